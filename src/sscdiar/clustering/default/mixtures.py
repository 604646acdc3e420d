"""Clusters that are no person, but a mixture of the others.

Overlap, laughter and noise are a little like every voice, and in a long conversation they gather in a cluster of
their own. Merging it into one speaker would be wrong for most of its windows, so it is dissolved.
"""

import numpy as np

from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.default.speakers import CROWD, Speakers
from sscdiar.clustering.default.windows import Windows
from sscdiar.clustering.scores import unit_vectors

# A mixture has up to this many voices.
_VOICES = 4
_ROUNDS = 3


def mixing_gains(cosines: np.ndarray, concurrence: np.ndarray) -> np.ndarray:
    """For each of S clusters, its cosine with the best mixture of its few nearest others, less that with the nearest.

    Only people who are there at the same time can be mixed, so the others count by their `concurrence` with it.
    """
    voices = min(_VOICES, len(cosines) - 1)
    near = np.where(np.eye(len(cosines)), -np.inf, cosines * concurrence)
    nearest = np.argsort(-near, kind="stable")[:, :voices]
    towards = np.take_along_axis(near, nearest, axis=1)
    among = cosines[nearest[:, :, None], nearest[:, None, :]]  # S x voices x voices
    # Least squares with no negative share, for all clusters at once, by coordinate descent.
    shares = np.zeros_like(towards)
    for voice in _ROUNDS * list(range(voices)):
        unexplained = towards[:, voice] - np.einsum("ij,ij->i", among[:, voice], shares)
        shares[:, voice] = np.maximum(shares[:, voice] + unexplained, 0)
    lengths = np.sqrt(np.maximum(np.einsum("ij,ijk,ik->i", shares, among, shares), 1e-9))
    return np.einsum("ij,ij->i", shares, towards) / lengths - np.maximum(towards[:, 0], 0)


def mixture_separations(
    windows: Windows, speakers: Speakers, apart: np.ndarray, options: CentroidHmmOptions
) -> np.ndarray:
    """For each cluster, its separation from a mixture of the others, or infinity if it is plainly no mixture.

    `apart` has the S x S separations of single clusters. Below 0, a cluster is no person.
    """
    cosines = speakers.cosines(windows)
    np.fill_diagonal(cosines, 1)
    concurrence = speakers.concurrence(windows)
    # A small cluster resembles several others by chance, and so does every voice in a crowd.
    gains = (
        mixing_gains(cosines, concurrence) * speakers.seconds / (speakers.seconds + options.context_seconds)
    )
    gains[concurrence @ speakers.certainty() > CROWD] = 0

    np.fill_diagonal(cosines, -np.inf)
    pairs = np.arange(len(speakers)), cosines.argmax(axis=1)
    # The gain counts twice: it brings the cluster nearer, and no voice of its own would have shown it.
    left = np.maximum(1 - 2 * gains / np.maximum(1 - cosines[pairs], 1e-3), 1e-3)
    return np.where(gains > options.mixture, np.minimum(apart, apart.T)[pairs] + np.log(left), np.inf)


def dissolved(windows: Windows, speakers: Speakers, cluster: int) -> np.ndarray:
    """The labels, with each window of `cluster` in the other cluster that is nearest to it."""
    rows = np.flatnonzero(speakers.labels == cluster)
    cosines = windows.units[rows] @ unit_vectors(speakers.sums).T
    cosines[:, cluster] = -np.inf
    labels = speakers.labels.copy()
    labels[rows] = cosines.argmax(axis=1)
    return labels
