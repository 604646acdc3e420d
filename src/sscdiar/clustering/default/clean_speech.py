"""How much of each window is speech that tells of one speaker."""

import numpy as np

from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import owned_spans

# Speech under another voice still says a little of its speaker, which matters for one who has no other.
OVERLAPPED_WEIGHT = 0.05


def clean_seconds(workspace: Workspace) -> np.ndarray:
    """The time that each window decides, less what is overlapped. It is never zero."""

    def compute() -> np.ndarray:
        seconds = np.diff(owned_spans(workspace.times))[:, 0]
        if workspace.segmentation:
            # A second voice takes its share of the window, and disturbs the embedding of the rest as much again.
            seconds *= np.maximum((1 - evidence_of(workspace).overlapped) ** 2, OVERLAPPED_WEIGHT)
        return np.maximum(seconds, 1e-3)

    return workspace.memo("clean seconds", compute)
