"""Average-linkage agglomerative clustering (equation 1), in O(N d) memory.

The mean score between two clusters is the product of their mean factors, so no matrix is needed.

Agglomerative hierarchical clustering (AHC) starts with a cluster for each window, and always merges the two with
the highest mean score. The nearest-neighbour chain algorithm finds the same merges in O(N^2 d) time.
"""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.dendrogram import Dendrogram
from sscdiar.clustering.labels import cluster_means
from sscdiar.clustering.scores import Scores
from sscdiar.core.kernels import kernel

_TILE = 512


class Linkage(NamedTuple):
    """A dendrogram, and the mean score at each of its merges, which never rises."""

    dendrogram: Dendrogram
    scores: np.ndarray

    def count_at(self, threshold: float) -> int:
        """The clusters that are left when merging stops below `threshold`."""
        return 1 + int(np.count_nonzero(self.scores < threshold))


@kernel
def _nearest(
    query: np.ndarray, columns: np.ndarray, active: int, own: int, tile: np.ndarray
) -> tuple[int, float]:
    """The column among the first `active`, other than `own`, with the highest product with `query`."""
    nearest = -1
    best = np.float32(-np.inf)
    for start in range(0, active, _TILE):
        width = min(_TILE, active - start)
        tile[:width] = 0
        for axis in range(len(query)):
            weight = query[axis]
            row = columns[axis, start : start + width]
            for index in range(width):
                tile[index] += weight * row[index]
        if start <= own < start + width:
            tile[own - start] = -np.inf
        improves = False
        for index in range(width):
            improves |= tile[index] > best
        if improves:
            for index in range(width):
                if tile[index] > best:
                    nearest = start + index
                    best = tile[index]
    return nearest, float(best)


@kernel
def _chain_merges(left: np.ndarray, columns: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All merges and their scores, unsorted, by following nearest neighbours until two choose each other.

    `left` is N x d and `columns` is d x N: the two factors of the scores, with the second transposed so that a
    search runs along memory. Both are overwritten with the means of the merged clusters.
    """
    count = len(left)
    merges = np.empty((count - 1, 2), dtype=np.int64)
    scores = np.empty(count - 1)
    # Living clusters are packed into the first columns: `cluster_at` and `column_of` undo each other.
    cluster_at = np.arange(count)
    column_of = np.arange(count)
    chain = np.empty(count, dtype=np.int64)
    links = np.empty(count)
    in_chain = np.zeros(count, dtype=np.bool_)
    formed_at = np.full(count, np.inf)
    tile = np.empty(_TILE, dtype=np.float32)
    length = 0
    for step in range(count - 1):
        active = count - step
        if length == 0:
            chain[0] = cluster_at[0]
            links[0] = -np.inf
            length = 1
        while True:
            tip = chain[length - 1]
            in_chain[tip] = True
            column, score = _nearest(left[tip], columns, active, column_of[tip], tile)
            if score <= links[length - 1] or in_chain[cluster_at[column]]:
                break
            chain[length] = cluster_at[column]
            links[length] = score
            length += 1
        length -= 2
        kept = chain[length]
        gone = chain[length + 1]
        in_chain[kept] = False
        # Rounding must not let a merge sort ahead of those that made its clusters.
        formed_at[kept] = scores[step] = min(links[length + 1], formed_at[kept], formed_at[gone])
        merges[step, 0] = kept
        merges[step, 1] = gone
        sizes[kept] += sizes[gone]
        share = sizes[gone] / sizes[kept]
        target = column_of[kept]
        hole = column_of[gone]
        for axis in range(len(columns)):
            left[kept, axis] += share * (left[gone, axis] - left[kept, axis])
            columns[axis, target] += share * (columns[axis, hole] - columns[axis, target])
            columns[axis, hole] = columns[axis, active - 1]
        cluster_at[hole] = cluster_at[active - 1]
        column_of[cluster_at[hole]] = hole
    return merges, scores


def _matrix_linkage(matrix: np.ndarray) -> Linkage:
    """The merges under a whole N x N matrix of scores, whose factors are too wide for `_chain_merges`."""
    from scipy.cluster.hierarchy import linkage
    from scipy.spatial.distance import squareform

    highest = float(matrix.max())
    steps = linkage(highest - squareform(matrix, checks=False).astype(float), "average")
    # SciPy numbers the cluster that step i makes N + i. A dendrogram names it by one of its windows.
    members = list(range(len(matrix)))
    pairs = steps[:, :2].astype(np.int64)
    for first, _ in pairs:
        members.append(members[first])
    return Linkage(Dendrogram(np.array(members)[pairs]), highest - steps[:, 2])


def average_linkage(scores: Scores, labels: np.ndarray | None = None) -> Linkage:
    """The merges of single windows, or of the clusters in `labels`, down to one cluster."""
    if scores.is_matrix and labels is None:
        return _matrix_linkage(scores.left)
    labels = np.arange(len(scores.left)) if labels is None else labels
    _, members, sizes = np.unique(labels, return_index=True, return_counts=True)
    left = cluster_means(scores.left, labels).astype(np.float32, order="C")
    columns = cluster_means(scores.right, labels).T.astype(np.float32, order="C")
    merges, heights = _chain_merges(left, columns, sizes)
    order = np.argsort(-heights, kind="stable")
    return Linkage(Dendrogram(members[merges[order]]), heights[order])
