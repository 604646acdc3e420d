"""What every embedding extractor offers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

import numpy as np

# One speech segment: mono float32 samples in [-1, 1], and its windows as n x 2 seconds from its start.
Piece = tuple[np.ndarray, np.ndarray]


class Extractor(Protocol):
    """A loaded speaker model. It takes audio at `sample_rate`, and results record its `name`."""

    name: str
    sample_rate: int

    def embed(self, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
        """For each piece, in order, an n x D float32 matrix with one embedding for each window."""
        ...


def embed_in_batches(
    pieces: Iterable[Iterable[np.ndarray]],
    size: int,
    embed: Callable[[Iterable[list[np.ndarray]]], Iterable[Iterable[np.ndarray]]],
) -> Iterator[np.ndarray]:
    """Each piece's embeddings, from an array for each of its windows. A piece often has only one.

    `embed` maps batches to their embeddings. They span pieces, and end once their arrays have `size` rows.
    """
    counts: deque[int] = deque()

    def batches() -> Iterator[list[np.ndarray]]:
        batch = []
        rows = 0
        for windows in map(list, pieces):
            counts.append(len(windows))
            for window in windows:
                batch.append(window)
                rows += len(window)
                if rows >= size:
                    yield batch
                    batch = []
                    rows = 0
        if batch:
            yield batch

    done: list[np.ndarray] = []
    for embeddings in embed(batches()):
        done.extend(embeddings)
        while counts and counts[0] <= len(done):
            yield np.stack(done[: counts[0]])
            del done[: counts.popleft()]


def frame_ranges(windows: np.ndarray, frame_shift: float, frame_count: int) -> np.ndarray:
    """n x 2 (first frame, one past the last) of each window: within the features, and never empty."""
    ranges = (np.asarray(windows, dtype=np.float64).reshape(-1, 2) / frame_shift + 0.5).astype(np.int64)
    first = ranges[:, 0].clip(0, frame_count - 1)
    return np.stack([first, ranges[:, 1].clip(first + 1, frame_count)], axis=1)
