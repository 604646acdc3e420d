"""The model of the speakers: each cluster's centroid, and how much of it is voice rather than noise."""

from dataclasses import dataclass

import numpy as np

from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.default.windows import Windows
from sscdiar.clustering.scores import unit_vectors

# The length of Kaldi's window, at which cosines and noise are quoted. It is only a unit.
USUAL_SECONDS = 1.5
# No real voice is all noise or nearly free of it, and the formulas below divide by both shares.
_COSINE_RANGE = (0.02, 0.8)


@dataclass(frozen=True)
class Speakers:
    """S clusters of windows.

    labels: each window's cluster, from 0 to S - 1.
    seconds: each cluster's total weight.
    sums: S x D, the weighted sum of its vectors.
    powers: the squared length of its voice: the mean product of two of its windows that share no audio.
    power: the same for the whole recording. It is near 1 for a good extractor, and lower for a weak one.
    noise: the squared length of the noise in the mean of one second of speech.
    cosine: the cosine of two usual windows of one voice.
    """

    labels: np.ndarray
    seconds: np.ndarray
    sums: np.ndarray
    powers: np.ndarray
    power: float
    noise: float
    cosine: float

    @classmethod
    def fit(cls, windows: Windows, labels: np.ndarray, options: CentroidHmmOptions) -> "Speakers":
        """The model for any labels. They are numbered anew, in the same order and without gaps."""
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        seconds = np.bincount(labels, windows.weights)
        sums = np.zeros((len(seconds), windows.vectors.shape[1]), np.float32)
        for rows in windows.blocks:
            present = np.flatnonzero(np.bincount(labels[rows]))
            members = present[:, None] == labels[rows]  # clusters x windows
            sums[present] += (members * windows.weights[rows]) @ windows.vectors[rows]

        first, second, shared_products = windows.shared
        shared = windows.weights[first] * windows.weights[second] * (labels[first] == labels[second])
        pairs = np.maximum(seconds**2 - np.bincount(labels[first], shared), 0)
        products = np.square(sums).sum(axis=1) - np.bincount(labels[first], shared * shared_products)

        # Each estimate starts from a broader one, which has the weight of one pair of usual windows.
        start = USUAL_SECONDS**2
        by_speech = seconds / (pairs + start)
        full_length = USUAL_SECONDS + options.noise_seconds
        to_cosine = USUAL_SECONDS / full_length
        mean_product = (by_speech @ products + 1) / (by_speech @ pairs + 1)
        cosine = float(min(max(mean_product * to_cosine, _COSINE_RANGE[0]), _COSINE_RANGE[1]))
        power = cosine / to_cosine
        powers = np.maximum((products + start * power) / (pairs + start), _COSINE_RANGE[0])
        return cls(labels, seconds, sums, powers, power, full_length * (1 - cosine), cosine)

    def __len__(self) -> int:
        return len(self.seconds)

    def cosines(self, windows: Windows) -> np.ndarray:
        """S x S: the cosines that the centroids would have without noise (Spearman's correction)."""
        first, second, shared_products = windows.shared
        shared = windows.weights[first] * windows.weights[second]
        pairs = np.outer(self.seconds, self.seconds) - self.pair_totals(first, second, shared)
        products = self.sums @ self.sums.T - self.pair_totals(first, second, shared * shared_products)
        cosines = products / np.maximum(pairs, 1e-6) / np.sqrt(np.outer(self.powers, self.powers))
        # For clusters that share nearly all their audio, there is only the plain cosine.
        directions = unit_vectors(self.sums)
        entangled = pairs < 0.01 * np.outer(self.seconds, self.seconds)
        return np.minimum(np.where(entangled, directions @ directions.T, cosines), 1)

    def pair_totals(self, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> np.ndarray:
        """S x S: the sum of the `values` of pairs of windows, for each pair of clusters."""
        cells = self.labels[first] * len(self) + self.labels[second]
        return np.bincount(cells, values, len(self) ** 2).reshape(len(self), len(self))

    def means(self, windows: Windows, values: np.ndarray) -> np.ndarray:
        """Each cluster's weighted mean of one value for each window."""
        return np.bincount(self.labels, windows.weights * values) / self.seconds

    def totals_near(
        self, rows: slice, chosen: np.ndarray, first: np.ndarray, second: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """C x T: for each of the T windows in `rows`, the sum of its pairs' `values` in each `chosen` cluster."""
        places = np.full(len(self), len(chosen))
        places[chosen] = np.arange(len(chosen))
        width = rows.stop - rows.start
        cells = places[self.labels[second]] * width + first - rows.start
        totals = np.bincount(cells, values, (len(chosen) + 1) * width)
        return totals.reshape(-1, width)[:-1].astype(np.float32)

    def scores(self, windows: Windows, rows: slice, chosen: np.ndarray) -> np.ndarray:
        """C x T: how well each window in `rows` fits each `chosen` cluster, as a log-likelihood up to a factor.

        The window is projected on a centroid that is made without its own audio, so it cannot vote for its label.
        """
        own = slice(*windows.shared.first.searchsorted([rows.start, rows.stop]))
        first, second, products = (column[own] for column in windows.shared)
        weights = windows.weights[second]
        totals = self.sums[chosen] @ windows.vectors[rows].T
        totals -= self.totals_near(rows, chosen, first, second, weights * products)
        rest = self.seconds[chosen, None].astype(np.float32) - self.totals_near(
            rows, chosen, first, second, weights
        )
        rest = np.maximum(rest, 1e-2)
        # The sum's expected length includes its noise, which makes a cluster of few seconds less attractive.
        voice = rest * self.powers[chosen, None].astype(np.float32)
        projections = totals / np.sqrt(rest * (voice + self.noise))
        # Where little else is known of its cluster, a long window is itself a fair sample of that voice.
        unknown = 1 - np.sqrt(voice / (voice + self.noise))
        members = chosen[:, None] == self.labels[rows]
        projections += members * unknown * (self.power**0.5 * windows.reliability[rows] ** 3)
        return projections * (windows.seconds[rows] / self.noise / self.power**0.5)
