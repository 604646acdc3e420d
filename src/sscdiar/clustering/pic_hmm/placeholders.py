"""The speakers that a given count asks for and a model did not find."""

import numpy as np

from sscdiar.clustering.labels import cluster_means
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.timeline import owned_spans

# How fast the odds that a window has the right speaker grow with its cosine to that speaker.
_FIT_WEIGHT = 5.0


def add_placeholders(labels: np.ndarray, vectors: np.ndarray, times: np.ndarray, wanted: int) -> np.ndarray:
    """`labels` with at least `wanted` speakers: each new one gets one short window that fits its speaker badly.

    A voice that was not found has usually said very little, so this costs less than halving a cluster.
    """
    labels = np.unique(labels, return_inverse=True)[1]
    found = int(labels.max()) + 1
    if found >= wanted:
        return labels
    vectors, seconds = unit_vectors(vectors), np.diff(owned_spans(times), axis=1)[:, 0]
    fits = np.einsum("ij,ij->i", vectors, unit_vectors(cluster_means(vectors, labels))[labels])
    best_first = np.argsort(-seconds * np.exp(_FIT_WEIGHT * fits), kind="stable")
    # Each speaker keeps its best window.
    spare = np.delete(best_first, np.unique(labels[best_first], return_index=True)[1])
    labels[spare[::-1][: wanted - found]] = np.arange(found, wanted)
    return labels
