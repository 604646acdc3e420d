"""The default system: an HMM starts from too many speakers, trains on its own labels, and merges them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sscdiar.clustering.copies import find_copies
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.hmm_options import PicHmmOptions
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.pic_hmm.centroid_hmm import Assignment, CentroidHmm, labels_of
from sscdiar.clustering.pic_hmm.geometry import Geometry, geometry_of, half_overlapping
from sscdiar.clustering.pic_hmm.merging import merge_down
from sscdiar.clustering.pic_hmm.separation import VOICE_SECONDS
from sscdiar.clustering.pic_hmm.whitening import whiten_within
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.threads import limited_threads, map_in_threads

_MOST_PROPOSALS = 40
_FIRST_ITERATIONS = 3
# Enough for labels that are nearly right.
_BRIEF_ITERATIONS = 2
# A block merges only what it is sure of, and leaves the rest to the statistics of the whole recording.
_BLOCK_CAUTION = 0.5
# No centred extractor that we measured gives a recording's windows this mean cosine, even with one voice.
_OFFSET_COSINE = 0.65


def is_centred(vectors: np.ndarray) -> bool:
    """Whether unit vectors seem to lie around the origin, unlike a ReLU's outputs or raw x-vectors."""
    mean = vectors.mean(axis=0, dtype=float)
    return bool(vectors.min() < 0 and mean @ mean < _OFFSET_COSINE)


def _first_labels(vectors: np.ndarray, seconds: float, fewest: int) -> np.ndarray:
    """Too many clusters. Each is seeded by the three successive windows that are least like any seed so far."""
    wanted = max(min(int(seconds / VOICE_SECONDS), _MOST_PROPOSALS), 2 * fewest)
    padded = np.pad(vectors, ((1, 1), (0, 0)))
    smooth = unit_vectors(padded[:-2] + vectors + padded[2:])
    labels, nearest = np.zeros(len(vectors), dtype=np.int64), smooth @ smooth[0]
    for label in range(1, max(min(wanted, len(vectors) // 2), fewest)):
        cosines = smooth @ smooth[nearest.argmin()]
        labels[cosines > nearest], nearest = label, np.maximum(nearest, cosines)
    return labels


def find_speakers(
    vectors: np.ndarray, geometry: Geometry, centred: bool, options: PicHmmOptions, count: SpeakerCount
) -> np.ndarray:
    """The labels of unit vectors. Blocks of a long recording are clustered alone first, so time stays linear."""
    blocks = geometry.blocks()
    fewest, cautious = (
        count.low // len(blocks),
        replace(options, separation=_BLOCK_CAUTION * options.separation),
    )

    def each_alone(label: Callable[[CentroidHmm, slice], Assignment]) -> np.ndarray:
        parts = map_in_threads(
            lambda block: labels_of(
                label(CentroidHmm(vectors[block], geometry.part(block), options.evidence), block)
            ),
            blocks,
        )
        offsets = np.cumsum([0] + [part.max() + 1 for part in parts])
        return np.concatenate([part + offset for part, offset in zip(parts, offsets, strict=False)])

    def propose(hmm: CentroidHmm, _: slice) -> Assignment:
        first = _first_labels(hmm.vectors, hmm.geometry.seconds.sum(), fewest)
        return hmm.train(hmm.assign(first), _FIRST_ITERATIONS)[0]

    def merge(hmm: CentroidHmm, block: slice) -> Assignment:
        return merge_down(hmm, hmm.assign(labels[block]), centred, cautious, SpeakerCount())

    labels = each_alone(propose)
    if centred:
        vectors = whiten_within(vectors, labels, geometry.seconds)
    hmm = CentroidHmm(vectors, geometry, options.evidence)
    if len(blocks) == 1:
        return labels_of(merge_down(hmm, hmm.assign(labels), centred, options, count))
    # The rounds of merging grow with the speakers, so they go by the statistics alone.
    assignment = hmm.assign(each_alone(merge))
    for _ in range(2):
        assignment = merge_down(hmm, assignment, centred, replace(options, iterations=0), count)
        assignment = hmm.train(assignment, _BRIEF_ITERATIONS)[0]
    return labels_of(assignment)


def cluster(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker: fewer than count.low if no more are found. Of a back end, the whitening is used."""
    if len(workspace) < 2:
        return np.zeros(len(workspace), dtype=np.int64)
    with limited_threads(
        None
    ):  # BLAS has one thread in here, so its sums do not depend on the machine's cores.
        vectors, index = unit_vectors(workspace.prepared), np.arange(len(workspace))
        settings, times = options.hmm, workspace.times
        centred = settings.centred == "true"
        if settings.centred == "auto":
            centred = workspace.backend.whitening is not None or is_centred(vectors)
        sparse = half_overlapping(times)
        sparse = sparse if len(sparse) >= 2 * count.low else index
        copies = workspace.memo(("copies", len(sparse)), lambda: find_copies(vectors[sparse], times[sparse]))
        kept = sparse[~copies]
        geometry = geometry_of(times[kept], settings.turn_seconds)
        labels = find_speakers(vectors[kept], geometry, centred, settings, count.at_most(len(kept)))
        if len(kept) == len(vectors):
            return labels
        # The windows that were left out are labelled too, but copies still shape no speaker.
        geometry = geometry_of(times, settings.turn_seconds)
        weights = geometry.seconds * ~copies[np.searchsorted(sparse, index, "right") - 1]
        hmm = CentroidHmm(vectors, geometry._replace(weights=weights), settings.evidence)
        start = hmm.assign(labels[np.searchsorted(kept, index, "right") - 1])
        return labels_of(hmm.train(start, _BRIEF_ITERATIONS)[0])
