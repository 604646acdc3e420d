"""A recording's windows as noisy sightings of voices, with the noise learnt from the recording itself.

Windows that the network hears as one voice tell how far one voice's embeddings scatter. Distances are
measured in that unit, so that they mean the same for every extractor and channel.
"""

from dataclasses import dataclass, replace

import numpy as np

from sscdiar.clustering.guided.evidence import Links, evidence_of
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace

# The noise of a window of d seconds is _STEADY_NOISE + _NOISE_SECONDS / d, which is 1 for a usual one.
_STEADY_NOISE, _NOISE_SECONDS = 0.65, 0.6
_LEAST_CLEAN = 0.05
# The network is surer that two windows are one voice when they are close in time.
_SURE_SECONDS = 3.0
# Where the network links no windows, all pairs stand in, with the weight of this many linked ones.
_ALL_PAIRS_WEIGHT = 0.3
# Windows this much nearer than one voice's usual two are the same audio again, as in a replay or a jingle.
_COPY = 0.4
_ROWS = 256


@dataclass(frozen=True)
class Windows:
    """`noise` is each vector's expected squared distance from its voice, and `weights` its say in a mean.

    `copies` counts the windows with the same audio, itself too. They share one window's weight.
    """

    vectors: np.ndarray
    noise: np.ndarray
    weights: np.ndarray
    copies: np.ndarray
    links: Links

    def __len__(self) -> int:
        return len(self.vectors)

    @property
    def mean_noise(self) -> np.ndarray:
        """What each window adds to the noise of a weighted sum."""
        return self.weights**2 * self.noise * self.copies

    def part(self, rows: slice) -> "Windows":
        columns = self.vectors, self.noise, self.weights, self.copies
        vectors, noise, weights, copies = (column[rows] for column in columns)
        return Windows(vectors, noise, weights, copies, self.links.within(rows))

    def totals(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cluster's weighted sum of vectors, its weight, and that sum's noise."""
        sums = np.zeros((labels.max() + 1, self.vectors.shape[1]))
        np.add.at(sums, labels, self.weights[:, None] * self.vectors)
        return sums, np.bincount(labels, self.weights), np.bincount(labels, self.mean_noise)

    def linked_distances(self) -> np.ndarray:
        """The squared distance between the windows of each link."""
        parts = np.array_split(np.arange(len(self.links.first)), len(self) // _ROWS + 1)
        gaps = (
            self.vectors[self.links.first[part]] - self.vectors[self.links.second[part]] for part in parts
        )
        return np.concatenate([np.square(gap).sum(axis=1) for gap in gaps])


def _scatter(windows: Windows, times: np.ndarray) -> float:
    """The squared distance of a usual window from its voice."""
    (first, second, same, different), weights, noise = windows.links, windows.weights, windows.noise
    pauses = np.maximum(times[first, 0] - times[second, 1], times[second, 0] - times[first, 1]).clip(0)
    trust = weights[first] * weights[second] * same**2 / (same + different + 1e-12)
    trust *= np.exp(-pauses / _SURE_SECONDS)
    linked = trust @ (windows.linked_distances() / (noise[first] + noise[second]))
    total = weights @ windows.vectors
    everyone = (weights.sum() ** 2 - total @ total) / max(
        noise @ (weights * (weights.sum() - weights)), 1e-12
    )
    return max((linked + _ALL_PAIRS_WEIGHT * everyone) / (trust.sum() + _ALL_PAIRS_WEIGHT), 1e-6)


def _copies(vectors: np.ndarray, cosine: float) -> np.ndarray:
    single = vectors.astype(np.float32)
    blocks = (single[row : row + _ROWS] @ single.T for row in range(0, len(single), _ROWS))
    return np.concatenate([np.count_nonzero(block > cosine, axis=1) for block in blocks]).clip(1)


def _measure(workspace: Workspace) -> Windows:
    evidence, vectors = evidence_of(workspace), unit_vectors(workspace.prepared).astype(float)
    noise = _STEADY_NOISE + _NOISE_SECONDS / evidence.seconds
    weights = np.maximum(1 - evidence.overlapped(), _LEAST_CLEAN) ** 2 / noise
    windows = Windows(vectors, noise, weights, np.ones(len(vectors)), evidence.links())
    scatter = _scatter(windows, workspace.times)
    copies, links = _copies(vectors, 1 - _COPY * scatter), windows.links
    shared = np.sqrt(copies[links.first] * copies[links.second])
    links = links._replace(same=links.same / shared, different=links.different / shared)
    return replace(
        windows, vectors=vectors / np.sqrt(scatter), weights=weights / copies, copies=copies, links=links
    )


def windows_of(workspace: Workspace) -> Windows:
    return workspace.memo("guided windows", lambda: _measure(workspace))
