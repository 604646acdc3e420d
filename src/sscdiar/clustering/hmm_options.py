"""Options of the default system where it has no segmentation."""

from dataclasses import dataclass

from sscdiar.core.options import option


@dataclass(frozen=True)
class PicHmmOptions:
    """The default system: an HMM starts from too many speakers, trains on its own labels, and merges them."""

    separation: float = option(
        0.37, "clusters less far apart are one speaker; more leaves fewer", low=0, high=100
    )
    size_power: float = option(0.2, "how much more easily small clusters are merged", low=0, high=1)
    evidence: float = option(
        18.0, "the weight of a second of speech against the HMM's prior", low=0.1, high=1e4
    )
    turn_seconds: float = option(2.0, "the mean time until the HMM draws a speaker again", low=1e-3, high=1e3)
    iterations: int = option(6, "the most rounds of self-training between merges", low=0, high=100)
    centred: str = option(
        "auto",
        "whether unrelated voices have a cosine near 0",
        choices=("auto", "true", "false"),
    )
