"""What every embedding extractor offers."""

from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

# One speech segment: mono float32 samples in [-1, 1], and its windows as n x 2 seconds from its start.
Piece = tuple[np.ndarray, np.ndarray]


class Extractor(Protocol):
    name: str
    sample_rate: int

    def embed(self, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
        """For each piece, in order, an n x D float32 matrix with one embedding for each window."""
        ...
