"""Voiceprints, and how alike two of them are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.errors import SscdiarError

# The embedding of this many seconds of speech is half voice and half noise.
_EVEN_SECONDS = 1.0
# Shorter speech counts as this long, since allowing for more noise would only lift chance likenesses.
_SHORTEST = 2.0
# One recording's room and line count for no more than this much speech.
MOST_SECONDS = 60.0
# The least score at which two voiceprints are of one person. benchmarks/names.py measures these.
THRESHOLD = 0.7
# A telephone's narrow band makes all voices more alike.
TELEPHONE_THRESHOLD = 0.8
# So do embeddings that have no negative values, such as GE2E's.
UNCENTRED_THRESHOLD = 0.92
# How alike a line makes voices differs from line to line, and people who are known to differ show it. A
# telephone match must be at most this share as far from a perfect score as the best of them.
_RIVAL_SHARE = 0.58


class Print(Protocol):
    """One voiceprint: a speaker of a result, or an enrolled sample."""

    @property
    def embedding(self) -> Sequence[float]: ...
    @property
    def clean_seconds(self) -> float: ...
    @property
    def narrowband(self) -> bool: ...


@dataclass(frozen=True)
class Prints:
    """Unit vectors, each with the seconds of speech behind it, and whether that was telephone speech.

    `vectors` is voiceprints x dimensions, and the others have one value for each voiceprint.
    """

    vectors: np.ndarray
    seconds: np.ndarray
    narrowband: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[Print]) -> "Prints":
        vectors, seconds, bands = zip(
            *((row.embedding, row.clean_seconds, row.narrowband) for row in rows), strict=True
        )
        return cls(unit_vectors(np.array(vectors)), np.array(seconds, dtype=float), np.array(bands))

    def __len__(self) -> int:
        return len(self.vectors)

    def __getitem__(self, rows: slice | np.ndarray | list[int]) -> "Prints":
        return Prints(self.vectors[rows], self.seconds[rows], self.narrowband[rows])

    def pooled(self, labels: np.ndarray) -> "Prints":
        """One print for each label 0, 1, ..., in which each row counts by its seconds."""
        weights = np.minimum(self.seconds, MOST_SECONDS)
        sums = np.zeros((labels.max() + 1, self.vectors.shape[1]))
        np.add.at(sums, labels, weights[:, None] * self.vectors)
        narrow = 2 * np.bincount(labels, weights * self.narrowband) > np.bincount(labels, weights)
        return Prints(unit_vectors(sums), np.bincount(labels, self.seconds), narrow)


def check_threshold(threshold: float | None) -> None:
    """Refuse a threshold that no score could be compared with."""
    if threshold is not None and not (isinstance(threshold, int | float) and 0 <= threshold <= 1):
        raise SscdiarError(f"the match threshold must be from 0 to 1, not {threshold!r}")


def rivals(values: np.ndarray, axis: int) -> np.ndarray:
    """For each entry, the largest of the others along `axis`."""
    if values.shape[axis] < 2:
        return np.full(values.shape, -np.inf)
    second, best = np.split(np.partition(values, -2, axis).take([-2, -1], axis), 2, axis)
    return np.where(values == best, second, best)


def _noise_correction(seconds: np.ndarray | float) -> np.ndarray:
    """The factor by which the noise of so many seconds of speech lowers a cosine (Spearman's attenuation)."""
    return np.sqrt(1 + _EVEN_SECONDS / np.maximum(seconds, _SHORTEST))


def _is_uncentred(prints: Prints) -> bool:
    return bool(prints.vectors.min() >= 0)


def least_cosine(prints: Prints, threshold: float | None) -> float:
    """A plain cosine under which `compare` takes no two of these voiceprints for one person."""
    if _is_uncentred(prints):
        return UNCENTRED_THRESHOLD if threshold is None else threshold
    return (THRESHOLD if threshold is None else threshold) / float(_noise_correction(0.0)) ** 2


def compare(
    first: Prints, second: Prints, threshold: float | None = None, distinct: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The score of each pair, and its lead: by how much it passes the threshold. Both are first x second.

    A score is the cosine that the two would have without the noise of short speech.
    `distinct` has 0 if the `first` are all different people, and 1 if the `second` are.
    """
    scores = first.vectors @ second.vectors.T
    if _is_uncentred(first):
        return scores, scores - (UNCENTRED_THRESHOLD if threshold is None else threshold)
    scores *= np.outer(_noise_correction(first.seconds), _noise_correction(second.seconds))
    telephone = np.full(scores.shape, TELEPHONE_THRESHOLD)
    for axis in distinct:
        telephone = np.maximum(telephone, 1 - _RIVAL_SHARE * (1 - rivals(scores, axis)))
    usual = np.where(np.outer(first.narrowband, second.narrowband), telephone, THRESHOLD)
    return np.minimum(scores, 1), scores - (usual if threshold is None else threshold)


def pair_off(leads: np.ndarray) -> dict[int, int]:
    """Rows matched with columns one to one, the best first, among the pairs that pass their threshold."""
    rows, columns = np.nonzero(leads >= 0)
    pairs: dict[int, int] = {}
    for index in np.argsort(-leads[rows, columns], kind="stable"):
        if rows[index] not in pairs and columns[index] not in pairs.values():
            pairs[int(rows[index])] = int(columns[index])
    return pairs
