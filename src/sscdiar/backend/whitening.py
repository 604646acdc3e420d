"""The global mean and whitening transform, and length normalisation."""

from dataclasses import dataclass

import numpy as np

from sscdiar.backend.pca import principal_axes

# Directions with less than this share of the largest variance hold only rounding noise.
RANK_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Whitening:
    """x -> transform (x - mean). The transform may have fewer rows than columns, as an LDA does."""

    mean: np.ndarray
    transform: np.ndarray

    def centre(self, vectors: np.ndarray) -> np.ndarray:
        """The N x D vectors as the transform takes them."""
        return vectors - self.mean

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """The N x d whitened vectors."""
        return self.centre(vectors) @ self.transform.T


def estimate_whitening(vectors: np.ndarray) -> Whitening:
    """Zero mean and unit covariance, as Kaldi's `est-pca --normalize-variance=true`.

    Directions in which the vectors do not vary are dropped, where Kaldi would magnify their noise.
    """
    variances, axes = principal_axes(vectors)
    mean = vectors.mean(axis=0, dtype=np.float64)
    if variances[0] <= 0:
        return Whitening(mean, np.eye(len(mean)))
    kept = variances > RANK_TOLERANCE * variances[0]
    return Whitening(mean, axes[kept] / np.sqrt(variances[kept, None]))


def length_normalise(vectors: np.ndarray) -> np.ndarray:
    """Rows scaled to length sqrt(dimension), as in Kaldi. A zero row stays zero."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors * (vectors.shape[1] ** 0.5 / np.where(lengths > 0, lengths, 1))
