"""The GE2E speaker encoder (Wan et al. 2018), with the features that Resemblyzer trained it on."""

from collections.abc import Iterable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np

from sscdiar.core.onnx_cache import cached_graph
from sscdiar.core.onnx_session import gpu_number, open_session
from sscdiar.core.threads import stream_in_threads
from sscdiar.download.weights import cache_folder
from sscdiar.embedding.extractor import Piece, embed_in_batches, frame_ranges
from sscdiar.embedding.ge2e.checkpoint import BANDS

SAMPLE_RATE = 16000
# A frame's length and the step between frames, in samples.
_FRAME = 400
_HOP = 160
_TAPER = np.hanning(_FRAME + 1)[:-1].astype(np.float32)
_TARGET_POWER = 1e-3  # -30 dBFS
# Meeting rooms can have most of their power below this, which would leave the speech too quiet.
_LEVEL_FROM_HERTZ = 200
# Short windows of all voices would resemble each other, so they are repeated to the length it was trained on.
_SHORT_FRAMES = 130
_TRAINED_FRAMES = 160
_BLOCK_FRAMES = 4096
# A worker takes windows of about this many frames together. More would not fit the processor's cache.
_BATCH_FRAMES = 1500
# A GPU goes through the frames of many windows in about the time that it needs for one.
_GPU_BATCH_FRAMES = 20_000
# Change the number whenever `network.build_graph` writes another graph, so that the cached one is not used.
_GRAPH_VERSION = "ge2e 1"


def _band_edges(bands: int) -> np.ndarray:
    """The bands' edges in Hz, evenly spaced on Slaney's scale, which turns logarithmic at 1 kHz (15 mel)."""
    log_step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(SAMPLE_RATE / 2000) / log_step, bands + 2)
    return np.where(mels < 15, mels * 1000 / 15, 1000 * np.exp((mels - 15) * log_step))


@cache
def _mel_filters(bands: int) -> np.ndarray:
    """The mel filters as frequencies x bands. Each is a triangle of unit area."""
    edges = _band_edges(bands)
    hertz = np.fft.rfftfreq(_FRAME, 1 / SAMPLE_RATE)
    triangles = [np.interp(hertz, edges[band : band + 3], [0, 1, 0]) for band in range(bands)]
    return (np.transpose(triangles) * 2 / (edges[2:] - edges[:-2])).astype(np.float32)


def mel_powers(samples: np.ndarray, bands: int) -> np.ndarray:
    """The power in each mel band, as frames x bands, from centred 25 ms Hann frames every 10 ms."""
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, _FRAME // 2), _FRAME)[::_HOP]
    blocks = (frames[start : start + _BLOCK_FRAMES] for start in range(0, len(frames), _BLOCK_FRAMES))
    return np.concatenate(
        [np.abs(np.fft.rfft(block * _TAPER)) ** 2 @ _mel_filters(bands) for block in blocks]
    )


def _window_features(samples: np.ndarray, windows: np.ndarray, bands: int) -> Iterator[np.ndarray]:
    """Each window's mel powers, raised to the level of the training data: without a logarithm, level matters."""
    powers = mel_powers(samples, bands)
    edges = _band_edges(bands)
    widths = (edges[2:] - edges[:-2]) / 2 * (edges[1:-1] >= _LEVEL_FROM_HERTZ)
    # By Parseval, a frame's mean square; the 2 is for negative frequencies.
    levels = powers @ widths * 2 / (_FRAME * np.square(_TAPER).sum())
    for first, last in frame_ranges(windows, _HOP / SAMPLE_RATE, len(powers)):
        level = max(levels[first:last].mean(), 1e-12)
        raised = powers[first:last] * np.float32(max(_TARGET_POWER / level, 1))
        yield np.resize(raised, (_TRAINED_FRAMES, bands)) if len(raised) < _SHORT_FRAMES else raised


class Ge2eExtractor:
    """Embeds each window with the graph of `network.build_graph`. The embeddings have unit length."""

    name = "ge2e"
    sample_rate = SAMPLE_RATE

    def __init__(self, graph: bytes, device: str = "cpu") -> None:
        self._session = open_session(graph, device)
        self._batch_frames = _BATCH_FRAMES if gpu_number(device) is None else _GPU_BATCH_FRAMES

    def _embed_batch(self, windows: list[np.ndarray]) -> np.ndarray:
        """An embedding of length 1 for each window's frames x bands. The batch is padded to the longest."""
        lengths = np.array([len(window) for window in windows], np.int32)
        padded = np.zeros((lengths.max(), len(windows), BANDS), np.float32)
        for column, window in enumerate(windows):
            padded[: len(window), column] = window
        (embeddings,) = self._session.run(None, {"features": padded, "lengths": lengths})
        return embeddings / np.linalg.norm(embeddings, axis=1, keepdims=True).clip(min=1e-12)

    def embed(self, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
        features = (_window_features(samples, windows, BANDS) for samples, windows in pieces)
        return embed_in_batches(features, self._batch_frames, partial(stream_in_threads, self._embed_batch))


def _build_graph(checkpoint: bytes) -> bytes:
    from sscdiar.embedding.ge2e.network import build_graph  # onnx takes a while to load.

    return build_graph(checkpoint)


def load(path: Path, name: str, device: str) -> Ge2eExtractor:
    """The extractor for Resemblyzer's checkpoint at `path`."""
    return Ge2eExtractor(cached_graph(path.read_bytes(), _GRAPH_VERSION, cache_folder, _build_graph), device)
