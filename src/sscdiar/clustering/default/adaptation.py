"""Embeddings that are adapted to one recording: without a common offset, and whitened by its own clusters."""

import numpy as np

from sscdiar.clustering.labels import cluster_means
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.timeline import TOUCHING

# The mean cosine of a recording's windows rarely reaches the first of these for a centred extractor, even with one
# voice, and is about the second for raw x-vectors. Fewer windows than this may be that alike by chance.
_OFFSET_COSINES = (0.66, 0.76)
_OFFSET_WINDOWS = 10


def without_offset(units: np.ndarray, times: np.ndarray, least_offset: float) -> np.ndarray:
    """N x D unit vectors in which unrelated voices have a cosine near 0.

    A ReLU's outputs, as GE2E's are, and raw x-vectors share an offset that makes all voices alike. The recording's
    mean holds its voices as well, so only as much of it is removed as the offset accounts for.
    """
    mean = units.mean(axis=0)
    offset = least_offset if units.min() >= 0 else 0.0
    following = np.searchsorted(times[:, 0], times[:, 1] - TOUCHING).clip(np.arange(len(times)) + 1)
    rows = np.flatnonzero(following < len(times))
    if len(rows) >= _OFFSET_WINDOWS:
        # The mean's squared length is the mean cosine of all pairs, with each window's own 1 among them.
        mean_cosine = (len(units) * float(mean @ mean) - 1) / (len(units) - 1)
        # Most successive windows have one voice. Beside the offset, a window is at most half voice and half noise.
        one_voice = float(np.median(np.einsum("ij,ij->i", units[rows], units[following[rows]])))
        offset = float(
            np.interp(mean_cosine, _OFFSET_COSINES, (offset, max(least_offset, 2 * one_voice - 1)))
        )
    if offset == 0:
        return units
    # A little of the mean always stays, or windows that are exactly alike would have no direction.
    kept = max(1 - offset / max(float(mean @ mean), 1e-9), 1e-6) ** 0.5
    return unit_vectors(units - (1 - kept) * mean)


def whitened(units: np.ndarray, weights: np.ndarray, labels: np.ndarray, strength: float) -> np.ndarray:
    """N x D unit vectors in which the directions that vary inside the clusters of `labels` count less.

    A voice that drifts, as when its speaker turns from the microphone, mostly moves along those.
    """
    count, dimension = units.shape
    # Fewer windows than this would only learn their own noise.
    if count <= dimension or strength == 0:
        return units
    labels = np.unique(labels, return_inverse=True)[1]
    residuals = units - cluster_means(units, labels).astype(np.float32)[labels]
    scatter = ((residuals.T * weights) @ residuals).astype(float)
    # The covariance starts as a sphere, which `strength` times the seconds for each dimension must outweigh.
    covariance = np.eye(dimension) + scatter * (strength * weights.sum() / max(scatter.trace(), 1e-9))
    return unit_vectors(units @ np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32))
