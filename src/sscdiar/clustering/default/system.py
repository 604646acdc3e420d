"""The default system: propose too many speakers, train an HMM of them on the recording, and merge them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sscdiar.clustering.constraints import FREE
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.hmm import likeliest, train
from sscdiar.clustering.default.merging import HANDFUL, NO_EVIDENCE, is_handful, merge_down
from sscdiar.clustering.default.options import CentroidHmmOptions, DefaultOptions
from sscdiar.clustering.default.speakers import USUAL_SECONDS, Speakers
from sscdiar.clustering.default.windows import Windows
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.threads import limited_threads

# These bound the time: the most clusters that a block starts from, and the rounds of training between merges.
_MOST_PROPOSALS = 100
_ITERATIONS = 3


def _propose(windows: Windows, fewest: int) -> np.ndarray:
    """Too many clusters. Each is seeded by the window that is least like any seed so far."""
    wanted = max(min(int(windows.weights.sum() / USUAL_SECONDS), _MOST_PROPOSALS), HANDFUL * fewest)
    if wanted >= len(windows):
        return np.arange(len(windows))
    # Windows that share audio are pooled, which evens out the noise of single ones.
    pooled = windows.weights[:, None] * windows.vectors
    first, second, _ = windows.shared
    pooled = unit_vectors(np.add.reduceat(pooled[second], first.searchsorted(np.arange(len(windows)))))
    labels = np.zeros(len(windows), dtype=np.int64)
    nearest = pooled @ pooled[0]
    for label in range(1, wanted):
        cosines = pooled @ pooled[nearest.argmin()]
        labels[cosines > nearest] = label
        nearest = np.maximum(nearest, cosines)
    return labels


def _with_pins(labels: np.ndarray, pins: np.ndarray) -> np.ndarray:
    """`labels`, with one more cluster for each person, which holds exactly the windows that are pinned to them."""
    return np.where(pins == FREE, labels, labels.max() + 1 + pins)


def _in_each_block(windows: Windows, label: Callable[[Windows, slice], np.ndarray]) -> np.ndarray:
    """The labels that `label` gives to each block alone. No two blocks share a cluster."""
    labels = np.empty(len(windows), dtype=np.int64)
    used = 0
    for rows in windows.blocks:
        labels[rows] = used + label(windows.part(rows), rows)
        used = labels[rows].max() + 1
    return labels


def _joined_by_pins(labels: np.ndarray, pins: np.ndarray) -> np.ndarray:
    """`labels`, with the clusters of one pinned person made one."""
    people = np.full(labels.max() + 1, FREE)
    people[labels[pins != FREE]] = pins[pins != FREE]
    return _with_pins(labels, people[labels])


def _find_speakers(windows: Windows, options: CentroidHmmOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker.

    A long recording's blocks are clustered alone first and then linked, so the time is linear in its length.
    """
    fewest = -(-count.low // len(windows.blocks))

    def propose(block: Windows, _: slice) -> np.ndarray:
        seeds = _with_pins(_propose(block, fewest), block.pins)
        return train(block, seeds, options, 0 if is_handful(block, count) else _ITERATIONS, fewest).labels

    proposals = _in_each_block(windows, propose)
    windows = windows.whitened(proposals, options)
    if len(windows.blocks) == 1:
        return merge_down(windows, proposals, options, count, _ITERATIONS)

    # A block merges only what it is sure of, and leaves the rest to the evidence of the whole recording.
    cautious = replace(options, separation=NO_EVIDENCE * options.separation)

    def merge(block: Windows, rows: slice) -> np.ndarray:
        return merge_down(block, proposals[rows], cautious, SpeakerCount(), _ITERATIONS)

    labels = _joined_by_pins(_in_each_block(windows, merge), windows.pins)
    # The rounds of merging grow with the number of speakers, so there is no training between them.
    labels = merge_down(windows, labels, options, count, 0)
    for _ in range(2):
        labels = train(windows, labels, options, 1, count.low).labels
        labels = merge_down(windows, labels, options, count, 0)
    return labels


def cluster(workspace: Workspace, options: DefaultOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker. A back end is used, but none is needed."""
    # BLAS has one thread in here, so its sums do not depend on the machine's cores.
    with limited_threads(None):
        windows = Windows.of(workspace, options.hmm)
        telling = windows.weights == windows.seconds
        if telling.all():
            return _find_speakers(windows, options.hmm, count)
        # Replayed audio and silence do not decide who the speakers are. They are labelled afterwards.
        rows = np.flatnonzero(telling)
        found = _find_speakers(windows.part(rows), options.hmm, count.at_most(len(rows)))
        labels = found[(np.cumsum(telling) - 1).clip(0)]
        speakers = Speakers.fit(windows, labels, options.hmm)
        return np.where(telling, speakers.labels, likeliest(windows, speakers, options.hmm))
