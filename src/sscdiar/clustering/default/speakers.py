"""The model of the speakers: each cluster's centroid, and how much of it is voice rather than noise."""

from dataclasses import dataclass

import numpy as np

from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.default.windows import Windows
from sscdiar.clustering.scores import unit_vectors

# The length of Kaldi's window, at which cosines and noise are quoted. It is only a unit.
USUAL_SECONDS = 1.5
# More people than this in one conversation are a crowd, to which what holds for a few does not apply.
CROWD = 6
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

    def certainty(self) -> np.ndarray:
        """The share of each centroid that is voice, from 0 to 1. Its sum counts the clusters that are well heard."""
        return self.seconds / (self.seconds + self.noise / self.power)

    def concurrence(self, windows: Windows) -> np.ndarray:
        """S x S: 1 for clusters that take turns over the same stretch, falling to 0 where one ends before the other."""
        middles = self.means(windows, windows.position)
        # Speech that is spread evenly reaches sqrt(3) standard deviations to each side of its middle.
        reaches = np.sqrt(3 * self.means(windows, (windows.position - middles[self.labels]) ** 2))
        offsets = np.subtract.outer(middles, middles) ** 2 / (np.add.outer(reaches, reaches) ** 2 + 1e-6)
        return np.maximum(1 - offsets, 0)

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
        """C x T: how much likelier each window in `rows` is in each `chosen` cluster than in an unknown voice.

        It is the log of that ratio up to a factor, for Gaussian noise around the centroid. The centroid is made
        without the window's own audio, so the window cannot vote for its label.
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
        powers = self.powers[chosen, None].astype(np.float32)
        # The share of a centroid that is voice. A cluster of few seconds neither draws nor repels a window much.
        known = rest * powers / (rest * powers + self.noise)
        # A window of that voice has the product `powers` with it, and one of another voice has about 0.
        fits = known * (totals / rest - powers / 2) / self.power
        # Where little else is known of its cluster, a long window is itself a fair sample of that voice.
        members = chosen[:, None] == self.labels[rows]
        fits += members * (1 - np.sqrt(known)) * (windows.reliability[rows] ** 3 / 2)
        return fits * (windows.seconds[rows] / self.noise)
