"""Arrays that give each window its cluster."""

import numpy as np


def by_first_appearance(labels: np.ndarray) -> np.ndarray:
    """The same partition, numbered from 0 in the order in which the clusters first appear."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def cluster_means(vectors: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The mean vector of each cluster 0, 1, ..., none of which may be empty."""
    sizes = np.bincount(labels)
    sums = np.add.reduceat(vectors[np.argsort(labels, kind="stable")], np.cumsum(sizes) - sizes, dtype=float)
    return sums / sizes[:, None]


def merge_down_to(labels: np.ndarray, vectors: np.ndarray, most: int) -> np.ndarray:
    """`labels` with no more than `most` clusters: again and again, the smallest joins the nearest."""
    while True:
        labels = np.unique(labels, return_inverse=True)[1]
        sizes = np.bincount(labels)
        if len(sizes) <= most:
            return labels
        means = cluster_means(vectors, labels)
        smallest = sizes.argmin()
        scores = means @ means[smallest]
        scores[smallest] = -np.inf
        labels[labels == smallest] = scores.argmax()


def split_up_to(labels: np.ndarray, vectors: np.ndarray, fewest: int) -> np.ndarray:
    """`labels` with at least `fewest` clusters: again and again, the largest is halved along its widest direction."""
    labels = np.unique(labels, return_inverse=True)[1]
    for label in range(labels.max() + 1, fewest):
        members = np.flatnonzero(labels == np.bincount(labels).argmax())
        centred = vectors[members] - vectors[members].mean(axis=0)
        position = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
        moved = np.clip(np.count_nonzero(position < 0), 1, len(members) - 1)
        labels[members[np.argsort(position, kind="stable")[:moved]]] = label
    return labels
