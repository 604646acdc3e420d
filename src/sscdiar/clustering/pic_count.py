"""How many speakers a PIC history holds (Algorithm 2), and where to cut it for that many."""

import numpy as np

from sscdiar.clustering.dendrogram import Dendrogram
from sscdiar.clustering.labels import by_first_appearance, cluster_means
from sscdiar.clustering.scores import Scores


def explained_count(affinities: np.ndarray, explained_variance: float) -> int:
    """The most eigenvalues that explain no more than phi of their sum, and at least one."""
    if not affinities.any():
        return len(affinities)
    eigenvalues = np.linalg.eigvalsh(affinities / affinities.max() + np.eye(len(affinities)))[::-1]
    passed = np.cumsum(eigenvalues) > (explained_variance + 1e-9) * eigenvalues.sum()
    return max(1, int(passed.argmax())) if passed.any() else len(affinities)


def cut_into_speakers(
    history: Dendrogram, scores: Scores, speakers: int, smallest_share: float
) -> np.ndarray:
    """The latest cut that has `speakers` clusters that are not tiny. Tiny ones join the most similar."""
    windows = len(scores.left)
    for clusters in range(speakers, min(windows, 2 * speakers + 8) + 1):
        labels = history.cut(clusters)
        large = np.flatnonzero(np.bincount(labels) >= smallest_share * windows / speakers)
        if len(large) == clusters:
            return labels
        if len(large) == speakers:
            similarity = cluster_means(scores.left, labels) @ cluster_means(scores.right, labels)[large].T
            target = similarity.argmax(axis=1)
            target[large] = np.arange(speakers)
            return by_first_appearance(target[labels])
    return history.cut(speakers)
