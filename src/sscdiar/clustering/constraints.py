"""Pins: windows whose person is given. One person's windows share a cluster, and two people's never do."""

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.labels import by_first_appearance, cluster_means
from sscdiar.clustering.scores import unit_vectors

# The pin of a window whose person is not given.
FREE = -1
_ROUNDS = 3
# A cluster that keeps less than this share of its speech was no speaker of its own.
_REMNANT_SHARE = 0.25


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


def changed_by_pins_alone(
    before: np.ndarray, after: np.ndarray, pins: np.ndarray, seconds: np.ndarray
) -> np.ndarray:
    """The labels `before` there were `pins`, with only those changes of `after` that concern the pinned people.

    Clustering again can also tip close decisions among people whom nobody corrected, and those are undone.
    All four arrays have a value for each window, and `seconds` is its length.
    """
    pinned = pins != FREE
    if not pinned.any():
        return before
    # Every matrix here is old clusters x new clusters.
    moved = np.zeros((before.max() + 1, after.max() + 1))
    np.add.at(moved, (before, after), seconds)
    shares = moved / np.maximum(moved.sum(axis=1, keepdims=True), 1e-9)
    has_pins = np.zeros(moved.shape, dtype=bool)
    has_pins[before[pinned], after[pinned]] = True
    is_person = has_pins.any(axis=0)

    # A person may take any part of a cluster in which they were pinned, and stray windows of any other.
    # They take most of another cluster only if that is the one that they mainly consist of.
    main = moved.argmax(axis=0)
    old = np.arange(len(moved))[:, None]
    is_taken = is_person & (has_pins | (shares < 0.5) | (old == main))
    new = np.arange(moved.shape[1])
    labels = np.where(is_taken, len(moved) + new, old)

    is_remnant = (shares * ~is_taken).sum(axis=1, keepdims=True) < _REMNANT_SHARE
    labels = np.where(is_remnant, labels[main, new], labels)
    return by_first_appearance(labels[before, after])
