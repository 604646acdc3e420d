"""pyannote's segmentation network on a stream of audio: who of up to three speakers talks in each frame."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_cache import open_rewritten
from sscdiar.core.onnx_session import brief, open_session
from sscdiar.core.threads import stream_in_threads
from sscdiar.download.weights import cache_folder
from sscdiar.speech.segmentation_front import Front

SAMPLE_RATE = 16000
CHUNK_SAMPLES, CHUNK_FRAMES = 160_000, 589
# Frame i hears the FIELD_SAMPLES from sample i * FRAME_SAMPLES on.
FRAME_SAMPLES, FIELD_SAMPLES = 270, 991
# Nobody; speaker 1, 2 or 3; and the pairs 12, 13 and 23.
CLASSES = 7

_REWRITE, _REWRITE_VERSION = "sscdiar.speech.segmentation_rewrite", 1
# The LSTMs take several chunks at once. The number is fixed, since it changes the last digits.
_GROUP_CHUNKS = 4


class Chunk(NamedTuple):
    """CHUNK_FRAMES x CLASSES log-probabilities, from the recording's frame `first_frame` on."""

    first_frame: int
    log_probabilities: np.ndarray


class _Group(NamedTuple):
    """The first frames of some chunks, and the samples from the first chunk's start to the last one's end."""

    frames: list[int]
    samples: np.ndarray


def _groups(blocks: Iterable[np.ndarray], step: int) -> Iterator[_Group]:
    """A chunk every `step` frames, and a last one that reaches the end with less than a frame of padding."""
    held: list[np.ndarray] = [np.zeros(0, np.float32)]
    held_from = total = upcoming = 0

    def group(frames: list[int]) -> _Group:
        nonlocal held, held_from
        samples = np.concatenate(held, dtype=np.float32)[frames[0] * FRAME_SAMPLES - held_from :]
        held, held_from = [samples], frames[0] * FRAME_SAMPLES
        size = (frames[-1] - frames[0]) * FRAME_SAMPLES + CHUNK_SAMPLES
        return _Group(frames, np.pad(samples[:size], (0, max(size - len(samples), 0))))

    for block in blocks:
        held.append(block)
        total += len(block)
        while total > (upcoming + (_GROUP_CHUNKS - 1) * step) * FRAME_SAMPLES + CHUNK_SAMPLES:
            yield group([upcoming + number * step for number in range(_GROUP_CHUNKS)])
            upcoming += _GROUP_CHUNKS * step
    if total:
        last = max(-((CHUNK_SAMPLES - total) // FRAME_SAMPLES), 0)
        yield group([*range(upcoming, last, step), last])


class SegmentationNetwork:
    """An ONNX export of segmentation-3.0, or of a network with the same input and output."""

    def __init__(self, path: Path, device: str = "cpu") -> None:
        rewritten = open_rewritten(path, device, cache_folder, "LSTM", _REWRITE_VERSION, _REWRITE)
        self._path, self._session = path, rewritten or open_session(path, device)
        metadata = self._session.get_modelmeta().custom_metadata_map
        self._front = Front.from_text(metadata["front"]) if rewritten else None
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or len(inputs[0].shape) != 3:
            raise self._unfit("does not take batch x 1 x samples")
        self._input_name, self._one_at_a_time = inputs[0].name, inputs[0].shape[0] == 1
        if self._front is None:  # So that a wrong file fails now, and not with each recording.
            self._run(_Group([0], np.zeros(CHUNK_SAMPLES, np.float32)))

    def _unfit(self, cause: str) -> SscdiarError:
        return SscdiarError(f"{self._path}: {cause}; give an ONNX export of pyannote's segmentation-3.0")

    def _run(self, group: _Group) -> list[Chunk]:
        starts = [(frame - group.frames[0]) * FRAME_SAMPLES for frame in group.frames]
        if self._front is None:
            batch = np.stack([group.samples[None, start : start + CHUNK_SAMPLES] for start in starts])
        else:
            batch = self._front.apply(group.samples, starts, CHUNK_SAMPLES)
        try:
            parts = batch[:, None] if self._one_at_a_time else [batch]
            found = np.concatenate([self._session.run(None, {self._input_name: part})[0] for part in parts])
        except Exception as error:  # ONNX Runtime's exceptions share no other base.
            raise self._unfit(f"fails on 10 s of samples ({brief(error)})") from None
        if found.shape[1:] != (CHUNK_FRAMES, CLASSES):
            raise self._unfit(f"gives shape {found.shape[1:]} for 10 s, not {(CHUNK_FRAMES, CLASSES)}")
        return [Chunk(*pair) for pair in zip(group.frames, found, strict=True)]

    def chunks(self, blocks: Iterable[np.ndarray], step_seconds: float) -> Iterator[Chunk]:
        """The 10 s chunks of mono audio at 16 kHz, which comes in blocks of any size.

        The step is rounded to whole frames, so that all chunks share their frames. The last chunk ends with
        the audio. Audio under 10 s is padded with zeros, and audio without samples has no chunk.
        """
        step = min(max(round(step_seconds * SAMPLE_RATE / FRAME_SAMPLES), 1), CHUNK_FRAMES)
        for chunks in stream_in_threads(self._run, _groups(blocks, step)):
            yield from chunks
