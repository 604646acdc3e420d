"""Principal components of one recording's embeddings."""

import numpy as np


def principal_axes(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances, largest first, and their directions as rows."""
    centred = vectors - vectors.mean(axis=0, dtype=np.float64)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(vectors))
    return variances[::-1].clip(0), axes.T[::-1]


def recording_pca(
    vectors: np.ndarray, dimension: int | None = None, energy: float | None = None
) -> np.ndarray:
    """A d x D projection, fitted on centred vectors and meant for uncentred ones, as in Kaldi.

    Give d as `dimension`, or the share of variance to keep as `energy`. For an energy, Kaldi keeps one
    dimension more than it needs, and so does this.
    """
    variances, axes = principal_axes(vectors)
    if dimension is None and energy is not None:
        dimension = int(np.searchsorted(np.cumsum(variances), energy * variances.sum(), "right")) + 2
    return np.ascontiguousarray(axes[:dimension])


def energy_keeping(vectors: np.ndarray, dimension: int) -> float:
    """The energy at which `recording_pca` keeps `dimension` dimensions. It never keeps fewer than two."""
    variances = principal_axes(vectors)[0]
    if dimension >= len(variances) or not variances.any():
        return 1.0
    passing = max(dimension - 2, 0)
    return float((variances[:passing].sum() + variances[passing] / 2) / variances.sum())
