"""Simulated noise, rooms and channels, so that no noise corpus is needed."""

import numpy as np
from scipy import fft


def _filter(samples: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The samples convolved with an impulse response, and cut to their own length."""
    size = fft.next_fast_len(len(samples) + len(response), real=True)
    return fft.irfft(fft.rfft(samples, size) * fft.rfft(response.astype(np.float32), size), size)[
        : len(samples)
    ]


def level(samples: np.ndarray) -> float:
    """The root mean square, which is never quite zero."""
    return float(np.sqrt(np.square(samples, dtype=np.float64).sum() / max(len(samples), 1))) + 1e-9


def random_channel(samples: np.ndarray, spread: float, rng: np.random.Generator) -> np.ndarray:
    """`samples` through a smooth random equaliser whose gains have the deviation `spread` in dB."""
    gains = np.interp(np.linspace(0, 7, 33), np.arange(8), rng.normal(0, spread, 8))
    return _filter(samples, fft.fftshift(fft.irfft(10 ** (gains / 20))) * np.hanning(64))


def random_room(samples: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """`samples` with a tail of echoes that dies away in 0.1 to 0.5 s."""
    length = int(rate * rng.uniform(0.1, 0.5))
    response = rng.standard_normal(length) * np.logspace(0, -3, length)
    response *= rng.uniform(0.1, 0.7) / np.linalg.norm(response)
    response[0] = 1
    return _filter(samples, response)


def random_noise(length: int, rng: np.random.Generator) -> np.ndarray:
    """Noise of level 1, with a random colour from white to brown."""
    size = fft.next_fast_len(length + 1, real=True)
    spectrum = fft.rfft(rng.standard_normal(size, dtype=np.float32))
    spectrum *= (np.linspace(0.02, 1, len(spectrum), dtype=np.float32)) ** -rng.uniform(0, 1)
    noise = fft.irfft(spectrum, size)[:length]
    return noise / level(noise)


def degrade(samples: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A training copy: always another channel and noise 5 to 25 dB down, and sometimes a room."""
    copy = random_channel(samples, 3.0, rng)
    if rng.random() < 0.3:
        copy = random_room(copy, rate, rng)
    copy *= level(samples) / level(copy)
    return copy + random_noise(len(copy), rng) * (level(copy) * 10 ** (-rng.uniform(5, 25) / 20))
