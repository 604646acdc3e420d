"""The settings among which the default system's are chosen. Constants that are no options are swapped here."""

from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest.mock import patch

import labelled
import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.pic_hmm import geometry, separation, system, whitening
from sscdiar.clustering.systems import DEFAULT_SYSTEM, run_system
from sscdiar.core.options import override


class Setting(NamedTuple):
    """Options, and at most one constant of a module, that differ from the defaults."""

    options: dict[str, float]
    constant: tuple[Any, str, float] | None = None

    def __str__(self) -> str:
        if self.constant:
            return f"{self.constant[1].strip('_')} {self.constant[2]:g}"
        return " ".join(f"--{name} {value:g}" for name, value in self.options.items())


# The two options that decide the count are varied together, and the rest one at a time.
_OTHER_OPTIONS = {"hmm-evidence": (12, 27), "hmm-turn-seconds": (1, 4)}
_CONSTANTS = (
    (separation, "_MIXED_VOICES", (1, 2)),
    (separation, "_MOST_RIVALS", (1, 5)),
    (separation, "_MOST_PAIR_SECONDS", (50, 200)),
    (separation, "_SHORT_SECONDS", (100, 400)),
    (whitening, "_PRIOR_SECONDS", (4, 16, 1e9)),
    (geometry, "_PAUSE_WEIGHT", (1, 20)),
    (system, "_MOST_PROPOSALS", (20, 60)),
)
SETTINGS = [
    *(
        Setting({"hmm-separation": threshold, "hmm-size-power": power})
        for power in (0.15, 0.2, 0.25)
        for threshold in (0.31, 0.34, 0.37, 0.4, 0.44)
    ),
    *(Setting({name: value}) for name, values in _OTHER_OPTIONS.items() for value in values),
    *(Setting({}, (module, name, value)) for module, name, values in _CONSTANTS for value in values),
]


def sweep(recordings: list[labelled.Recording]) -> np.ndarray:
    """SETTINGS x recordings x 4."""

    def label(recording: labelled.Recording) -> list[np.ndarray]:
        workspace, labels = recording.workspace(), []
        for options, constant in SETTINGS:
            with ExitStack() as swap:
                if constant:
                    swap.enter_context(patch.object(*constant))
                chosen = override(ClusterOptions(), options)
                labels.append(run_system(DEFAULT_SYSTEM, workspace, chosen, SpeakerCount()))
        return labels

    return labelled.measure(recordings, label, DEFAULT_SYSTEM)
