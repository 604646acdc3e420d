"""What the segmentation network found in one recording."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sscdiar.speech.segmentation.layout import Layout

# Half precision rounds less than this to zero, and shares of the speech classes must stay defined.
_LEAST_PROBABILITY = 1e-6


class Chunk(NamedTuple):
    """Frames x classes log-probabilities, from the recording's frame `first_frame` on."""

    first_frame: int
    log_probabilities: np.ndarray


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The network's output for chunks of equal length that together cover a recording.

    first_frames: the recording's frame at which each chunk starts, in rising order. The steps need not be even.
    probabilities: chunks x chunk frames x classes, in half precision.
    layout: the frame rate, and what the classes mean.

    Each chunk numbers its own voices, so voice 1 of one chunk may be voice 2 of the next.
    """

    first_frames: np.ndarray
    probabilities: np.ndarray
    layout: Layout = field(default_factory=Layout)

    @classmethod
    def of(cls, chunks: Iterable[Chunk], layout: Layout | None = None) -> "Segmentation":
        """Collect chunks that come in order of time. The layout is segmentation-3.0's unless it is given."""
        layout = layout or Layout()
        first_frames = []
        chunk_frames = 0
        # One growing buffer, since stacking a list would hold a long recording twice.
        values = bytearray()
        for first_frame, log_probabilities in chunks:
            first_frames.append(first_frame)
            chunk_frames = len(log_probabilities)
            values += np.exp(log_probabilities).clip(_LEAST_PROBABILITY, 1).astype(np.float16).tobytes()
        shape = (len(first_frames), chunk_frames, layout.classes)
        return cls(np.array(first_frames, np.int64), np.frombuffer(values, np.float16).reshape(shape), layout)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Everything, as named arrays for an `.npz` file."""
        return {
            "first_frames": self.first_frames,
            "probabilities": self.probabilities,
            "layout": np.array(astuple(self.layout)),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Segmentation":
        """The reverse of `to_arrays`. Arrays that are missing or do not fit raise KeyError or ValueError."""
        layout = Layout(*arrays["layout"].tolist())
        first_frames = arrays["first_frames"]
        probabilities = arrays["probabilities"]
        if probabilities.ndim != 3 or probabilities.shape[::2] != (len(first_frames), layout.classes):
            raise ValueError("wrong shape")
        return cls(first_frames, probabilities, layout)

    @property
    def chunk_frames(self) -> int:
        """The number of frames in each chunk."""
        return self.probabilities.shape[1]

    @property
    def frames(self) -> int:
        """The number of frames in the recording. The last few may lie past the end of its audio."""
        return int(self.first_frames[-1]) + self.chunk_frames if len(self.first_frames) else 0

    @cached_property
    def taper(self) -> np.ndarray:
        """The weight of each frame of a chunk. The network is surest in the middle, with context on both sides."""
        return np.sqrt(np.hamming(self.chunk_frames)).astype(np.float32)

    def chunk(self, index: int) -> np.ndarray:
        """One chunk's probabilities, as chunk frames x classes in single precision."""
        return self.probabilities[index].astype(np.float32)

    def frame_ranges(self, spans: np.ndarray) -> np.ndarray:
        """The first frame, and one past the last, of each of n x 2 spans in seconds. No range is empty."""
        # Times are rounded first, so that those that went through a text file get the same frames.
        seconds = np.round(spans, 3) - self.layout.frame_edges(np.array(0))
        ranges = np.rint(seconds / self.layout.frame_seconds).astype(np.int64).reshape(-1, 2)
        first = ranges[:, 0].clip(0, self.frames - 1)
        return np.stack([first, ranges[:, 1].clip(first + 1, self.frames)], axis=1)

    def averaged(self, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each frame's mean, over the chunks that hold it, of a `measure` of a chunk's probabilities.

        `measure` maps chunk frames x classes to one number for each frame.
        """
        sums = np.zeros(self.frames, np.float32)
        weights = np.zeros(self.frames, np.float32)
        for index, first in enumerate(self.first_frames):
            frames = slice(first, first + self.chunk_frames)
            sums[frames] += self.taper * measure(self.chunk(index))
            weights[frames] += self.taper
        return sums / weights

    def overlap(self) -> np.ndarray:
        """Each frame's probability of several voices, given that it has speech."""
        together = self.layout.together
        return self.averaged(lambda chunk: chunk[:, together].sum(axis=1) / chunk[:, 1:].sum(axis=1))


def nearby_mean(values: np.ndarray, weights: np.ndarray, reach: int) -> np.ndarray:
    """For each frame, the weighted mean of the `values` within `reach` frames. It is 0 where nothing has weight."""

    def nearby_sums(terms: np.ndarray) -> np.ndarray:
        totals = np.cumsum(np.pad(terms, (reach + 1, reach)), dtype=float)
        return totals[2 * reach + 1 :] - totals[: len(terms)]

    return nearby_sums(values * weights) / (nearby_sums(weights) + 1e-6)
