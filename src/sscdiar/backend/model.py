"""A back end: what is known in advance about an extractor's embeddings."""

from dataclasses import dataclass

import numpy as np

from sscdiar.backend.plda import Plda
from sscdiar.backend.whitening import Whitening, length_normalise
from sscdiar.core.errors import SscdiarError


@dataclass(frozen=True, eq=False)
class Backend:
    """Both parts are optional. The PLDA models prepared vectors, and `source` names it in errors."""

    whitening: Whitening | None = None
    plda: Plda | None = None
    source: str = "the back end"

    def check(self, dimension: int) -> None:
        first = self.whitening or self.plda
        if first is not None and len(first.mean) != dimension:
            raise SscdiarError(
                f"{self.source} is for {len(first.mean)} dimensions and the x-vectors have {dimension}; "
                "use the back end of the model that made them"
            )

    def prepare(self, embeddings: np.ndarray) -> np.ndarray:
        """Whitened and length-normalised embeddings."""
        self.check(embeddings.shape[1])
        vectors = np.asarray(embeddings, dtype=np.float64)
        return length_normalise(self.whitening.apply(vectors) if self.whitening else vectors)
