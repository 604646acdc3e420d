"""Options of the default system where it has a segmentation."""

from dataclasses import dataclass

from sscdiar.core.options import option


@dataclass(frozen=True)
class GuidedOptions:
    """The terms of the log-odds that two clusters are different people."""

    separation: float = option(
        0.32, "with a segmentation, nearer clusters seem one voice; more leaves fewer", low=0.01, high=100
    )
    prior: float = option(
        4.8, "the log-odds against a further speaker; more drops brief ones", low=0, high=100
    )
    network_weight: float = option(3.4, "the log-odds that the network's opinion can reach", low=0, high=100)
