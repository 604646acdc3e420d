"""A segmentation network such as pyannote's: which of a few voices talk in each frame of a chunk of audio."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_cache import open_rewritten
from sscdiar.core.onnx_session import brief, open_session
from sscdiar.core.threads import stream_in_threads
from sscdiar.download.weights import cache_folder
from sscdiar.speech.segmentation import Chunk, Segmentation
from sscdiar.speech.segmentation_front import Front
from sscdiar.speech.segmentation_layout import Layout

_REWRITE = "sscdiar.speech.segmentation_rewrite"
_REWRITE_VERSION = 1
# The LSTMs take several chunks at once. The number is fixed, since it changes the last digits.
_GROUP_CHUNKS = 4
# The name of each field of a `Layout` in the metadata of sherpa-onnx's exports.
_METADATA_KEYS = {
    "sample_rate": "sample_rate",
    "hop_samples": "receptive_field_shift",
    "field_samples": "receptive_field_size",
    "voices": "num_speakers",
    "most_at_once": "powerset_max_classes",
}
_DEFAULT_CHUNK_SECONDS = 10
# Every chunk is brought to this root-mean-square level, so that results do not depend on a recorder's gain.
# The network has a normalisation of its own, but it gives up below about -50 dBFS.
_LEVEL = 0.1
# Anything fainter, -120 dBFS, is rounding error and stays faint.
_LEAST_LEVEL = 1e-6
# Each chunk starts after this share of the one before.
_STEP_SHARE = 0.75


def _read_geometry(metadata: Mapping[str, str]) -> tuple[Layout, int]:
    """The layout, and the samples in a chunk. What the file does not state is as in segmentation-3.0."""
    stated = {name: int(metadata[key]) for name, key in _METADATA_KEYS.items() if key in metadata}
    layout = Layout(**stated)
    chunk_samples = int(metadata.get("window_size", _DEFAULT_CHUNK_SECONDS * layout.sample_rate))
    if min([chunk_samples, *stated.values()]) < 1:
        raise ValueError("a size is not positive")
    return layout, chunk_samples


class _Group(NamedTuple):
    """The first frames of some chunks, and the samples from the first chunk's start to the last one's end."""

    frames: list[int]
    samples: np.ndarray


def _groups(blocks: Iterable[np.ndarray], step: int, hop: int, chunk_samples: int) -> Iterator[_Group]:
    """A chunk every `step` frames, and a last one that reaches the end with less than a frame of padding."""
    held: list[np.ndarray] = [np.zeros(0, np.float32)]
    held_from = total = upcoming = 0

    def group(frames: list[int]) -> _Group:
        nonlocal held, held_from
        samples = np.concatenate(held, dtype=np.float32)[frames[0] * hop - held_from :]
        held = [samples]
        held_from = frames[0] * hop
        size = (frames[-1] - frames[0]) * hop + chunk_samples
        return _Group(frames, np.pad(samples[:size], (0, max(size - len(samples), 0))))

    for block in blocks:
        held.append(block)
        total += len(block)
        while total > (upcoming + (_GROUP_CHUNKS - 1) * step) * hop + chunk_samples:
            yield group([upcoming + number * step for number in range(_GROUP_CHUNKS)])
            upcoming += _GROUP_CHUNKS * step
    if total:
        last = max(-((chunk_samples - total) // hop), 0)
        yield group([*range(upcoming, last, step), last])


class SegmentationNetwork:
    """An ONNX network from batch x 1 x samples to batch x frames x powerset classes, as log-probabilities.

    `layout` and `chunk_samples`, the length that it was trained on, come from the file's metadata.
    """

    def __init__(self, path: Path, device: str = "cpu") -> None:
        rewritten = open_rewritten(path, device, cache_folder, "LSTM", _REWRITE_VERSION, _REWRITE)
        self.is_rewritten = rewritten is not None
        self._path = path
        self._session = rewritten or open_session(path, device)
        metadata = self._session.get_modelmeta().custom_metadata_map
        self._front = Front.from_text(metadata["front"]) if rewritten else None
        try:
            self.layout, self.chunk_samples = _read_geometry(metadata)
        except ValueError as error:
            raise self._unfit(f"has metadata that cannot be read ({error})") from None
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or len(inputs[0].shape) != 3:
            raise self._unfit("does not take batch x 1 x samples")
        self._input_name = inputs[0].name
        self._one_at_a_time = inputs[0].shape[0] == 1
        self._fixed_length = isinstance(inputs[0].shape[2], int)
        if self._front is None:  # So that a wrong file fails now, and not with each recording.
            self.run(np.zeros(self.chunk_samples, np.float32))

    def _unfit(self, cause: str) -> SscdiarError:
        return SscdiarError(
            f"{self._path}: {cause}; give an ONNX export of pyannote's segmentation-3.0, "
            "or of a network like it with sherpa-onnx's metadata"
        )

    def _run_chunks(self, samples: np.ndarray, starts: list[int], size: int) -> np.ndarray:
        """Chunks x frames x classes log-probabilities, for the chunks of `size` samples at `starts`."""
        chunks = [samples[start : start + size] for start in starts]
        gains = [_LEVEL / max(float(chunk.std()), _LEAST_LEVEL) for chunk in chunks]
        if self._front is None:
            batch = np.stack([gain * chunk for gain, chunk in zip(gains, chunks, strict=True)])[:, None]
        else:
            batch = self._front.apply(samples, starts, size, gains)
        length = f"{size / self.layout.sample_rate:g} s"
        try:
            parts = batch[:, None] if self._one_at_a_time else [batch]
            found = np.concatenate([self._session.run(None, {self._input_name: part})[0] for part in parts])
        except Exception as error:  # ONNX Runtime's exceptions share no other base.
            raise self._unfit(f"fails on {length} of samples ({brief(error)})") from None
        expected = (self.layout.frames_in(size), self.layout.classes)
        if found.shape[1:] != expected:
            raise self._unfit(f"gives shape {found.shape[1:]} for {length}, not {expected}")
        return found

    def run(self, samples: np.ndarray) -> np.ndarray:
        """Frames x classes log-probabilities for one chunk of mono audio at the layout's sample rate.

        The chunk may be shorter than `chunk_samples`. It has `layout.frames_in(len(samples))` frames.
        """
        frames = self.layout.frames_in(len(samples))
        # A network normalises over time, which needs several frames, and some exports take only one length.
        size = self.chunk_samples if self._fixed_length else max(len(samples), 2 * self.layout.field_samples)
        padded = np.pad(np.asarray(samples, np.float32), (0, size - len(samples)))
        return self._run_chunks(padded, [0], size)[0, :frames]

    def _run_group(self, group: _Group) -> list[Chunk]:
        starts = [(frame - group.frames[0]) * self.layout.hop_samples for frame in group.frames]
        found = self._run_chunks(group.samples, starts, self.chunk_samples)
        return [Chunk(*pair) for pair in zip(group.frames, found, strict=True)]

    def chunks(self, blocks: Iterable[np.ndarray], step_seconds: float) -> Iterator[Chunk]:
        """The chunks of mono audio at the layout's sample rate, which comes in blocks of any size.

        The step is rounded to whole frames, so that all chunks share their frames. The last chunk ends with
        the audio. Audio shorter than a chunk is padded with zeros, and audio without samples has no chunk.
        """
        layout = self.layout
        step = min(max(round(step_seconds / layout.frame_seconds), 1), layout.frames_in(self.chunk_samples))
        groups = _groups(blocks, step, layout.hop_samples, self.chunk_samples)
        for chunks in stream_in_threads(self._run_group, groups):
            yield from chunks

    def segment(self, blocks: Iterable[np.ndarray]) -> Segmentation:
        """The segmentation of a whole recording, from chunks that overlap by half."""
        step_seconds = self.chunk_samples / self.layout.sample_rate * _STEP_SHARE
        return Segmentation.of(self.chunks(blocks, step_seconds), self.layout)
