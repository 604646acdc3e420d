"""The similarity matrix S, held as two thin factors so that it never takes N x N memory."""

from typing import NamedTuple

import numpy as np


class Scores(NamedTuple):
    """s(i, j) = left[i] @ right[j], which must be symmetric. Both factors are N x d, in float32."""

    left: np.ndarray
    right: np.ndarray
    # True for a user's own matrix, which is then `left`, with the identity as `right`.
    is_matrix: bool = False

    def rows(self, rows: slice) -> np.ndarray:
        """A new array with some rows of S."""
        return self.left[rows].copy() if self.is_matrix else self.left[rows] @ self.right.T


def unit_vectors(vectors: np.ndarray) -> np.ndarray:
    """The rows scaled to length 1, in float32. A zero row stays zero."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.ascontiguousarray(vectors / np.maximum(lengths, 1e-30), dtype=np.float32)


def cosine_scores(vectors: np.ndarray) -> Scores:
    """The cosine of every pair of rows."""
    units = unit_vectors(vectors)
    return Scores(units, units)


def matrix_scores(matrix: np.ndarray) -> Scores:
    """The scores in a symmetric N x N matrix."""
    return Scores(np.ascontiguousarray(matrix, dtype=np.float32), np.eye(len(matrix), dtype=np.float32), True)


def plda_scores(factors: np.ndarray, bias: np.ndarray) -> Scores:
    """The log-likelihood ratios factors[i] @ factors[j] + bias[i] + bias[j]."""
    ones = np.ones_like(bias)
    left = np.column_stack([factors, bias, ones])
    right = np.column_stack([factors, ones, bias])
    return Scores(np.ascontiguousarray(left, dtype=np.float32), np.ascontiguousarray(right, dtype=np.float32))
