"""A recording's windows as noisy sightings of voices, with the noise learnt from the recording itself.

Windows that the network hears as one voice tell how far one voice's embeddings scatter. Distances are
measured in that unit, so that they mean the same for every extractor and channel.
"""

from dataclasses import dataclass, replace

import numpy as np

from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.speech.evidence import Links

# The noise of a window of d seconds is _STEADY_NOISE + _NOISE_SECONDS / d, which is 1 for a usual one.
_STEADY_NOISE, _NOISE_SECONDS = 0.65, 0.6
# Overlap adds noise, and takes away weight.
_OVERLAP_NOISE, _OVERLAP_POWER, _LEAST_CLEAN = 0.4, 1.5, 0.05
# The network is surer that two windows are one voice when they are close in time.
_SURE_SECONDS = 3.0
# Where the network links no windows, all pairs stand in, with the weight of this many linked ones.
_ALL_PAIRS_WEIGHT = 0.3
# What two voices are usually apart, and the weight of that against the recording's own pairs.
_USUAL_CONTRAST, _USUAL_WEIGHT = 1.5, 3.0
_ROWS = 256


@dataclass(frozen=True)
class Windows:
    """`noise` is each vector's expected squared distance from its voice, and `weights` its say in a mean.

    `contrast` is how far apart the recording's voices are, as a multiple of what is usual.
    """

    vectors: np.ndarray
    noise: np.ndarray
    weights: np.ndarray
    links: Links
    contrast: float = 1.0

    def __len__(self) -> int:
        return len(self.vectors)

    @property
    def mean_noise(self) -> np.ndarray:
        """What each window adds to the noise of a weighted sum."""
        return self.weights**2 * self.noise

    def among(self, rows: np.ndarray) -> "Windows":
        return Windows(
            self.vectors[rows], self.noise[rows], self.weights[rows], self.links.among(rows), self.contrast
        )

    def totals(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cluster's weighted sum of vectors, its weight, and that sum's noise."""
        sums = np.zeros((labels.max() + 1, self.vectors.shape[1]))
        np.add.at(sums, labels, self.weights[:, None] * self.vectors)
        return sums, np.bincount(labels, self.weights), np.bincount(labels, self.mean_noise)

    def linked_distances(self) -> np.ndarray:
        """The squared distance between the windows of each link."""
        first, second = (np.array_split(ends, len(self) // _ROWS + 1) for ends in self.links[:2])
        gaps = (self.vectors[one] - self.vectors[other] for one, other in zip(first, second, strict=True))
        return np.concatenate([np.square(gap).sum(axis=1) for gap in gaps])

    def trust(self, votes: np.ndarray) -> np.ndarray:
        """The weight of each link as an example of one voice or of two, from its `votes` for that."""
        first, second, same, different = self.links
        return self.weights[first] * self.weights[second] * votes**2 / (same + different + 1e-12)


def _scatter(windows: Windows, times: np.ndarray) -> float:
    """The squared distance of a usual window from its voice."""
    (first, second, same, _), weights, noise = windows.links, windows.weights, windows.noise
    pauses = np.maximum(times[first, 0] - times[second, 1], times[second, 0] - times[first, 1]).clip(0)
    trust = windows.trust(same) * np.exp(-pauses / _SURE_SECONDS)
    linked = trust @ (windows.linked_distances() / (noise[first] + noise[second]))
    spread = weights @ np.square(windows.vectors - weights @ windows.vectors / weights.sum()).sum(axis=1)
    everyone = spread / max(noise @ (weights * (1 - weights / weights.sum())), 1e-12)
    return max((linked + _ALL_PAIRS_WEIGHT * everyone) / (trust.sum() + _ALL_PAIRS_WEIGHT), 1e-6)


def _contrast(windows: Windows) -> float:
    first, second, _, different = windows.links
    trust = windows.trust(different)
    apart = trust @ (windows.linked_distances() - windows.noise[first] - windows.noise[second])
    mean = (apart + _USUAL_WEIGHT * _USUAL_CONTRAST) / (trust.sum() + _USUAL_WEIGHT)
    return mean / _USUAL_CONTRAST


def _measure(workspace: Workspace) -> Windows:
    evidence, units = evidence_of(workspace), unit_vectors(workspace.prepared).astype(float)
    noise, overlapped = _STEADY_NOISE + _NOISE_SECONDS / evidence.seconds, evidence.overlapped()
    weights = np.maximum(1 - overlapped, _LEAST_CLEAN) ** _OVERLAP_POWER / noise
    windows = Windows(units, noise + _OVERLAP_NOISE * overlapped, weights, evidence.links())
    windows = replace(windows, vectors=units / np.sqrt(_scatter(windows, workspace.times)))
    return replace(windows, contrast=_contrast(windows))


def windows_of(workspace: Workspace) -> Windows:
    return workspace.memo("guided windows", lambda: _measure(workspace))
