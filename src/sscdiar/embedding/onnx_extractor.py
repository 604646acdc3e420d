"""Speaker embeddings from any ONNX network that takes Kaldi's log filter banks."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import kaldi_native_fbank as knf
import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_session import brief, open_session
from sscdiar.core.threads import thread_count
from sscdiar.embedding.extractor import Piece, frame_ranges

FRAME_SHIFT, FRAME_LENGTH = 0.01, 0.025
# Networks stride over time and then take a deviation, so a shorter window is repeated to this length.
MIN_FRAMES = 25
_BLOCK_SAMPLES = 1 << 16
_TAPERS = ("povey", "hamming", "hanning", "rectangular")


@dataclass(frozen=True)
class FbankInput:
    """What a network expects. `frames` is None if it takes any number."""

    sample_rate: int
    bins: int
    taper: str
    scale: float
    frames: int | None = None
    bins_first: bool = False


def describe_input(inputs: list[Any], metadata: Mapping[str, str], path: Path) -> FbankInput:
    """The features that the graph and sherpa-onnx's metadata ask for.

    Without metadata, an input named `feats` means WeSpeaker's conventions, and any other 3D-Speaker's.
    """
    if len(inputs) != 1 or len(inputs[0].shape) != 3 or inputs[0].type != "tensor(float)":
        found = ", ".join(f"{one.name} {one.shape}" for one in inputs)
        raise SscdiarError(
            f"{path}: takes {found[:200]}; give a model with one float input of batch x frames x filter banks"
        )
    _, frames, bins = (size if isinstance(size, int) and size > 0 else None for size in inputs[0].shape)
    bins_first = bins is None and frames is not None
    if bins_first:
        frames, bins = bins, frames
    wespeaker = metadata.get("framework", "wespeaker" if inputs[0].name == "feats" else "") == "wespeaker"
    rate = metadata.get("sample_rate", "16000")
    taper = metadata.get("window_type", "hamming" if wespeaker else "povey")
    normalisation = metadata.get("feature_normalize_type") or "global-mean"
    for what, value, valid in (
        ("sample_rate", rate, rate.isdecimal() and 8000 <= int(rate[:9]) <= 48000),
        ("window_type", taper, taper in _TAPERS),
        ("feature_normalize_type", normalisation, normalisation == "global-mean"),
        ("number of filter banks", bins, 20 <= (bins or 80) <= 128),
        ("number of frames", frames, (frames or 0) <= 10_000),
    ):
        if not valid:
            raise SscdiarError(f"{path}: its {what}, {str(value)[:40]}, is not supported; use another model")
    scale = 32768.0 if metadata.get("normalize_samples", "0" if wespeaker else "1") == "0" else 1.0
    return FbankInput(int(rate), bins or 80, taper, scale, frames, bins_first)


def compute_fbank(samples: np.ndarray, wanted: FbankInput) -> np.ndarray:
    """frames x bins log mel energies as Kaldi's, without dither. There is at least one frame."""
    options = knf.FbankOptions()
    frame = options.frame_opts
    frame.samp_freq, frame.window_type, frame.dither = wanted.sample_rate, wanted.taper, 0.0
    options.mel_opts.num_bins = wanted.bins
    computer = knf.OnlineFbank(options)
    samples = np.pad(samples, (0, max(0, int(FRAME_LENGTH * wanted.sample_rate) + 1 - len(samples))))
    for start in range(0, len(samples), _BLOCK_SAMPLES):
        block = samples[start : start + _BLOCK_SAMPLES] * wanted.scale
        computer.accept_waveform(wanted.sample_rate, block.tolist())
    computer.input_finished()
    return np.array([computer.get_frame(index) for index in range(computer.num_frames_ready)], np.float32)


class OnnxExtractor:
    """Runs each window on its own, with its mean removed. On a CPU, batches are no faster."""

    def __init__(self, path: Path, name: str, device: str = "cpu", threads: int = 1) -> None:
        self.name, self._path, self._threads = name, path, threads
        self._session = open_session(path, device)
        inputs, metadata = self._session.get_inputs(), self._session.get_modelmeta().custom_metadata_map
        self.input = describe_input(inputs, metadata, path)
        self.sample_rate = self.input.sample_rate
        self._input_name = inputs[0].name
        # Some exports give the classifier's scores or a frame-level layer as well.
        outputs = [output.name for output in self._session.get_outputs()]
        self._output_name = next((output for output in outputs if "emb" in output.lower()), outputs[0])
        probe = np.random.default_rng(0).standard_normal((150, self.input.bins), np.float32)
        self._embed_window(probe)

    def _embed_window(self, features: np.ndarray) -> np.ndarray:
        frames = self.input.frames or max(len(features), MIN_FRAMES)
        fitted = np.resize(features, (frames, self.input.bins))
        fitted -= fitted.mean(axis=0)
        batch = np.ascontiguousarray(fitted.T if self.input.bins_first else fitted)[None]
        try:
            output = np.asarray(self._session.run([self._output_name], {self._input_name: batch})[0])
        except Exception as error:  # ONNX Runtime's exceptions share no other base.
            raise SscdiarError(
                f"{self._path}: fails on {frames} frames ({brief(error)}); export it with a variable length"
            ) from None
        if output.squeeze().ndim != 1:
            raise SscdiarError(
                f"{self._path}: gives shape {output.shape} for one window; export the model's embedding layer"
            )
        return output.ravel().astype(np.float32)

    def embed(self, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
        pool = ThreadPoolExecutor(self._threads)
        waiting: deque[list[Future[np.ndarray]]] = deque()
        try:
            for samples, windows in pieces:
                features = compute_fbank(samples, self.input)
                ranges = frame_ranges(windows, FRAME_SHIFT, len(features))
                waiting.append([pool.submit(self._embed_window, features[a:b]) for a, b in ranges])
                # Later pieces are queued first, so that short ones keep every thread busy.
                while sum(map(len, waiting)) - len(waiting[0]) >= 2 * self._threads:
                    yield np.stack([future.result() for future in waiting.popleft()])
            for futures in waiting:
                yield np.stack([future.result() for future in futures])
        finally:
            pool.shutdown(cancel_futures=True)


def load(path: Path, name: str, device: str) -> OnnxExtractor:
    return OnnxExtractor(path, name, device, thread_count())
