"""The default system where there is a segmentation: merge and self-train in turn."""

from dataclasses import replace

import numpy as np

from sscdiar.clustering.copies import find_copies
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.guided.merging import merge
from sscdiar.clustering.guided.training import likeliest, reassign
from sscdiar.clustering.guided.windows import Windows, windows_of
from sscdiar.clustering.guided_options import GuidedOptions
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.pic_hmm import system as pic_hmm
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace

_BLOCK_WINDOWS = 256
# A block merges only at these log-odds, and leaves what is in doubt to the whole recording.
_SURE = -1.0
_ROUNDS = 3
# With less, single windows say too little for merging to start from them.
_LEAST_CONTRAST = 1 / 3


def _propose(windows: Windows, options: GuidedOptions, fewest: int) -> np.ndarray:
    """Too many clusters, from blocks of some minutes, so that time and memory stay linear."""
    labels, used = np.empty(len(windows), np.int64), 0
    for rows in np.array_split(np.arange(len(windows)), -(-len(windows) // _BLOCK_WINDOWS)):
        block, least = windows.among(rows), -(-fewest * len(rows) // len(windows))
        found = reassign(block, merge(block, rows - rows[0], options, SpeakerCount(least), _SURE), least)
        labels[rows] = used + found
        used += found.max() + 1
    return labels


def _find_speakers(windows: Windows, options: GuidedOptions, count: SpeakerCount) -> np.ndarray:
    labels = merge(windows, _propose(windows, options, count.low), options, count)
    for _ in range(_ROUNDS):
        labels = merge(windows, reassign(windows, labels, count.low), options, count)
    return labels


def cluster(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker. Silence, and audio that was heard before, have no say in who the speakers are."""
    windows = windows_of(workspace)
    # The log-odds hold for an extractor's own cosines. Whitened or weak x-vectors do better with the HMM.
    if workspace.backend.whitening is not None or windows.contrast < _LEAST_CONTRAST:
        return pic_hmm.cluster(workspace, options, count)
    copies = find_copies(unit_vectors(workspace.prepared), workspace.times)
    passive = copies | evidence_of(workspace).unheard()
    if np.count_nonzero(~passive) < count.low:
        passive = copies
    originals = np.flatnonzero(~passive)
    if not count.low <= len(originals) < len(windows):
        return _find_speakers(windows, options.guided, count)
    found = _find_speakers(windows.among(originals), options.guided, count)
    labels, windows = found[np.cumsum(~passive) - 1], replace(windows, weights=windows.weights * ~passive)
    for _ in range(_ROUNDS):
        labels = np.where(passive, likeliest(windows, labels), labels)
    return labels
