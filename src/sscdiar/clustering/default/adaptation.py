"""Embeddings that are adapted to one recording: without an offset or noise, with timbre, and whitened."""

import numpy as np

from sscdiar.clustering.labels import cluster_means
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.timeline import TOUCHING

# The mean cosine of a recording's windows rarely reaches the first of these for a centred extractor, even with one
# voice, and is about the second for raw x-vectors. Fewer windows than this may be that alike by chance.
_OFFSET_COSINES = (0.66, 0.76)
_OFFSET_WINDOWS = 10
# The cosine of a voice with noise is this much above the recording's usual one only by chance.
_NOISE_MARGIN = 0.2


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


def noise_parts(units: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """How much of each of N x D unit vectors is the unit vector of `noise`, beyond what a voice has of it.

    A speaker model gives much the same embedding for faint speech, a long "um" and a hiss. Left in, that part
    gathers such windows from everybody into a speaker of their own.
    """
    cosines = units @ noise
    return np.maximum(cosines - np.median(cosines) - _NOISE_MARGIN, 0)


def with_timbre(units: np.ndarray, timbres: np.ndarray, usual: np.ndarray, weight: float) -> np.ndarray:
    """N x (D + K) unit vectors that also hold how each window's timbre differs from the `usual` one around it.

    What the room or a change of microphone does to everyone is in the usual timbre, and what is left tells the people
    apart. Only its direction is used, so that no odd sound can outweigh the embedding.
    """
    return unit_vectors(np.hstack([units, weight * unit_vectors(timbres - usual)]))


def whitened(
    units: np.ndarray, weights: np.ndarray, labels: np.ndarray, blocks: list[slice], strength: float
) -> np.ndarray:
    """N x D unit vectors in which the directions that vary inside the clusters of `labels` count less.

    A voice that drifts, as when its speaker turns from the microphone, mostly moves along those. No cluster
    spans two `blocks`, which are taken one at a time because that stays within the processor's cache.
    """
    count, dimension = units.shape
    # Fewer windows than this would only learn their own noise.
    if count <= dimension or strength == 0:
        return units
    scatter = np.zeros((dimension, dimension))
    for rows in blocks:
        own = np.unique(labels[rows], return_inverse=True)[1]
        residuals = units[rows] - cluster_means(units[rows], own).astype(np.float32)[own]
        scatter += (residuals.T * weights[rows]) @ residuals
    # The covariance starts as a sphere, which `strength` times the seconds for each dimension must outweigh.
    covariance = np.eye(dimension) + scatter * (strength * weights.sum() / max(scatter.trace(), 1e-9))
    return unit_vectors(units @ np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32))
