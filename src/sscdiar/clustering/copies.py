"""Windows whose audio has been heard before, as in a looped announcement or a replay.

A copy shares its noise with its original, so any clustering takes the pair for a voice of its own.
"""

import numpy as np

from sscdiar.core.timeline import TOUCHING

# Distances are in units of that between windows of one voice that share no audio. A copy that falls between two
# windows has at least three quarters of its audio in one of them, and so is at most about 0.25 from it.
_CLOSE = 0.4
_SAME = 0.1
# Windows that are further apart than this may all be of different voices, and so give no unit.
_MOST_USUAL = 0.6
# An original is looked for among this many earlier windows (13 minutes of speech), which keeps the time linear.
_MEMORY = 1024
_ROWS = 256


def _usual_distance(vectors: np.ndarray, times: np.ndarray) -> float:
    """The cosine distance of successive windows of one voice, as it would be if they shared no audio."""
    lengths = np.maximum(times[:, 1] - times[:, 0], TOUCHING)
    shared = np.maximum(times[:-1, 1] - times[1:, 0], 0) / np.sqrt(lengths[:-1] * lengths[1:])
    distances = (1 - np.einsum("ij,ij->i", vectors[:-1], vectors[1:])) / np.maximum(1 - shared, 0.1)
    # In a quick exchange most successive windows have two voices, so the lower quartile stands for one.
    return min(float(np.sort(distances)[len(distances) // 4]), _MOST_USUAL)


def _likest_earlier(vectors: np.ndarray) -> np.ndarray:
    """For each window but the first, the index of the earlier one with the highest cosine."""
    likest = np.zeros(len(vectors), dtype=np.int64)
    later = ~np.tri(_ROWS, k=-1, dtype=bool)
    for start in range(0, len(vectors), _ROWS):
        rows = vectors[start : start + _ROWS]
        first = max(start - _MEMORY, 0)
        cosines = rows @ vectors[first : start + _ROWS].T
        cosines[:, start - first :][later[: len(rows), : len(rows)]] = -np.inf
        likest[start : start + _ROWS] = first + cosines.argmax(axis=1)
    return likest


def find_copies(vectors: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether each of the N x D unit vectors repeats earlier audio. Its window need not be cut at the same place.

    A copy is close to an earlier window that it does not overlap, and so are the windows before or after the two.
    """
    copies = np.zeros(len(vectors), dtype=bool)
    if len(vectors) < 3 or (unit := _usual_distance(vectors, times)) < 1e-5:
        return copies

    def distances(some: np.ndarray, others: np.ndarray) -> np.ndarray:
        inside = (some < len(vectors)) & (others >= 0)
        cosines = np.einsum("ij,ij->i", vectors[some * inside], vectors[others * inside])
        return np.where(inside, (1 - cosines) / unit, np.inf)

    likest = _likest_earlier(vectors)
    windows = 1 + np.flatnonzero(times[likest[1:], 1] <= times[1:, 0] + TOUCHING)
    originals = likest[windows]
    own, before, after = (distances(windows + step, originals + step) for step in (0, -1, 1))
    copies[windows] = (own < _SAME) | (np.maximum(own, np.minimum(before, after)) < _CLOSE)
    return copies
