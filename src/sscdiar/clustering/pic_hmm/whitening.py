"""Whitening by how each voice varies within the recording itself."""

import numpy as np

from sscdiar.clustering.labels import cluster_means
from sscdiar.clustering.scores import unit_vectors

# The covariance starts as a sphere, with the weight of this many seconds of speech for each dimension.
_PRIOR_SECONDS = 8.0


def whiten_within(vectors: np.ndarray, labels: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Unit vectors in which the directions that vary inside the clusters of `labels` count less.

    A voice that drifts, as when its speaker turns from the microphone, mostly moves along those. Too few
    windows to estimate a covariance are left as they are.
    """
    windows, dimension = vectors.shape
    if windows <= 2 * dimension:
        return vectors
    labels = np.unique(labels, return_inverse=True)[1]
    residuals = vectors - cluster_means(vectors, labels).astype(np.float32)[labels]
    scatter = ((residuals.T * seconds) @ residuals).astype(float)
    covariance = scatter * (seconds.sum() / max(scatter.trace(), 1e-9)) + _PRIOR_SECONDS * np.eye(dimension)
    return unit_vectors(vectors @ np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32))
