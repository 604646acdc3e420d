"""Agglomeration by the log-odds that two clusters are different people."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.guided.windows import Windows
from sscdiar.clustering.guided_options import GuidedOptions

# The log-odds for each factor of e in the distance of two large clusters.
_SLOPE = 7.0
# They are halved where 1 / (1 / size + 1 / other size) is this, and fall off below it at this power.
_HALF_SURE, _SURE_POWER = 0.85, 1.5
# More windows than this are no more evidence. Short or overlapped ones are all off alike, and count as fewer.
_MOST_WINDOWS = 30
# One voice's clusters are this far apart anyway, since what is said differs.
_DRIFT = 0.1
# Where the recording's voices are further apart than usual, so are the parts of one voice.
_CONTRAST_POWER = 0.3
# The network takes two voices for one more often than one for two.
_SAME_SHARE = 0.7
# More speech gives more chances of an odd cluster: each factor of e between these many windows adds to the prior.
_SHORT_WINDOWS, _LONG_WINDOWS, _LENGTH_PRIOR = 15, 450, 0.4


class _Clusters:
    """Sums over each cluster's windows, and over each pair's, which a merge only has to add up."""

    def __init__(self, windows: Windows, labels: np.ndarray, options: GuidedOptions) -> None:
        sums, self._weights, self._noise = windows.totals(labels)
        self._products, self._counts = sums @ sums.T, np.bincount(labels)
        self._same, self._different = np.zeros((2, len(sums), len(sums)))
        first, second, same, different = windows.links
        np.add.at(self._same, (labels[first], labels[second]), same)
        np.add.at(self._different, (labels[first], labels[second]), different)
        self._separation = options.separation * windows.contrast**_CONTRAST_POWER
        length = np.clip(self._weights.sum(), _SHORT_WINDOWS, _LONG_WINDOWS) / _SHORT_WINDOWS
        self._prior = options.prior + _LENGTH_PRIOR * np.log(length)
        self._network_weight = options.network_weight

    def log_odds(self, one: int) -> np.ndarray:
        """That `one` and each cluster are different people."""
        weights, same, different = self._weights, self._same[one], self._different[one]
        # Without the noise of the two means, their distance does not depend on how much each has said.
        lengths = (self._products.diagonal() - self._noise) / weights**2
        distances = lengths[one] + lengths - 2 * self._products[one] / (weights[one] * weights)
        doubts = _HALF_SURE / np.minimum(weights, _MOST_WINDOWS * (weights / self._counts) ** 2)
        slopes = _SLOPE / (1 + (doubts[one] + doubts) ** _SURE_POWER)
        embedded = slopes * np.log((np.maximum(distances, _DRIFT) + _DRIFT) / self._separation)
        # Bounded, since a network that confuses two voices does so in every chunk.
        heard = (different - _SAME_SHARE * same) / (different + same + 1)
        return embedded + self._network_weight * heard - self._prior

    def join(self, one: int, other: int) -> None:
        for pairs in (self._products, self._same, self._different):
            pairs[one] += pairs[other]
            pairs[:, one] += pairs[:, other]
        for column in (self._weights, self._noise, self._counts):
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
