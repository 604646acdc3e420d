"""Kaldi's log mel filter banks with its default framing and no dither, on whole arrays.

These are the input of CAM++ and of most other speaker models. Each frame of 25 ms, every 10 ms, gives the log of
its energy in some bands that are evenly spaced on the mel scale.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

FRAME_SHIFT = 0.01
TAPERS = ("povey", "hamming", "hanning", "rectangular")

_PREEMPHASIS = np.float32(0.97)
_LOWEST_HERTZ = 20
_BLOCK_FRAMES = 256


def frame_sizes(rate: int) -> tuple[int, int]:
    """A frame's shift and length in samples."""
    return rate // 100, rate // 40


def frame_count(samples: int, rate: int) -> int:
    """At least one: less audio than that is padded."""
    shift, length = frame_sizes(rate)
    return max(samples - length, 0) // shift + 1


@cache
def _taper(name: str, length: int) -> np.ndarray:
    """The weights that fade a frame in and out before its FFT. Kaldi calls this the window type."""
    shapes = (np.hanning(length) ** 0.85, np.hamming(length), np.hanning(length), np.ones(length))
    return shapes[TAPERS.index(name)].astype(np.float32)


@cache
def mel_filters(bins: int, size: int, rate: int) -> np.ndarray:
    """FFT bins x `bins`: the triangular filters that sum a power spectrum into bands."""
    mels = np.log1p(np.fft.rfftfreq(size, 1 / rate) / 700)
    edges = np.linspace(np.log1p(_LOWEST_HERTZ / 700), mels[-1], bins + 2)
    return np.stack([np.interp(mels, edges[n : n + 3], [0, 1, 0]) for n in range(bins)], 1).astype(np.float32)


def log_filter_banks(samples: np.ndarray, rate: int, bins: int, taper: str) -> np.ndarray:
    """The features of mono samples, as frames x bins in float32."""
    shift, length = frame_sizes(rate)
    size = 1 << (length - 1).bit_length()
    if len(samples) < length:
        samples = np.pad(samples, (0, length - len(samples)))
    frames = sliding_window_view(samples.astype(np.float32, copy=False), length)[::shift]
    energies = np.empty((len(frames), bins), np.float32)
    for start in range(0, len(frames), _BLOCK_FRAMES):
        block = frames[start : start + _BLOCK_FRAMES]
        block = block - block.mean(axis=1, keepdims=True)
        block[:, 1:] -= _PREEMPHASIS * block[:, :-1]
        block[:, 0] *= 1 - _PREEMPHASIS
        padded = np.zeros((len(block), size))
        np.multiply(block, _taper(taper, length), out=padded[:, :length])
        spectra = np.fft.rfft(padded).astype(np.complex64)
        powers = np.square(spectra.real) + np.square(spectra.imag)
        energies[start : start + _BLOCK_FRAMES] = powers @ mel_filters(bins, size, rate)
    return np.log(np.maximum(energies, np.finfo(np.float32).eps, out=energies), out=energies)
