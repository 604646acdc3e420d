"""The merges that leave only distinct speakers."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.hmm_options import PicHmmOptions
from sscdiar.clustering.pic_hmm.centroid_hmm import Assignment, CentroidHmm, merged
from sscdiar.clustering.pic_hmm.separation import distances, support

# Once no more clusters are left than the count asks for, they stay apart at this share of the threshold, and
# none counts as smaller than this: a speaker who is known to be there may well have said little.
_ASKED_SHARE, _ASKED_SECONDS = 0.85, 10.0
# Between trainings, one cluster in this many is merged, or all that are under half of the threshold.
_ONE_IN = 5


def _targets(apart: np.ndarray, seconds: np.ndarray, threshold: float, count: SpeakerCount) -> np.ndarray:
    """For one round, the cluster that each one joins: its nearest larger one, or itself."""
    clusters, ranks = len(seconds), np.argsort(np.argsort(seconds, kind="stable"))
    apart = np.where(ranks[:, None] < ranks, apart, np.inf)
    nearest, gaps = apart.argmin(axis=1), apart.min(axis=1)
    if clusters <= count.low:
        # Merging what is plainly one speaker costs less than keeping the count by leaving them in halves.
        merges = min(int(np.sum(gaps < _ASKED_SHARE * threshold)), max(clusters // _ONE_IN, 1))
    else:
        wanted = max(int(np.sum(gaps < threshold)), clusters - count.clamp(clusters))
        at_once = max(clusters // _ONE_IN, int(np.sum(gaps < threshold / 2)), 1)
        merges = min(wanted, at_once, clusters - count.low)
    targets, grown = np.arange(clusters), np.zeros(clusters, dtype=bool)
    for source in np.argsort(gaps, kind="stable")[:merges]:
        target = nearest[source]
        if not grown[source] and targets[target] == target:
            targets[source], grown[target] = target, True
    return targets


def merge_down(
    hmm: CentroidHmm, assignment: Assignment, centred: bool, options: PicHmmOptions, count: SpeakerCount
) -> Assignment:
    """Train and merge in turn. The result may have fewer speakers than count.low."""
    while True:
        assignment, model = hmm.train(assignment, options.iterations)
        apart, odds = distances(model, hmm.geometry.length, centred)
        rivals = sum(len(shares.speakers) for shares in assignment) / len(assignment)
        least = _ASKED_SECONDS if len(model.seconds) <= count.low else 0.0
        apart *= support(model.seconds, odds, rivals, least) ** options.size_power
        targets = _targets(apart, model.seconds, options.separation, count)
        if np.array_equal(targets, np.arange(len(targets))):
            return assignment
        assignment = merged(assignment, targets)
