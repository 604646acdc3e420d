"""The GE2E speaker encoder (Wan et al. 2018), with the features that Resemblyzer trained it on."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch

from sscdiar.embedding.device import torch_device
from sscdiar.embedding.extractor import Piece, embed_in_batches, frame_ranges
from sscdiar.embedding.ge2e.checkpoint import read_ge2e_tensors
from sscdiar.embedding.torch_threads import one_torch_thread, stream_with_torch

SAMPLE_RATE = 16000
_FRAME, _HOP = 400, 160
_TAPER = np.hanning(_FRAME + 1)[:-1].astype(np.float32)
_TARGET_POWER = 1e-3  # -30 dBFS
# Meeting rooms can have most of their power below this, which would leave the speech too quiet.
_LEVEL_FROM_HERTZ = 200
# Short windows of all voices would resemble each other, so they are repeated to the length it was trained on.
_SHORT_FRAMES, _TRAINED_FRAMES = 130, 160
_BLOCK_FRAMES = 4096
_BATCH_FRAMES = 4000


def _band_edges(bands: int) -> np.ndarray:
    """In Hz, evenly spaced on Slaney's scale, which is linear to 1 kHz (15 mel) and then logarithmic."""
    log_step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(SAMPLE_RATE / 2000) / log_step, bands + 2)
    return np.where(mels < 15, mels * 1000 / 15, 1000 * np.exp((mels - 15) * log_step))


@cache
def _mel_filters(bands: int) -> np.ndarray:
    """Triangles of unit area."""
    edges = _band_edges(bands)
    hertz = np.fft.rfftfreq(_FRAME, 1 / SAMPLE_RATE)
    triangles = [np.interp(hertz, edges[band : band + 3], [0, 1, 0]) for band in range(bands)]
    return (np.transpose(triangles) * 2 / (edges[2:] - edges[:-2])).astype(np.float32)


def mel_powers(samples: np.ndarray, bands: int) -> np.ndarray:
    """frames x bands, not logarithmic, from centred 25 ms Hann frames every 10 ms."""
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, _FRAME // 2), _FRAME)[::_HOP]
    blocks = (frames[start : start + _BLOCK_FRAMES] for start in range(0, len(frames), _BLOCK_FRAMES))
    return np.concatenate(
        [np.abs(np.fft.rfft(block * _TAPER)) ** 2 @ _mel_filters(bands) for block in blocks]
    )


def _window_features(samples: np.ndarray, windows: np.ndarray, bands: int) -> Iterator[np.ndarray]:
    """Each window's mel powers, raised to the level of the training data: without a logarithm, level matters."""
    powers, edges = mel_powers(samples, bands), _band_edges(bands)
    widths = (edges[2:] - edges[:-2]) / 2 * (edges[1:-1] >= _LEVEL_FROM_HERTZ)
    # By Parseval, a frame's mean square; the 2 is for negative frequencies.
    levels = powers @ widths * 2 / (_FRAME * np.square(_TAPER).sum())
    for first, last in frame_ranges(windows, _HOP / SAMPLE_RATE, len(powers)):
        level = max(levels[first:last].mean(), 1e-12)
        raised = powers[first:last] * np.float32(max(_TARGET_POWER / level, 1))
        yield np.resize(raised, (_TRAINED_FRAMES, bands)) if len(raised) < _SHORT_FRAMES else raised


class Ge2eExtractor:
    name = "ge2e"
    sample_rate = SAMPLE_RATE

    @one_torch_thread()
    def __init__(self, tensors: Mapping[str, np.ndarray], device: torch.device) -> None:
        width, self._bands = len(tensors["linear.bias"]), tensors["lstm.weight_ih_l0"].shape[1]
        layers = sum(name.startswith("lstm.weight_ih") for name in tensors)
        # On the meta device, so that no random numbers are drawn from the caller's generator.
        self._lstm = torch.nn.LSTM(self._bands, width, layers, batch_first=True, device="meta")
        self._linear = torch.nn.Linear(width, width, device="meta")
        network = torch.nn.ModuleDict({"lstm": self._lstm, "linear": self._linear}).to_empty(device=device)
        network.load_state_dict({name: torch.from_numpy(values) for name, values in tensors.items()})
        self._device = device

    @torch.inference_mode()
    def _embed_batch(self, windows: list[np.ndarray]) -> np.ndarray:
        padded = torch.nn.utils.rnn.pad_sequence([torch.from_numpy(one) for one in windows], batch_first=True)
        states, _ = self._lstm(padded.to(self._device))
        last = states[torch.arange(len(windows)), torch.tensor([len(one) - 1 for one in windows])]
        return torch.nn.functional.normalize(self._linear(last).relu()).cpu().numpy()

    def embed(self, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
        features = (_window_features(samples, windows, self._bands) for samples, windows in pieces)
        embed = partial(stream_with_torch, self._embed_batch, device=self._device)
        return embed_in_batches(features, _BATCH_FRAMES, embed)


def load(path: Path, name: str, device: str) -> Ge2eExtractor:
    return Ge2eExtractor(read_ge2e_tensors(path.read_bytes()), torch_device(device))
