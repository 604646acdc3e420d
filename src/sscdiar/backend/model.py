"""A back end: what is known in advance about an extractor's embeddings."""

import math
from dataclasses import dataclass

import numpy as np

from sscdiar.backend.plda import Plda
from sscdiar.backend.whitening import Whitening, length_normalise
from sscdiar.core.errors import SscdiarError

# Whitened by their own model's back end, a recording's windows have a mean square near 1, and their mean holds at most
# about half of it. Another model's leaves them larger and all on one side, or far larger. An LDA, which has fewer
# rows than columns, scales only the variance within a speaker to 1: there, only a vast size says anything.
_LARGE = 2.0
_ONE_SIDED = 0.65
_HUGE = 16.0
_HUGE_AFTER_LDA = 200.0
_FEWEST_WINDOWS = 10
_MOST_WINDOWS = 200


@dataclass(frozen=True, eq=False)
class Backend:
    """Both parts are optional. The PLDA models prepared vectors.

    source: what errors call it.
    is_trusted: whether it is known to be for the model at hand, because it came with the model or was made from it.
    """

    whitening: Whitening | None = None
    plda: Plda | None = None
    source: str = "the back end"
    is_trusted: bool = False

    def check(self, dimension: int) -> None:
        """Refuse embeddings of another size."""
        first = self.whitening or self.plda
        if first is not None and len(first.mean) != dimension:
            raise SscdiarError(
                f"{self.source} is for {len(first.mean)} dimensions and the x-vectors have {dimension}; "
                "use the back end of the model that made them"
            )

    def refuse_if_foreign(self, embeddings: np.ndarray) -> None:
        """Refuse N x D embeddings that do not look like those that the whitening was estimated on."""
        whitening = self.whitening
        if whitening is None or self.is_trusted or len(embeddings) < _FEWEST_WINDOWS:
            return
        self.check(embeddings.shape[1])
        whitened = whitening.apply(embeddings[:: math.ceil(len(embeddings) / _MOST_WINDOWS)])
        square = np.mean(whitened**2)
        offset = np.mean(whitened.mean(axis=0) ** 2)
        is_lda = whitened.shape[1] < embeddings.shape[1]
        if square > (_HUGE_AFTER_LDA if is_lda else _HUGE) or (
            square > _LARGE and offset > _ONE_SIDED * square
        ):
            raise SscdiarError(
                f"{self.source} is for another model, or from far too few recordings: it whitens these x-vectors to "
                f"a mean square of {square:.1f} where about 1 is expected; "
                "use the back end of the model that made them, or none"
            )

    def prepare(self, embeddings: np.ndarray) -> np.ndarray:
        """Whitened and length-normalised embeddings."""
        self.check(embeddings.shape[1])
        vectors = np.asarray(embeddings, dtype=np.float64)
        return length_normalise(self.whitening.apply(vectors) if self.whitening else vectors)
