"""A recording as it would sound by telephone, so that someone enrolled by microphone is known on a call too."""

from collections.abc import Iterator

import numpy as np

from sscdiar.audio.recording import Recording

# In Hz: the band of an ordinary telephone line.
_LOWEST = 300
_HIGHEST = 3400
_FILTER_SECONDS = 0.008


def _band_pass(rate: int) -> np.ndarray:
    """The taps of a filter for the band: the difference of two low-pass filters, tapered by a window."""
    half = round(_FILTER_SECONDS * rate / 2)
    seconds = np.arange(-half, half + 1) / rate
    below_highest, below_lowest = (
        2 * hertz / rate * np.sinc(2 * hertz * seconds) for hertz in (_HIGHEST, _LOWEST)
    )
    return ((below_highest - below_lowest) * np.blackman(len(seconds))).astype(np.float32)


class ByTelephone(Recording):
    """Another recording, limited to the telephone's band. The filter delays it by 4 ms, which no window notices."""

    def __init__(self, whole: Recording) -> None:
        super().__init__(whole.source, whole.id, whole.channel, whole.reporter)
        self._whole = whole

    def stream(self, rate: int) -> Iterator[np.ndarray]:
        """The filtered blocks. The end of each is carried into the next, so that the joins leave no click."""
        taps = _band_pass(rate)
        before = np.zeros(len(taps) - 1, np.float32)
        for block in filter(len, self._whole.blocks(rate)):
            samples = np.concatenate([before, block])
            before = samples[len(block) :]
            yield np.convolve(samples, taps, "valid")
