"""What the segmentation network heard in one recording, and the file that keeps it."""

import zipfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sscdiar.core.atomic import atomic_file
from sscdiar.core.errors import SscdiarError
from sscdiar.speech.segmentation_network import (
    CHUNK_FRAMES,
    CLASSES,
    FIELD_SAMPLES,
    FRAME_SAMPLES,
    SAMPLE_RATE,
    Chunk,
)

STEP_SECONDS = 5.0
FRAME_SECONDS = FRAME_SAMPLES / SAMPLE_RATE
# A frame stands for the middle of the samples that it hears.
_FIRST_EDGE = (FIELD_SAMPLES - FRAME_SAMPLES) / 2 / SAMPLE_RATE
# The network is surest in the middle of a chunk, where it has context on both sides.
TAPER = np.sqrt(np.hamming(CHUNK_FRAMES)).astype(np.float32)
# The classes with speech: three with one of the chunk's voices alone, and three with a pair of them.
ALONE, TOGETHER = slice(1, 4), slice(4, 7)
VOICES_IN_PAIRS = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1]], np.float32)
# Half precision rounds less than this to zero, and shares of the speech classes must stay defined.
_LEAST_PROBABILITY = 1e-6


def frame_edges(frames: np.ndarray) -> np.ndarray:
    """The seconds at which frames start."""
    return _FIRST_EDGE + FRAME_SECONDS * frames


@dataclass(frozen=True, eq=False)
class Segmentation:
    """Chunks x CHUNK_FRAMES x CLASSES probabilities in half precision, and each chunk's first frame.

    The chunks cover the recording. Each numbers its own three voices.
    """

    first_frames: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def of(cls, chunks: Iterable[Chunk]) -> "Segmentation":
        firsts, values = [], bytearray()
        for chunk in chunks:
            firsts.append(chunk.first_frame)
            values += np.exp(chunk.log_probabilities).clip(_LEAST_PROBABILITY, 1).astype(np.float16).tobytes()
        shaped = np.frombuffer(values, np.float16).reshape(-1, CHUNK_FRAMES, CLASSES)
        return cls(np.array(firsts, np.int64), shaped)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"first_frames": self.first_frames, "probabilities": self.probabilities}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Segmentation":
        """The reverse of `to_arrays`. Arrays that are missing or do not fit raise KeyError or ValueError."""
        found = cls(arrays["first_frames"], arrays["probabilities"])
        if found.probabilities.shape != (len(found.first_frames), CHUNK_FRAMES, CLASSES):
            raise ValueError("wrong shape")
        return found

    @property
    def frames(self) -> int:
        return int(self.first_frames[-1]) + CHUNK_FRAMES if len(self.first_frames) else 0

    def chunk(self, index: int) -> np.ndarray:
        return self.probabilities[index].astype(np.float32)

    def frame_ranges(self, spans: np.ndarray) -> np.ndarray:
        """The first frame, and one past the last, of each of n x 2 spans. No range is empty."""
        # Times are rounded first, so that those that went through a text file get the same frames.
        ranges = np.rint((np.round(spans, 3) - _FIRST_EDGE) / FRAME_SECONDS).astype(np.int64).reshape(-1, 2)
        first = ranges[:, 0].clip(0, self.frames - 1)
        return np.stack([first, ranges[:, 1].clip(first + 1, self.frames)], axis=1)

    def averaged(self, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Each frame's mean, over the chunks that hold it, of a `measure` of a chunk's probabilities."""
        sums, weights = np.zeros((2, self.frames), np.float32)
        for index, first in enumerate(self.first_frames):
            sums[first : first + CHUNK_FRAMES] += TAPER * measure(self.chunk(index))
            weights[first : first + CHUNK_FRAMES] += TAPER
        return sums / weights

    def overlap(self) -> np.ndarray:
        """Each frame's probability of two voices, given that it has speech."""
        return self.averaged(lambda chunk: chunk[:, TOGETHER].sum(axis=1) / chunk[:, 1:].sum(axis=1))


def write_segmentation(path: Path, segmentation: Segmentation) -> None:
    with atomic_file(path) as file:
        np.savez(file, **segmentation.to_arrays())  # type: ignore[arg-type]


def read_segmentation(path: Path) -> Segmentation:
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return Segmentation.from_arrays(arrays)
    except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise SscdiarError(f"{path}: is no segmentation ({error}); find the speech again") from None
