"""Speaker embeddings from any ONNX network that takes Kaldi's log filter banks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_cache import open_rewritten
from sscdiar.core.onnx_session import GpuError, brief, gpu_number, open_session
from sscdiar.core.threads import MAX_THREADS, stream_in_threads, thread_count
from sscdiar.download.weights import cache_folder
from sscdiar.embedding.campplus.packing import PARTS, pack, with_parts
from sscdiar.embedding.extractor import Piece, embed_in_batches, frame_ranges
from sscdiar.embedding.filter_banks import FRAME_SHIFT, TAPERS, frame_count, frame_sizes, log_filter_banks

# Networks stride over time and then take a deviation, so a shorter window is repeated to this length.
MIN_FRAMES = 25
# Each window is brought to this RMS level. Quiet audio would lose its detail at the floor of the log filter banks.
_LEVEL = 0.1
_REWRITE_VERSION = 1
# Only a file that names this operator is read for the structure of CAM++.
_CAMPPLUS_OPERATOR = "AveragePool"


@dataclass(frozen=True)
class _Batching:
    """How a kind of device is given its work.

    rewrite: the module that writes its graph of CAM++.
    seconds: windows of about this length in all are embedded together.
    step_multiple: a packed batch is padded to a multiple of this many steps of 20 ms.
    most_threads: no more threads than this work on batches.
    """

    rewrite: str
    seconds: int
    step_multiple: int
    most_threads: int


# Smaller batches waste calls, and larger ones leave a core's cache.
_ON_CPU = _Batching(
    "sscdiar.embedding.campplus.rewrite", seconds=7, step_multiple=1, most_threads=MAX_THREADS
)
# cuDNN plans each convolution anew when the length changes, so nearly all batches are padded to the same one.
# The threads only compute features there, and more of them would get in each other's way.
_ON_GPU = _Batching("sscdiar.embedding.campplus.floats", seconds=35, step_multiple=2048, most_threads=4)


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
        ("window_type", taper, taper in TAPERS),
        ("feature_normalize_type", normalisation, normalisation == "global-mean"),
        ("number of filter banks", bins, 20 <= (bins or 80) <= 128),
        ("number of frames", frames, (frames or 0) <= 10_000),
    ):
        if not valid:
            raise SscdiarError(f"{path}: its {what}, {str(value)[:40]}, is not supported; use another model")
    scale = 32768.0 if metadata.get("normalize_samples", "0" if wespeaker else "1") == "0" else 1.0
    return FbankInput(int(rate), bins or 80, taper, scale, frames, bins_first)


def compute_fbank(samples: np.ndarray, wanted: FbankInput) -> np.ndarray:
    """frames x bins. There is at least one frame."""
    return log_filter_banks(samples * np.float32(wanted.scale), wanted.sample_rate, wanted.bins, wanted.taper)


def _plain_graph(path: Path) -> Path | bytes:
    with suppress(OSError):
        if _CAMPPLUS_OPERATOR.encode() in (model := path.read_bytes()):
            from sscdiar.embedding.campplus.signed import signed_graph

            return signed_graph(model) or path
    return path


class OnnxExtractor:
    """Embeds each window on its own, with its mean removed. CAM++ runs as a rewritten graph."""

    def __init__(self, path: Path, name: str, device: str = "cpu") -> None:
        self.name = name
        self._path = path
        on_cpu = gpu_number(device) is None
        self._batching = _ON_CPU if on_cpu else _ON_GPU
        rewritten = open_rewritten(
            path, device, cache_folder, _CAMPPLUS_OPERATOR, _REWRITE_VERSION, self._batching.rewrite
        )
        self.is_rewritten = rewritten is not None
        self.is_quantised = self.is_rewritten and on_cpu
        self._session = rewritten or open_session(_plain_graph(path), device)
        inputs = self._session.get_inputs()
        metadata = self._session.get_modelmeta().custom_metadata_map
        self.input = describe_input(inputs[:1] if rewritten else inputs, metadata, path)
        self.sample_rate = self.input.sample_rate
        self._input_name = inputs[0].name
        # Some exports give the classifier's scores or a frame-level layer as well.
        outputs = [output.name for output in self._session.get_outputs()]
        self._output_name = next((output for output in outputs if "emb" in output.lower()), outputs[0])
        if not rewritten:  # So that a wrong file fails now, and not with each recording.
            shift, length = frame_sizes(self.sample_rate)
            self._embed_batch([np.random.default_rng(0).normal(0, 0.1, 149 * shift + length)])

    def _features(self, samples: np.ndarray) -> np.ndarray:
        """The network's input for one window, as frames x bins with each bin's mean removed."""
        level = max(float(samples.std()), 1e-7) if len(samples) else 1.0
        features = compute_fbank(samples * np.float32(_LEVEL / level), self.input)
        fitted = np.resize(features, (self.input.frames or max(len(features), MIN_FRAMES), self.input.bins))
        return fitted - fitted.mean(axis=0)

    def _embed_window(self, features: np.ndarray) -> np.ndarray:
        """The embedding that the file's own graph gives for one window's features."""
        batch = np.ascontiguousarray(features.T if self.input.bins_first else features)[None]
        try:
            output = np.asarray(self._session.run([self._output_name], {self._input_name: batch})[0])
        except GpuError:
            raise
        except Exception as error:  # ONNX Runtime's exceptions share no other base.
            raise SscdiarError(
                f"{self._path}: fails on {len(features)} frames ({brief(error)}); export it with a variable length"
            ) from None
        if output.squeeze().ndim != 1:
            raise SscdiarError(
                f"{self._path}: gives shape {output.shape} for one window; export the model's embedding layer"
            )
        return output.ravel().astype(np.float32)

    def _packed(self, windows: list[np.ndarray]) -> dict[str, np.ndarray]:
        features = [self._features(samples) for samples in windows]
        return pack(features, self._input_name, self._batching.step_multiple)

    def _embed_batch(self, windows: list[np.ndarray]) -> list[np.ndarray]:
        if not self.is_rewritten:
            return [self._embed_window(self._features(samples)) for samples in windows]
        return list(self._session.run(None, self._packed(windows))[0][: len(windows)])

    def _embed_batch_with_parts(self, windows: list[np.ndarray]) -> np.ndarray:
        feed = with_parts(self._packed(windows))
        return self._session.run(None, feed)[0].reshape(len(windows), 1 + PARTS, -1)

    def _cut(self, piece: Piece) -> list[np.ndarray]:
        """The samples of each window's frames."""
        samples, windows = piece
        shift, length = frame_sizes(self.sample_rate)
        ranges = frame_ranges(windows, FRAME_SHIFT, frame_count(len(samples), self.sample_rate))
        return [samples[first * shift : (end - 1) * shift + length] for first, end in ranges]

    def _in_batches(
        self, pieces: Iterable[Piece], embed_batch: Callable[[list[np.ndarray]], Iterable[np.ndarray]]
    ) -> Iterator[np.ndarray]:
        size = self._batching.seconds * self.sample_rate
        threads = min(thread_count(), self._batching.most_threads)
        embed = partial(stream_in_threads, embed_batch, threads=threads)
        return embed_in_batches(map(self._cut, pieces), size, embed)

    def embed(self, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
        """For each piece, an n x D matrix with the embeddings of its n windows."""
        return self._in_batches(pieces, self._embed_batch)

    def embed_with_parts(self, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
        """As `embed`, but n x (1 + PARTS) x D for the rewritten CAM++: each window's own, and then its parts'."""
        if not self.is_rewritten:
            return self.embed(pieces)
        return self._in_batches(pieces, self._embed_batch_with_parts)


def load(path: Path, name: str, device: str) -> OnnxExtractor:
    return OnnxExtractor(path, name, device)
