"""Embeddings that are adapted to one recording: without a common offset, and whitened by its own clusters."""

import numpy as np

from sscdiar.clustering.labels import cluster_means
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.timeline import TOUCHING

# No centred extractor that we measured gives successive windows of one voice this cosine.
_OFFSET_COSINE = 0.8
# Most successive windows have one voice, so this quantile of their cosines is typical of those that do.
_ONE_VOICE_QUANTILE = 2 / 3


def without_offset(units: np.ndarray, times: np.ndarray, least_offset: float) -> np.ndarray:
    """N x D unit vectors in which unrelated voices have a cosine near 0.

    A ReLU's outputs, as GE2E's are, and raw x-vectors share an offset that makes all voices alike. The recording's
    mean holds its voices as well, so only as much of it is removed as the offset accounts for.
    """
    following = np.searchsorted(times[:, 0], times[:, 1] - TOUCHING).clip(np.arange(len(times)) + 1)
    rows = np.flatnonzero(following < len(times))
    if len(rows) == 0:
        return units
    cosines = np.sort(np.einsum("ij,ij->i", units[rows], units[following[rows]]))
    cosine = float(cosines[int(_ONE_VOICE_QUANTILE * len(cosines))])
    # Windows that are exactly alike have no noise to measure an offset against.
    if (units.min() < 0 and cosine < _OFFSET_COSINE) or cosine > 1 - 1e-6:
        return units
    # Beside the offset, a usual window is at most half voice and half noise, and its noise is 1 - cosine.
    offset = max(least_offset, 2 * cosine - 1)
    mean = units.mean(axis=0)
    kept = max(1 - offset / max(float(mean @ mean), 1e-9), 0) ** 0.5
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
