"""A segmentation network such as pyannote's: which of a few voices talk in each frame of a chunk of audio."""

from collections.abc import Iterable, Mapping
from itertools import chain, islice, repeat, takewhile
from pathlib import Path

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_cache import open_rewritten
from sscdiar.core.onnx_session import GpuError, brief, gpu_number, open_session
from sscdiar.core.threads import stream_in_threads
from sscdiar.download.weights import cache_folder
from sscdiar.speech.segmentation.activity import Chunk, Segmentation
from sscdiar.speech.segmentation.chunks import cut_chunks, is_silent, levelled
from sscdiar.speech.segmentation.layout import Layout

_REWRITE = "sscdiar.speech.segmentation.rewrite"
_REWRITE_VERSION = 3
# The LSTMs are faster on several chunks at once. Groups change the last digits, so they must not depend on the
# number of threads. The first are smaller, so that two cores can share a short recording.
_FIRST_GROUPS = (2, 2)
_GROUP_CHUNKS = 4
# A GPU goes through the frames of many chunks in about the time that it needs for one.
_GPU_GROUP_CHUNKS = 32
# The name of each field of a `Layout` in the metadata of sherpa-onnx's exports.
_METADATA_KEYS = {
    "sample_rate": "sample_rate",
    "hop_samples": "receptive_field_shift",
    "field_samples": "receptive_field_size",
    "voices": "num_speakers",
    "most_at_once": "powerset_max_classes",
}
_DEFAULT_CHUNK_SECONDS = 10
# Neighbouring chunks share a quarter of their length. Sharing more costs time, and finds no more speech or overlap.
_STEP_SHARE = 0.75
# The log-probability of every class but silence in a chunk of digital silence.
_IMPOSSIBLE = -20.0


def _read_geometry(metadata: Mapping[str, str]) -> tuple[Layout, int]:
    """The layout, and the samples in a chunk. What the file does not state is as in segmentation-3.0."""
    stated = {name: int(metadata[key]) for name, key in _METADATA_KEYS.items() if key in metadata}
    layout = Layout(**stated)
    chunk_samples = int(metadata.get("window_size", _DEFAULT_CHUNK_SECONDS * layout.sample_rate))
    if min([chunk_samples, *stated.values()]) < 1:
        raise ValueError("a size is not positive")
    return layout, chunk_samples


class SegmentationNetwork:
    """An ONNX network from batch x 1 x samples to batch x frames x powerset classes, as log-probabilities.

    `layout` and `chunk_samples`, the length that it was trained on, come from the file's metadata.
    """

    def __init__(self, path: Path, device: str = "cpu") -> None:
        self._on_gpu = gpu_number(device) is not None
        rewritten = None
        if not self._on_gpu:  # The rewritten graph's 8-bit LSTMs exist only for CPUs.
            rewritten = open_rewritten(
                path, device, cache_folder, "LSTM", _REWRITE_VERSION, _REWRITE, optimise=True
            )
        self.is_rewritten = rewritten is not None
        self.is_quantised = self.is_rewritten
        self._path = path
        self._session = rewritten or open_session(path, device)
        metadata = self._session.get_modelmeta().custom_metadata_map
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
        # A wrong file must fail now, and not with each recording. A rewritten graph takes any length.
        trial_samples = self.layout.sample_rate if self.is_rewritten else self.chunk_samples
        self._infer(np.zeros((1, trial_samples), np.float32))

    def _unfit(self, cause: str) -> SscdiarError:
        """The error for a file that is not a segmentation network."""
        return SscdiarError(
            f"{self._path}: {cause}; give an ONNX export of pyannote's segmentation-3.0, "
            "or of a network like it with sherpa-onnx's metadata"
        )

    def _infer(self, batch: np.ndarray) -> np.ndarray:
        """Chunks x frames x classes log-probabilities, for chunks x samples."""
        size = batch.shape[1]
        length = f"{size / self.layout.sample_rate:g} s"
        try:
            parts = np.split(batch[:, None], len(batch) if self._one_at_a_time else 1)
            found = np.concatenate([self._session.run(None, {self._input_name: part})[0] for part in parts])
        except GpuError:
            raise
        except Exception as error:  # ONNX Runtime's exceptions share no other base.
            raise self._unfit(f"fails on {length} of samples ({brief(error)})") from None
        expected = (self.layout.frames_in(size), self.layout.classes)
        if found.shape[1:] != expected:
            raise self._unfit(f"gives shape {found.shape[1:]} for {length}, not {expected}")
        return found

    def _run_chunks(self, chunks: list[np.ndarray]) -> np.ndarray:
        """Chunks x frames x classes log-probabilities, for chunks of one length as they were recorded."""
        shape = (len(chunks), self.layout.frames_in(len(chunks[0])), self.layout.classes)
        found = np.full(shape, _IMPOSSIBLE, np.float32)
        found[:, :, 0] = 0
        audible = [index for index, chunk in enumerate(chunks) if not is_silent(chunk)]
        if audible:
            batch = np.stack([levelled(chunks[index], self.layout.sample_rate) for index in audible])
            found[audible] = self._infer(batch)
        return found

    def run(self, samples: np.ndarray) -> np.ndarray:
        """Frames x classes log-probabilities for one chunk of mono audio at the layout's sample rate.

        The chunk may be shorter than `chunk_samples`. It has `layout.frames_in(len(samples))` frames.
        """
        frames = self.layout.frames_in(len(samples))
        # A network normalises over time, which needs several frames, and some exports take only one length.
        size = self.chunk_samples if self._fixed_length else max(len(samples), 2 * self.layout.field_samples)
        padded = np.pad(np.asarray(samples, np.float32), (0, size - len(samples)))
        return self._run_chunks([padded])[0, :frames]

    def _run_group(self, group: list[tuple[int, np.ndarray]]) -> list[Chunk]:
        """The output for some chunks, each of which is given as its first sample's number and its samples."""
        found = self._run_chunks([samples for _, samples in group])
        first_frames = [start // self.layout.hop_samples for start, _ in group]
        return [Chunk(*pair) for pair in zip(first_frames, found, strict=True)]

    def segment(self, blocks: Iterable[np.ndarray]) -> Segmentation:
        """The segmentation of a recording: mono audio at the layout's sample rate, in blocks of any size."""
        hop = self.layout.hop_samples
        # A step of whole frames lets all chunks share one grid of frames.
        step = hop * round(_STEP_SHARE * self.chunk_samples / hop)
        chunks = cut_chunks(blocks, self.chunk_samples, step, hop)
        sizes = repeat(_GPU_GROUP_CHUNKS) if self._on_gpu else chain(_FIRST_GROUPS, repeat(_GROUP_CHUNKS))
        groups = takewhile(len, (list(islice(chunks, size)) for size in sizes))
        found = stream_in_threads(self._run_group, groups)
        return Segmentation.of(chain.from_iterable(found), self.layout)
