"""What a window's spectrum says that its embedding does not: its bandwidth, and the colour of its sound."""

import numpy as np

from sscdiar.audio.recording import Recording
from sscdiar.embedding.filter_banks import mel_filters

_FRAME = 512
_TAPER = np.blackman(_FRAME).astype(np.float32)
# Telephone speech has under this share of its power between these frequencies, in Hz. Distant
# microphones have ten times as much.
_HIGH_SHARE = 1e-4
_HIGH_BAND = (4500, 7000)
_LOWEST_HERTZ = 300

_BANDS = 40
# A band's power counts as at least this share of the greatest, which is 90 dB below it.
_LEAST_POWER = 1e-9
# A timbre is these terms of the cosine transform of the bands. Term 0 is only the gain, so it is left out.
_TERMS = np.arange(1, 20)
# Terms x bands. The higher terms are smaller in speech, and the power of 0.7 makes them all vary about as much.
_TRANSFORM = _TERMS[:, None] ** 0.7 * np.cos(np.pi * np.outer(_TERMS, np.arange(_BANDS) + 0.5) / _BANDS)


def power_spectra(samples: np.ndarray) -> np.ndarray:
    """Frames x frequencies, for one window's samples."""
    frames = np.pad(samples, (0, -len(samples) % _FRAME)).reshape(-1, _FRAME)
    # The last frame is left out where there are others, since its sudden end has every frequency.
    return np.abs(np.fft.rfft(frames[: max(len(frames) - 1, 1)] * _TAPER)) ** 2


def lacks_high_band(spectra: np.ndarray, rate: int) -> bool:
    """Whether one window lacks the high frequencies, as a call does in a file of any rate.

    A telephone line changes how alike the embeddings of two voices are.
    """
    power = spectra.sum(axis=0)
    hertz = np.fft.rfftfreq(_FRAME, 1 / rate)
    high = power[(_HIGH_BAND[0] < hertz) & (hertz < _HIGH_BAND[1])].sum()
    return bool(high < _HIGH_SHARE * power[hertz > _LOWEST_HERTZ].sum())


def timbre(spectra: np.ndarray, rate: int) -> np.ndarray:
    """The shape of one window's mean log spectrum, as a short vector.

    Speaker models are made to ignore it, since it changes with the microphone. Within one conversation, though,
    each person keeps their own handset or seat.
    """
    bands = spectra @ mel_filters(_BANDS, _FRAME, rate)
    logs = np.log(bands / (bands.max(initial=0) or 1) + _LEAST_POWER)
    return (_TRANSFORM @ logs.sum(axis=0) / max(len(logs), 1)).astype(np.float32)


def is_narrowband(recording: Recording, times: np.ndarray, rate: int) -> np.ndarray:
    """`lacks_high_band` for each of N windows, whose N x 2 times are in order."""
    windows = recording.spans(times.tolist(), rate)
    return np.array([lacks_high_band(power_spectra(samples), rate) for samples in windows], bool)
