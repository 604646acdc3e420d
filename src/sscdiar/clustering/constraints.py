"""Pins: windows whose person is given. One person's windows share a cluster, and two people's never do."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.labels import by_first_appearance, cluster_means
from sscdiar.clustering.scores import unit_vectors

# The pin of a window whose person is not given.
FREE = -1
_ROUNDS = 3


def keeps_pins(labels: np.ndarray, pins: np.ndarray) -> bool:
    """Whether the pinned windows' people and clusters match one to one."""
    pinned = pins != FREE
    pairs = set(zip(pins[pinned].tolist(), labels[pinned].tolist(), strict=True))
    return len(pairs) == len(set(pins[pinned])) == len(set(labels[pinned]))


def enforce_pins(
    vectors: np.ndarray, labels: np.ndarray, pins: np.ndarray, count: SpeakerCount
) -> np.ndarray:
    """`labels`, changed to keep the `pins` if they do not. This serves the systems that know nothing of pins.

    Each person takes the cluster that is nearest to their windows, or a new one if a nearer person has it.
    The free windows then move to the nearest mean, as in k-means. `vectors` is N x D.
    """
    if keeps_pins(labels, pins):
        return labels
    vectors = unit_vectors(vectors)
    labels = by_first_appearance(labels)
    pinned = pins != FREE
    people = np.unique(pins[pinned], return_inverse=True)[1]
    # people x clusters
    cosines = (
        unit_vectors(cluster_means(vectors[pinned], people)) @ unit_vectors(cluster_means(vectors, labels)).T
    )
    homes = np.full(len(cosines), FREE)
    for person in np.argsort(-cosines.max(axis=1), kind="stable"):
        nearest = cosines[person].argmax()
        homes[person] = cosines.shape[1] + person if nearest in homes else nearest
    labels[pinned] = homes[people]
    for _ in range(_ROUNDS):
        labels = by_first_appearance(labels)
        scores = vectors @ unit_vectors(cluster_means(vectors, labels)).T
        # Beyond the most speakers allowed, the smallest clusters without a pin are given up.
        priority = np.bincount(labels) + len(labels) * (np.bincount(labels, pinned) > 0)
        scores[:, np.argsort(-priority, kind="stable")[count.high or len(priority) :]] = -np.inf
        labels = np.where(pinned, labels, scores.argmax(axis=1))
    return by_first_appearance(labels)
