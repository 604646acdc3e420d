"""Voiceprints, and how alike two of them are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.errors import SscdiarError

# An embedding of this much speech is half voice and half noise. Less speech is not trusted to be noisier.
_EVEN_SECONDS = 1.0
# One recording's room and line count for no more than this much speech.
MOST_SECONDS = 60.0
# The least score for one person. A telephone's narrow band makes all voices more alike, and so do
# embeddings that have no negative values, such as GE2E's. benchmarks/names.py measures them.
THRESHOLD, TELEPHONE_THRESHOLD, UNCENTRED_THRESHOLD = 0.7, 0.85, 0.92


class Print(Protocol):
    @property
    def embedding(self) -> Sequence[float]: ...
    @property
    def clean_seconds(self) -> float: ...
    @property
    def narrowband(self) -> bool: ...


@dataclass(frozen=True)
class Prints:
    """Unit vectors, each with the seconds of speech behind it, and whether that was telephone speech."""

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
    if threshold is not None and not (isinstance(threshold, int | float) and 0 <= threshold <= 1):
        raise SscdiarError(f"the match threshold must be from 0 to 1, not {threshold!r}")


def compare(first: Prints, second: Prints, threshold: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The score of each pair, and by how much it passes the threshold for one person.

    A score is the cosine that the two would have without the noise of short speech (Spearman's correction).
    """
    scores = first.vectors @ second.vectors.T
    if first.vectors.min() >= 0 and second.vectors[0].min() >= 0:
        return scores, scores - (UNCENTRED_THRESHOLD if threshold is None else threshold)
    noises = [
        np.sqrt(1 + _EVEN_SECONDS / np.maximum(side.seconds, _EVEN_SECONDS)) for side in (first, second)
    ]
    scores *= np.outer(*noises)
    usual = np.where(np.outer(first.narrowband, second.narrowband), TELEPHONE_THRESHOLD, THRESHOLD)
    return np.minimum(scores, 1), scores - (usual if threshold is None else threshold)


def pair_off(leads: np.ndarray) -> dict[int, int]:
    """Rows matched with columns one to one, the best first, among the pairs that pass their threshold."""
    rows, columns = np.nonzero(leads >= 0)
    pairs: dict[int, int] = {}
    for index in np.argsort(-leads[rows, columns], kind="stable"):
        if rows[index] not in pairs and columns[index] not in pairs.values():
            pairs[int(rows[index])] = int(columns[index])
    return pairs
