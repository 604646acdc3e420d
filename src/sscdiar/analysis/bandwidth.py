"""Whether speech came through a telephone line, which changes how alike two embeddings of one voice are."""

import numpy as np

from sscdiar.audio.recording import Recording

_PROBED_WINDOWS, _FRAME = 20, 512
# Telephone speech has under this share of its power between these frequencies, in Hz. Distant
# microphones have ten times as much.
_HIGH_SHARE, _HIGH_BAND = 1e-4, (4500, 7000)


def is_narrowband(recording: Recording, times: np.ndarray, rate: int) -> bool:
    """Whether the first windows lack the high frequencies, as a call does in a file of any rate."""
    samples = np.concatenate(list(recording.spans(times[:_PROBED_WINDOWS].tolist(), rate)))
    frames = np.resize(samples, (len(samples) // _FRAME + 1, _FRAME))
    power = (np.abs(np.fft.rfft(frames * np.blackman(_FRAME))) ** 2).sum(axis=0)
    hertz = np.fft.rfftfreq(_FRAME, 1 / rate)
    high = power[(_HIGH_BAND[0] < hertz) & (hertz < _HIGH_BAND[1])].sum()
    return bool(high < _HIGH_SHARE * power[hertz > 300].sum())
