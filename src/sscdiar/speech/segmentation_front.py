"""The segmentation network's first layer, computed once for chunks that overlap.

The network scales a chunk to zero mean and unit variance, applies band-pass filters, and keeps the largest
magnitude of every three outputs. Filters are linear, so they can run before the scaling. The largest magnitude
of three shifted values then follows from their maximum and minimum.
"""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TAPS, STRIDE, POOL = 251, 10, 3
_HOP, _REACH = STRIDE * POOL, TAPS + STRIDE * (POOL - 1)
_BLOCK_OUTPUTS = 512


class Front(NamedTuple):
    """`filters` is bands x TAPS. The others are the scaling's."""

    filters: np.ndarray
    gain: float
    shift: float
    epsilon: float

    def to_text(self) -> str:
        return json.dumps([self.filters.astype("<f4").tobytes().hex(), *self[1:]])

    @classmethod
    def from_text(cls, text: str) -> "Front":
        filters, *scaling = json.loads(text)
        return cls(np.frombuffer(bytes.fromhex(filters), "<f4").reshape(-1, TAPS), *scaling)

    def _extremes(self, samples: np.ndarray) -> np.ndarray:
        """2 x bands x outputs: the largest and the least of each pool."""
        bands = len(self.filters)
        shifted = np.zeros((POOL, bands, _REACH), np.float32)
        for phase in range(POOL):
            shifted[phase, :, phase * STRIDE : phase * STRIDE + TAPS] = self.filters
        rows = sliding_window_view(samples, _REACH)[::_HOP]
        extremes = np.empty((2, bands, len(rows)), np.float32)
        for start in range(0, len(rows), _BLOCK_OUTPUTS):
            block = slice(start, start + _BLOCK_OUTPUTS)
            pools = (shifted.reshape(-1, _REACH) @ np.ascontiguousarray(rows[block]).T).reshape(
                POOL, bands, -1
            )
            pools.max(axis=0, out=extremes[0, :, block])
            pools.min(axis=0, out=extremes[1, :, block])
        return extremes

    def apply(
        self, samples: np.ndarray, starts: Sequence[int], size: int, gains: Sequence[float]
    ) -> np.ndarray:
        """chunks x bands x outputs, for chunks of `size` samples. `starts` are multiples of STRIDE * POOL."""
        extremes, sums = self._extremes(samples), self.filters.sum(axis=1, keepdims=True)
        outputs = (size - _REACH) // _HOP + 1
        found = np.empty((len(starts), len(self.filters), outputs), np.float32)
        for start, gain, result in zip(starts, gains, found, strict=True):
            chunk = samples[start : start + size]
            scale = self.gain / (float(chunk.var()) + self.epsilon / gain**2) ** 0.5
            centre = sums * np.float32(float(chunk.mean()) - self.shift / scale)
            highest, lowest = extremes[:, :, start // _HOP : start // _HOP + outputs]
            np.subtract(highest, centre, out=result)
            np.maximum(result, centre - lowest, out=result)
            result *= np.float32(abs(scale))
        return found
