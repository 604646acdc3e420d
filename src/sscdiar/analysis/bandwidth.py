"""Whether speech came through a telephone line, which changes how alike the embeddings of two voices are."""

import numpy as np

from sscdiar.audio.recording import Recording

_FRAME = 512
_TAPER = np.blackman(_FRAME).astype(np.float32)
# Telephone speech has under this share of its power between these frequencies, in Hz. Distant
# microphones have ten times as much.
_HIGH_SHARE = 1e-4
_HIGH_BAND = (4500, 7000)
_LOWEST_HERTZ = 300


def lacks_high_band(samples: np.ndarray, rate: int) -> bool:
    """Whether one window's samples lack the high frequencies, as a call's do in a file of any rate."""
    frames = np.pad(samples, (0, -len(samples) % _FRAME)).reshape(-1, _FRAME)
    # The last frame is left out where there are others, since its sudden end has every frequency.
    power = (np.abs(np.fft.rfft(frames[: max(len(frames) - 1, 1)] * _TAPER)) ** 2).sum(axis=0)
    hertz = np.fft.rfftfreq(_FRAME, 1 / rate)
    high = power[(_HIGH_BAND[0] < hertz) & (hertz < _HIGH_BAND[1])].sum()
    return bool(high < _HIGH_SHARE * power[hertz > _LOWEST_HERTZ].sum())


def is_narrowband(recording: Recording, times: np.ndarray, rate: int) -> np.ndarray:
    """`lacks_high_band` for each of N windows, whose N x 2 times are in order."""
    return np.array(
        [lacks_high_band(samples, rate) for samples in recording.spans(times.tolist(), rate)], bool
    )
