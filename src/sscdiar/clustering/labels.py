"""Arrays that give each window its cluster."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount


def by_first_appearance(labels: np.ndarray) -> np.ndarray:
    """The same partition, numbered from 0 in the order in which the clusters first appear."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def cluster_means(vectors: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The mean vector of each cluster 0, 1, ..., none of which may be empty."""
    sizes = np.bincount(labels)
    sums = np.add.reduceat(vectors[np.argsort(labels, kind="stable")], np.cumsum(sizes) - sizes, dtype=float)
    return sums / sizes[:, None]


def force_count(labels: np.ndarray, vectors: np.ndarray, count: SpeakerCount) -> np.ndarray:
    """`labels` with an allowed number of clusters: the last resort for a system that missed it.

    The smallest cluster joins the nearest, or the largest is halved along its widest direction.
    """
    while True:
        labels = np.unique(labels, return_inverse=True)[1]
        sizes = np.bincount(labels)
        if count.clamp(len(sizes)) == len(sizes):
            return labels
        if len(sizes) > count.low:
            means, smallest = cluster_means(vectors, labels), sizes.argmin()
            scores = means @ means[smallest]
            scores[smallest] = -np.inf
            labels[labels == smallest] = scores.argmax()
        else:
            members = np.flatnonzero(labels == sizes.argmax())
            centred = vectors[members] - vectors[members].mean(axis=0)
            position = centred @ np.linalg.svd(centred, full_matrices=False)[2][0]
            moved = np.clip(np.count_nonzero(position < 0), 1, len(members) - 1)
            labels[members[np.argsort(position, kind="stable")[:moved]]] = len(sizes)
