"""A back end: what is known in advance about an extractor's embeddings."""

import logging
from dataclasses import dataclass, field

import numpy as np

from sscdiar.backend.plda import Plda
from sscdiar.backend.whitening import Whitening, length_normalise
from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)

# Whitened by their own model's back end, a recording's windows have a mean square near 1, and their mean holds at most
# about half of it. Another model's leaves them larger and all on one side, or far larger. An LDA, which has fewer
# rows than columns, scales only the variance within a speaker to 1: there, size alone says nothing.
_LARGE, _ONE_SIDED, _HUGE = 2.0, 0.65, 16.0
_FEWEST_WINDOWS, _MOST_WINDOWS = 10, 200


@dataclass(frozen=True, eq=False)
class Backend:
    """Both parts are optional. The PLDA models prepared vectors, and `source` names it in errors."""

    whitening: Whitening | None = None
    plda: Plda | None = None
    source: str = "the back end"
    _doubts: list[str] = field(default_factory=list, init=False, repr=False)

    def check(self, dimension: int) -> None:
        first = self.whitening or self.plda
        if first is not None and len(first.mean) != dimension:
            raise SscdiarError(
                f"{self.source} is for {len(first.mean)} dimensions and the x-vectors have {dimension}; "
                "use the back end of the model that made them"
            )

    def warn_if_foreign(self, embeddings: np.ndarray) -> None:
        """Say, once, if one recording's embeddings do not look like those that the whitening was estimated on."""
        whitening = self.whitening
        if whitening is None or self._doubts or len(embeddings) < _FEWEST_WINDOWS:
            return
        self.check(embeddings.shape[1])
        whitened = whitening.apply(embeddings[:: -(-len(embeddings) // _MOST_WINDOWS)])
        square, offset = np.mean(whitened**2), np.mean(whitened.mean(axis=0) ** 2)
        huge = square > _HUGE and whitened.shape[1] == embeddings.shape[1]
        if huge or (square > _LARGE and offset > _ONE_SIDED * square):
            self._doubts.append(
                f"{self.source} seems to be for another model: the whitened x-vectors have a mean square of "
                f"{square:.1f}, where about 1 is expected, and {offset / square:.0%} of it is their mean; "
                "use the back end of the model that made them"
            )
            logger.warning("%s", self._doubts[0])

    def prepare(self, embeddings: np.ndarray) -> np.ndarray:
        """Whitened and length-normalised embeddings."""
        self.check(embeddings.shape[1])
        vectors = np.asarray(embeddings, dtype=np.float64)
        return length_normalise(self.whitening.apply(vectors) if self.whitening else vectors)
