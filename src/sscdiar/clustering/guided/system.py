"""The default system where there is a segmentation: merge and self-train in turn."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.guided.merging import merge
from sscdiar.clustering.guided.training import reassign
from sscdiar.clustering.guided.windows import Windows, windows_of
from sscdiar.clustering.guided_options import GuidedOptions
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.workspace import Workspace

_BLOCK_WINDOWS = 256
# A block merges only at these log-odds, and leaves what is in doubt to the whole recording.
_SURE = -1.0
_ROUNDS = 3


def _propose(windows: Windows, options: GuidedOptions, fewest: int) -> np.ndarray:
    """Too many clusters, from blocks of some minutes, so that time and memory stay linear."""
    labels, used = np.arange(len(windows)), 0
    for members in np.array_split(labels.copy(), -(-len(windows) // _BLOCK_WINDOWS)):
        block = windows.part(slice(members[0], members[-1] + 1))
        least = -(-fewest * len(block) // len(windows))
        found = reassign(
            block, merge(block, members - members[0], options, SpeakerCount(least), _SURE), least
        )
        labels[members] = used + found
        used += found.max() + 1
    return labels


def cluster(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker."""
    windows = windows_of(workspace)
    labels = merge(windows, _propose(windows, options.guided, count.low), options.guided, count)
    for _ in range(_ROUNDS):
        labels = merge(windows, reassign(windows, labels, count.low), options.guided, count)
    return labels
