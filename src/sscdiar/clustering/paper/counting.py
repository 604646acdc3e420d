"""How PIC counts speakers: by our similarity rule, by the paper's Algorithm 2, or as the authors' code does."""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.labels import cluster_means
from sscdiar.clustering.scores import Scores
from sscdiar.core.timeline import TOUCHING

# Embeddings that are not centred, such as GE2E's, have high cosines between any two voices. There a gap is
# judged against this share of the spread, 1 - w, which an offset common to all windows hardly changes.
_SPREAD_SHARE = 0.75
# A recording with fewer windows than this has small speakers, so its size bonus shrinks in proportion.
_FULL_WINDOWS = 100
# It keeps this share, without which the few windows of a short monologue would each seem a speaker.
_LEAST_BONUS = 0.25
# The mean cosine within a voice, for a recording too short to measure it.
_UNKNOWN_WITHIN = 0.5
# Windows that share audio are alike whoever speaks. Their cosine matters only where there is no other.
_OVERLAPPING_WEIGHT = 0.01
# Each window is compared with at most so many later ones for shared audio, which keeps the time linear.
_MOST_OVERLAPPING = 20


def explained_count(affinities: np.ndarray, explained_variance: float) -> int:
    """Algorithm 2: the most eigenvalues that explain no more than phi of their sum, and at least two."""
    if not affinities.any():
        return len(affinities)
    eigenvalues = np.linalg.eigvalsh(_with_diagonal(affinities))[::-1]
    return max(2, _within_share(eigenvalues, explained_variance))


def authors_count(affinities: np.ndarray, explained_variance: float) -> int:
    """Algorithm 2 as the authors' AMI code has it: the fewest singular values that explain more than phi."""
    if not affinities.any():
        return len(affinities)
    singular_values = np.linalg.svd(_with_diagonal(affinities), compute_uv=False)
    return _within_share(singular_values, explained_variance) + 1


def _with_diagonal(affinities: np.ndarray) -> np.ndarray:
    """The clusters' affinities, scaled so that the largest is 1, with that value on the diagonal."""
    return affinities / affinities.max() + np.eye(len(affinities))


def _within_share(values: np.ndarray, share: float) -> int:
    """How many of the falling `values` can be added up before they pass `share` of their sum."""
    passed = np.cumsum(values) > (share + 1e-9) * values.sum()
    return int(passed.argmax()) if passed.any() else len(values)


def sizeable_clusters(labels: np.ndarray) -> int:
    """The clusters that the authors' code takes for speakers: those with ten windows, or a tenth of all."""
    return int(np.count_nonzero(np.bincount(labels) >= min(round(0.1 * len(labels)), 10)))


class PairSums(NamedTuple):
    """What the similarity rule needs to know of K clusters.

    cosines, pairs: K x K, the sum of the cosines between two clusters' windows, and how many were added.
    sizes: K, in windows. Windows that overlap by more than half count for less than one.
    members: K, one window of each cluster.
    """

    cosines: np.ndarray
    pairs: np.ndarray
    sizes: np.ndarray
    members: np.ndarray


def pair_sums(scores: Scores, times: np.ndarray, labels: np.ndarray) -> PairSums:
    """The sums for the clusters in `labels`, over the pairs of windows that share no audio."""
    _, members, counts = np.unique(labels, return_index=True, return_counts=True)
    pairs = np.outer(counts, counts).astype(float)
    cosines = cluster_means(scores.left, labels) @ cluster_means(scores.right, labels).T * pairs

    def leave_out(first: np.ndarray, second: np.ndarray, share: float) -> None:
        cells = labels[first], labels[second]
        np.subtract.at(
            cosines, cells, share * np.einsum("ij,ij->i", scores.left[first], scores.right[second])
        )
        np.subtract.at(pairs, cells, share)

    leave_out(np.arange(len(labels)), np.arange(len(labels)), 1)
    for distance in range(1, _MOST_OVERLAPPING + 1):
        earlier = np.flatnonzero(times[distance:, 0] < times[:-distance, 1] - TOUCHING)
        leave_out(earlier, earlier + distance, 1 - _OVERLAPPING_WEIGHT)
        leave_out(earlier + distance, earlier, 1 - _OVERLAPPING_WEIGHT)
    step = np.median(np.diff(times[:, 0]))
    length = np.median(times[:, 1] - times[:, 0])
    weight = min(1.0, 2 * step / length) if step > 0 and length > 0 else 1.0
    return PairSums(cosines, pairs, counts * weight, members)


def _similarities(sums: PairSums, size_weight: float) -> np.ndarray:
    """K x K: 1 - (w - c) / min(w, 0.75 (1 - w)) + b (1 / size + 1 / other size).

    c is the mean cosine across two clusters, and w the geometric mean of the mean cosines within each. One
    voice gives about 1. The bonus, with b = `size_weight`, makes a small cluster need more evidence to stay.
    """
    means = sums.cosines / np.maximum(sums.pairs, _OVERLAPPING_WEIGHT)
    within = np.diag(means)
    # A cluster with no two windows that lie apart is taken to be as tight as the others.
    measured = np.diag(sums.pairs) >= 1
    usual = np.average(within[measured], weights=sums.sizes[measured]) if measured.any() else _UNKNOWN_WITHIN
    within = np.where(measured, within, usual).clip(1e-3, 1 - 1e-6)
    expected = np.sqrt(np.outer(within, within))
    gap = (expected - means) / np.minimum(expected, _SPREAD_SHARE * (1 - expected))
    similarities = 1 - gap + size_weight * np.add.outer(1 / sums.sizes, 1 / sums.sizes)
    np.fill_diagonal(similarities, -np.inf)
    return similarities


def similarity_merges(sums: PairSums, size_weight: float) -> tuple[np.ndarray, np.ndarray]:
    """The K - 1 merges of the most similar pair, each as a window from either cluster, and their similarities."""
    size_weight *= float(np.clip(sums.sizes.sum() / _FULL_WINDOWS, _LEAST_BONUS, 1))
    merges = np.empty((len(sums.sizes) - 1, 2), dtype=np.int64)
    heights = np.empty(len(merges))
    for step in range(len(merges)):
        similarities = _similarities(sums, size_weight)
        kept, gone = np.unravel_index(similarities.argmax(), similarities.shape)
        merges[step] = sums.members[[kept, gone]]
        heights[step] = similarities[kept, gone]
        # This (K - 1) x K matrix adds the row of `gone` to that of `kept`, and drops it.
        adding = np.eye(len(similarities))
        adding[kept, gone] = 1
        adding = np.delete(adding, gone, axis=0)
        sums = PairSums(
            adding @ sums.cosines @ adding.T,
            adding @ sums.pairs @ adding.T,
            adding @ sums.sizes,
            np.delete(sums.members, gone),
        )
    return merges, heights
