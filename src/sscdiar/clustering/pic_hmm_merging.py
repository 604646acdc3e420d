"""How far apart two clusters are, and the merges that leave only distinct speakers."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.hmm_options import PicHmmOptions
from sscdiar.resegment.centroid_hmm import Assignment, CentroidHmm, Speakers

# Embeddings that are not centred are judged as if their origin were where it gives this coherence.
_USUAL_COHERENCE = 0.35
# More speech than this is no more evidence: what then sets clusters apart is drift, not noise.
_MOST_PAIR_SECONDS = 100.0
_MOST_SECONDS = 600.0
# One round takes all merges under this share of the threshold, or within this factor of the closest.
_PLAIN = 0.5
_NEARLY = 1.05


def _odds(coherence: float) -> float:
    return coherence / (1 - coherence)


def separations(model: Speakers, centred: bool, size_power: float) -> np.ndarray:
    """S x S: the cosine distance of the noise-free centroids, times a power of the evidence for it."""
    lengths = np.sqrt(model.similarities.diagonal())
    distances = np.maximum(1 - model.similarities / np.outer(lengths, lengths), 1e-3)
    odds = _odds(model.coherence if centred else _USUAL_COHERENCE)
    sizes = np.minimum(1 / np.add.outer(1 / model.seconds, 1 / model.seconds), _MOST_PAIR_SECONDS)
    evidence = odds * sizes**2 / min(model.seconds.sum(), _MOST_SECONDS)
    return distances * (_odds(model.coherence) / odds) * evidence**size_power


def _targets(apart: np.ndarray, seconds: np.ndarray, threshold: float, count: SpeakerCount) -> np.ndarray:
    """For one round, the cluster that each one joins: its nearest larger one, or itself."""
    clusters = len(seconds)
    ranks = np.argsort(np.argsort(seconds, kind="stable"))
    apart = np.where(ranks[:, None] < ranks, apart, np.inf)
    nearest, gaps = apart.argmin(axis=1), apart.min(axis=1)
    if clusters <= count.low:
        # A voice that the count asks for may have said next to nothing, the likelier the more voices there are.
        # Merging what is plainly one speaker then costs less than keeping the count by halving it.
        limit, spare = threshold * (1 - 1 / max(clusters - 1, 1)), 1
    elif gaps.min() < threshold:
        limit, spare = min(max(_PLAIN * threshold, _NEARLY * gaps.min()), threshold), clusters - count.low
    else:
        limit, spare = _NEARLY * gaps.min(), clusters - count.clamp(clusters)
    targets, grown = np.arange(clusters), np.zeros(clusters, dtype=bool)
    for source in np.argsort(gaps, kind="stable")[: min(spare, np.count_nonzero(gaps < limit))]:
        target = nearest[source]
        if not grown[source] and targets[target] == target:
            targets[source], grown[target] = target, True
    return targets


def merge_down(
    hmm: CentroidHmm, labels: np.ndarray, centred: bool, options: PicHmmOptions, count: SpeakerCount
) -> np.ndarray:
    """Train and merge in turn, from the clusters in `labels`. The result may have fewer than count.low."""
    assignment = Assignment.of(labels)
    while True:
        assignment, model = hmm.train(assignment, options.iterations)
        apart = separations(model, centred, options.size_power)
        targets = _targets(apart, model.seconds, options.separation, count)
        if np.array_equal(targets, np.arange(len(targets))):
            return assignment.labels
        assignment = assignment.merged(targets)
