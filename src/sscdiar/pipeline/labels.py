"""Steps 4 and 5: each window's speaker, and the turns that follow."""

import logging

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import decided_spans, run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Turn, turns_from_labels

logger = logging.getLogger(__name__)


def label_windows(
    name: object, workspace: Workspace, system: str, options: ClusterOptions, count: SpeakerCount
) -> np.ndarray:
    """Each window's speaker, from 0. `name` is the recording's, for messages."""
    if 0 < len(workspace) < count.low:
        logger.warning(
            "%s: has too little speech for %d speakers; giving %d", name, count.low, len(workspace)
        )

    def too_few(found: int) -> None:
        logger.warning(
            "%s: only %d of the %d speakers asked for could be told apart, so the rest are placeholders; "
            "check the number, or leave it out",
            *(name, found, count.low),
        )

    return run_system(system, workspace, options, count, too_few)


def make_turns(workspace: Workspace, labels: np.ndarray, system: str) -> list[Turn]:
    """The turns in whole milliseconds, one speaker at a time."""
    turns = turns_from_labels(decided_spans(system, workspace, labels), labels)
    return [Turn(round(start, 3), round(end, 3), speaker) for start, end, speaker in turns]
