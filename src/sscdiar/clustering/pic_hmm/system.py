"""The default system: path integrals propose too many speakers, and an HMM trains and merges them."""

from dataclasses import replace

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.hmm_options import PicHmmOptions
from sscdiar.clustering.options import ClusterOptions, PicOptions
from sscdiar.clustering.pic.graph import neighbour_graph
from sscdiar.clustering.pic.merging import path_integral_merges
from sscdiar.clustering.pic_hmm.centroid_hmm import Assignment, CentroidHmm
from sscdiar.clustering.pic_hmm.geometry import Geometry, geometry_of, half_overlapping
from sscdiar.clustering.pic_hmm.merging import merge_down
from sscdiar.clustering.pic_hmm.outliers import add_outliers
from sscdiar.clustering.scores import cosine_scores, unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.threads import map_in_threads

_NEIGHBOURS = 8
_SECONDS_PER_PROPOSAL = 3.0
_MOST_PROPOSALS = 40
# A block merges only what it is sure of, and leaves the rest to the statistics of the whole recording.
_BLOCK_CAUTION = 0.7
# No centred extractor that we measured gives a recording's windows this mean cosine, even with one voice.
_OFFSET_COSINE = 0.65


def propose_by_paths(vectors: np.ndarray, geometry: Geometry, clusters: int) -> np.ndarray:
    """PIC, cut early. K leaves room for the neighbours that are near only because they share audio."""
    scores, overlapping = cosine_scores(vectors), int(np.median(geometry.last - geometry.first)) - 1
    graph = neighbour_graph(scores, _NEIGHBOURS + overlapping)
    return path_integral_merges(graph, scores, PicOptions().path_weight).cut(clusters)


def is_centred(vectors: np.ndarray) -> bool:
    """Whether unit vectors seem to lie around the origin, unlike a ReLU's outputs or raw x-vectors."""
    mean = vectors.mean(axis=0, dtype=float)
    return bool(vectors.min() < 0 and mean @ mean < _OFFSET_COSINE)


def find_speakers(
    vectors: np.ndarray, geometry: Geometry, centred: bool, options: PicHmmOptions, count: SpeakerCount
) -> np.ndarray:
    """The labels of unit vectors. Blocks of a long recording are clustered alone first, so time stays linear."""
    blocks = geometry.blocks()
    if len(blocks) == 1:
        wanted = min(int(geometry.seconds.sum() / _SECONDS_PER_PROPOSAL), len(vectors) // 2, _MOST_PROPOSALS)
        wanted = max(wanted, min(2 * count.low, len(vectors) // 2), count.low)
        labels = propose_by_paths(vectors, geometry, wanted)
    else:
        cautious = replace(options, separation=_BLOCK_CAUTION * options.separation)
        parts = map_in_threads(
            lambda block: find_speakers(
                vectors[block], geometry.part(block), centred, cautious, SpeakerCount()
            ),
            blocks,
        )
        offsets = np.cumsum([0] + [part.max() + 1 for part in parts])
        labels = np.concatenate([part + offset for part, offset in zip(parts, offsets, strict=False)])
    return merge_down(CentroidHmm(vectors, geometry, options.evidence), labels, centred, options, count)


def cluster(workspace: Workspace, options: ClusterOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker. Of a back end, only the whitening is used."""
    if len(workspace) < 2:
        return np.zeros(len(workspace), dtype=np.int64)
    vectors, count = unit_vectors(workspace.prepared), count.at_most(len(workspace))
    settings = options.hmm
    centred = settings.centred == "true"
    if settings.centred == "auto":
        centred = workspace.backend.whitening is not None or is_centred(vectors)
    kept = half_overlapping(workspace.times)
    kept = kept if len(kept) >= 2 * count.low else np.arange(len(vectors))
    geometry = geometry_of(workspace.times[kept], settings.turn_seconds)
    labels = find_speakers(vectors[kept], geometry, centred, settings, count)
    if len(kept) < len(vectors):
        latest = np.searchsorted(kept, np.arange(len(vectors)), "right") - 1
        geometry = geometry_of(workspace.times, settings.turn_seconds)
        hmm = CentroidHmm(vectors, geometry, settings.evidence)
        labels = hmm.train(Assignment.of(labels[latest]), settings.iterations)[0].labels
    return add_outliers(labels, vectors, geometry.seconds, count.low)
