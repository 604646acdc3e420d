"""How far apart two clusters are, and the merges that leave only distinct speakers."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.hmm_options import PicHmmOptions
from sscdiar.clustering.pic_hmm.centroid_hmm import Assignment, CentroidHmm, Speakers

# Embeddings that are not centred get the nearest origin from which the coherence is at least this, and the
# farthest two voices of the recording are at most 1 / _FARTHEST apart in cosine distance.
_USUAL_COHERENCE = 0.31
_FARTHEST = 0.85
_VOICE_SECONDS = 3.0
# More speech than this is no more evidence: what then sets clusters apart is drift, not noise.
_MOST_PAIR_SECONDS = 100.0
_MOST_SECONDS = 600.0
# One round takes all merges under this share of the threshold, or within this factor of the closest.
_PLAIN = 0.5
_NEARLY = 1.05
# Once no more clusters are left than the count asks for, one that the HMM is sure of stays apart at this
# share of the threshold. Doubt takes that allowance away at this power.
_ASKED = 0.85
_ASKED_POWER = 2.5
# With more clusters than this, a round changes few of them and many rounds follow, so each trains briefly.
_CROWD = 50
_CROWD_ITERATIONS = 2


def _odds(coherence: float) -> float:
    return coherence / (1 - coherence)


def separations(model: Speakers, centred: bool, size_power: float) -> np.ndarray:
    """S x S: the cosine distance of the noise-free centroids, times a power of the support for it."""
    lengths = np.sqrt(model.similarities.diagonal())
    distances = np.maximum(1 - model.similarities / np.outer(lengths, lengths), 1e-3)
    odds = _odds(model.coherence)
    if not centred:
        # A distance times the odds is relative to the spread within a speaker, which no origin changes.
        relative, voices = distances * odds, model.seconds >= min(_VOICE_SECONDS, model.seconds.max())
        odds = max(_odds(_USUAL_COHERENCE), _FARTHEST * relative[np.ix_(voices, voices)].max())
        distances = relative / odds
    sizes = np.minimum(1 / np.add.outer(1 / model.seconds, 1 / model.seconds), _MOST_PAIR_SECONDS)
    support = odds * sizes**2 / min(model.seconds.sum(), _MOST_SECONDS)
    return distances * support**size_power


def certainties(assignment: Assignment) -> np.ndarray:
    """Each cluster's mean posterior in its own windows. Two halves of one voice leave the HMM in doubt."""
    return np.bincount(assignment.labels, assignment.chances[:, 0]) / np.bincount(assignment.labels)


def _targets(
    model: Speakers, certainty: np.ndarray, centred: bool, options: PicHmmOptions, count: SpeakerCount
) -> np.ndarray:
    """For one round, the cluster that each one joins: its nearest larger one, or itself."""
    clusters, threshold = len(model.seconds), options.separation
    asked = clusters <= count.low
    apart = separations(model, centred, options.size_power) * np.sqrt(certainty[:, None])
    if asked:
        apart *= np.maximum(certainty[:, None] ** _ASKED_POWER / _ASKED, 1)
    ranks = np.argsort(np.argsort(model.seconds, kind="stable"))
    apart[ranks[:, None] >= ranks] = np.inf
    nearest, gaps = apart.argmin(axis=1), apart.min(axis=1)
    if asked:
        # A voice in the count may have said next to nothing. Merging what is plainly one speaker then
        # costs less than keeping the count by leaving that speaker in halves.
        limit, most = threshold, 1
    elif gaps.min() < threshold:
        limit, most = min(max(_PLAIN * threshold, _NEARLY * gaps.min()), threshold), clusters - count.low
    else:
        limit, most = _NEARLY * gaps.min(), clusters - count.clamp(clusters)
    targets, grown = np.arange(clusters), np.zeros(clusters, dtype=bool)
    for source in np.argsort(gaps, kind="stable")[: min(most, np.count_nonzero(gaps < limit))]:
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
        crowded = assignment.labels.max() >= _CROWD
        iterations = min(options.iterations, _CROWD_ITERATIONS) if crowded else options.iterations
        assignment, model = hmm.train(assignment, iterations)
        targets = _targets(model, certainties(assignment), centred, options, count)
        if np.array_equal(targets, np.arange(len(targets))):
            return assignment.labels
        assignment = assignment.merged(targets)
