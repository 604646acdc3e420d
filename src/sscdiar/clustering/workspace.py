"""One recording, and what has been computed from it so far."""

import copy
import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from sscdiar.backend.model import Backend
from sscdiar.clustering.constraints import FREE

if TYPE_CHECKING:
    from sscdiar.speech.segmentation.activity import Segmentation

T = TypeVar("T")

MEMO_BYTES = 128 * 2**20
_OBJECT_BYTES = 128


def _footprint(value: Any) -> int:
    """Roughly the bytes in an array, or in tuples, lists and dataclasses of arrays."""
    if dataclasses.is_dataclass(value):
        value = tuple(vars(value).values())
    if isinstance(value, tuple | list):
        return _OBJECT_BYTES + sum(map(_footprint, value))
    return _OBJECT_BYTES + (len(value) if isinstance(value, bytes) else getattr(value, "nbytes", 0))


class Workspace:
    """The N x D embeddings and N x 2 times of one recording's windows, in time order, with a back end.

    Systems keep their graphs, dendrograms and networks here, each under the options that it depends
    on. A sweep is then a loop over options on one workspace.

    `narrowband`, `parts`, `timbres` and `noise` are those of `analysis.side.Side`. `pins` has the number of each
    window's person where a correction gives it, and `constraints.FREE` elsewhere.
    """

    def __init__(
        self,
        embeddings: np.ndarray,
        times: np.ndarray,
        backend: Backend | None = None,
        segmentation: "Segmentation | None" = None,
        narrowband: np.ndarray | None = None,
        parts: np.ndarray | None = None,
        timbres: np.ndarray | None = None,
        noise: np.ndarray | None = None,
    ) -> None:
        self.embeddings = embeddings
        self.times = times
        self.segmentation = segmentation
        self.narrowband = np.zeros(len(times), bool) if narrowband is None else narrowband
        self.parts = parts
        self.timbres = timbres
        self.noise = noise
        self.pins = np.full(len(times), FREE)
        self.backend = Backend() if backend is None else backend
        self.backend.refuse_if_foreign(embeddings)
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._kept_bytes = 0

    def __len__(self) -> int:
        return len(self.embeddings)

    def with_pins(self, pins: np.ndarray) -> "Workspace":
        """The same windows under corrections. It starts with what this one has computed, and keeps the rest apart."""
        pinned = copy.copy(self)
        pinned.pins = pins
        pinned._kept = self._kept.copy()
        return pinned

    @cached_property
    def prepared(self) -> np.ndarray:
        """The embeddings after the back end's whitening and length normalisation."""
        return self.backend.prepare(self.embeddings)

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`, which `key` must determine and no caller may change.

        Past MEMO_BYTES, the results that were used longest ago are dropped.
        """
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key][0]
        value = compute()
        size = _footprint((key, value))
        self._kept[key] = value, size
        self._kept_bytes += size
        while self._kept_bytes > MEMO_BYTES and len(self._kept) > 1:
            self._kept_bytes -= self._kept.popitem(last=False)[1][1]
        return value
