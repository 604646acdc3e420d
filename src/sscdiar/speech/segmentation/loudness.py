"""How loud the audio is in each frame. The network blurs the edges of speech, and the loudness sharpens them."""

from collections.abc import Iterable, Iterator

import numpy as np

from sscdiar.audio.track import regrouped

_BLOCK_FRAMES = 256


def frame_powers(samples: np.ndarray, hop: int) -> np.ndarray:
    """The power of each whole run of `hop` samples, without any constant offset."""
    return samples[: len(samples) - len(samples) % hop].reshape(-1, hop).var(axis=1)


class PowerMeter:
    """Measures audio on its way to the network, so that it is decoded only once."""

    def __init__(self, hop: int) -> None:
        self._hop = hop
        self._powers = [np.zeros(0, np.float32)]

    def measuring(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The same mono audio, which may come in blocks of any size."""
        for block in regrouped(blocks, _BLOCK_FRAMES * self._hop):
            self._powers.append(frame_powers(block, self._hop))
            yield block

    @property
    def powers(self) -> np.ndarray:
        """The `frame_powers` of all that has passed."""
        return np.concatenate(self._powers)
