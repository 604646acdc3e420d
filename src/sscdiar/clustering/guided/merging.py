"""Agglomeration by the log-odds that two clusters are different people."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.guided.windows import Windows
from sscdiar.clustering.guided_options import GuidedOptions

# The log-odds for each factor of e in the distance of two large clusters.
_SLOPE = 7.0
# One voice's clusters are this far apart anyway, since what is said differs.
_DRIFT = 0.1


class _Clusters:
    """Sums over each cluster's windows, and over each pair's, which a merge only has to add up."""

    def __init__(self, windows: Windows, labels: np.ndarray, options: GuidedOptions) -> None:
        sums, self._weights, self._noise = windows.totals(labels)
        self._products, self._options, links = sums @ sums.T, options, windows.links
        self._same, self._different = np.zeros((2, len(sums), len(sums)))
        np.add.at(self._same, (labels[links.first], labels[links.second]), links.same)
        np.add.at(self._different, (labels[links.first], labels[links.second]), links.different)

    def log_odds(self, one: int) -> np.ndarray:
        """That `one` and each cluster are different people."""
        weights, options = self._weights, self._options
        # Without the noise of the two means, their distance does not depend on how much each has said.
        lengths = (self._products.diagonal() - self._noise) / weights**2
        distances = lengths[one] + lengths - 2 * self._products[one] / (weights[one] * weights)
        sureness = 1 / (1 + 1 / weights[one] + 1 / weights)
        embeddings = _SLOPE * sureness * np.log((np.maximum(distances, 0) + _DRIFT) / options.separation)
        # Bounded, since a network that confuses two voices does so in every chunk.
        same, different = self._same[one], self._different[one]
        return (
            embeddings + options.network_weight * (different - same) / (different + same + 1) - options.prior
        )

    def join(self, one: int, other: int) -> None:
        for pairs in (self._products, self._same, self._different):
            pairs[one] += pairs[other]
            pairs[:, one] += pairs[:, other]
        for column in (self._weights, self._noise):
            column[one] += column[other]


def merge(
    windows: Windows, labels: np.ndarray, options: GuidedOptions, count: SpeakerCount, limit: float = 0.0
) -> np.ndarray:
    """Join the likeliest pair while its log-odds are under `limit`, as far as `count` allows or demands."""
    clusters, size = _Clusters(windows, labels, options), int(labels.max()) + 1
    odds = np.stack([clusters.log_odds(one) for one in range(size)])
    np.fill_diagonal(odds, np.inf)
    every, targets, nearest = np.arange(size), np.arange(size), odds.argmin(axis=1)
    for left in range(size, count.low, -1):
        one = int(odds[every, nearest].argmin())
        other = int(nearest[one])
        if odds[one, other] >= limit and count.clamp(left) == left:
            break
        clusters.join(one, other)
        targets[targets == other] = one
        odds[other] = odds[:, other] = np.inf
        odds[one] = odds[:, one] = np.where(
            (targets == every) & (every != one), clusters.log_odds(one), np.inf
        )
        stale = (targets == every) & (np.isin(nearest, (one, other)) | (odds[one] < odds[every, nearest]))
        nearest[stale] = odds[stale].argmin(axis=1)
    return np.unique(targets[labels], return_inverse=True)[1]
