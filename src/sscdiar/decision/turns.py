"""The one way from the windows' labels to speaker turns."""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.default.changes import place_changes
from sscdiar.clustering.default.confidence import with_confidence
from sscdiar.clustering.system import System
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Turn, turns_from_labels
from sscdiar.decision.overlap import with_overlap


class Turns(NamedTuple):
    """`main` has one speaker at a time. `everyone` adds a second speaker where two talk at once."""

    main: list[Turn]
    everyone: list[Turn]


def make_turns(workspace: Workspace, labels: np.ndarray, system: System) -> Turns:
    """The turns in whole milliseconds, each with its confidence. Label 0 becomes speaker "1"."""
    spans = place_changes(workspace, labels) if system.places_changes else workspace.times
    exact = turns_from_labels(spans, labels)
    main = [Turn(round(start, 3), round(end, 3), speaker) for start, end, speaker in exact]
    everyone = with_overlap(workspace, labels, main)
    rated = with_confidence(workspace, labels, main + everyone)
    return Turns(rated[: len(main)], rated[len(main) :])
