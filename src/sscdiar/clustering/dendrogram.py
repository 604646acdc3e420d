"""The merges of an agglomerative clustering, which can be cut at any number of clusters."""

from typing import NamedTuple

import numpy as np

from sscdiar.core.kernels import kernel


@kernel
def _root(parents: np.ndarray, window: int) -> int:
    """The window that names this one's cluster, in a union-find forest whose paths are halved on the way."""
    while parents[window] != window:
        parents[window] = parents[parents[window]]
        window = parents[window]
    return window


@kernel
def join(windows: int, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels, by first appearance, once each pair is in one cluster; and which pairs joined two clusters."""
    parents = np.arange(windows)
    joined = np.empty(len(pairs), dtype=np.bool_)
    for index in range(len(pairs)):
        first = _root(parents, pairs[index, 0])
        second = _root(parents, pairs[index, 1])
        parents[max(first, second)] = min(first, second)
        joined[index] = first != second
    labels = np.empty(windows, dtype=np.int64)
    clusters = 0
    for window in range(windows):
        root = _root(parents, window)
        labels[window] = clusters if root == window else labels[root]
        clusters += root == window
    return labels, joined


class Dendrogram(NamedTuple):
    """N - 1 merges in order, each given as one window from each of its two clusters."""

    merges: np.ndarray

    def cut(self, clusters: int) -> np.ndarray:
        """The labels, numbered by first appearance, when `clusters` are left (at most one for each window)."""
        windows = len(self.merges) + 1
        return join(windows, self.merges[: max(0, windows - clusters)])[0]
