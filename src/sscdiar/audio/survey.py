"""Faults of wiring and scale that would change the answer: an offset, a wild level, opposite phase.

One pass measures each quarter of a second, a cell. The next corrects what is far from ordinary, and
leaves all other audio as it is, bit for bit.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sscdiar.audio.track import BLOCK_FRAMES, damaged, regrouped

_CELLS_A_SECOND = 4
# What lasts less than this many cells, such as a click or a thump, sets no level and is no offset.
_LASTING = 8
# Float files are sometimes scaled like 16-bit or 32-bit integers, but nothing sane is beyond that.
_MAX_SAMPLE = 2.0**32
_INTEGER_SCALES = (2.0**-15, 2.0**-23, 2.0**-31)
# Lossy codecs overshoot full scale a little.
_MAX_PEAK = 1.5
# Levels are the deviation of the loudest cells. Distant microphones in meetings go down to -45 dB.
_QUIETEST = 10 ** (-50 / 20)
_TARGET = 10 ** (-25 / 20)
# An offset counts from this share of the level. Those of ordinary recordings stay under a third of it.
_LEAST_OFFSET = 0.05
# Correlations: spaced microphones dip below the first for a moment, and hardly reach the second.
_OPPOSED = -0.5
_CANCELLING = -0.9


def _lasting_maximum(values: np.ndarray) -> float:
    """The highest value that enough cells reach. Digital silence does not count."""
    ordered = np.sort(values[values > 0])[::-1]
    return float(ordered[min(_LASTING - 1, len(ordered) // 4)]) if len(ordered) else 0.0


def _correlations(covariances: np.ndarray) -> np.ndarray:
    """The correlation matrices of covariance matrices, which are the last two axes."""
    deviations = np.sqrt(covariances.diagonal(axis1=-2, axis2=-1)) + 1e-100
    return covariances / deviations[..., None] / deviations[..., None, :]


def _signs(covariances: np.ndarray) -> np.ndarray:
    """For each cell and channel, -1 where it would cancel the earlier channel most like it, and otherwise 1."""
    cells, channels, _ = covariances.shape
    signs = np.ones((cells, channels), np.float32)
    overall = _correlations(covariances.sum(axis=0))
    for channel in range(1, channels):
        pair = [np.abs(overall[channel, :channel]).argmax(), channel]
        usual = -1 if overall[channel, pair[0]] < _OPPOSED else 1
        agreement = usual * _correlations(covariances[:, pair][:, :, pair])[:, 0, 1]
        signs[:, channel] = usual * signs[:, pair[0]]
        # One microphone of several may be reversed, or one part of an edited recording.
        if (agreement < _CANCELLING).sum() >= _LASTING:
            latest = np.maximum.accumulate(np.arange(cells) * (np.abs(agreement) > -_OPPOSED))
            signs[agreement[latest] < _OPPOSED, channel] *= -1
    return signs


def _offsets(means: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each cell and channel, what to subtract. It follows an offset that drifts or jumps."""
    padded = np.pad(means, ((_LASTING, _LASTING), (0, 0)), "symmetric")
    running = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _LASTING + 1, axis=0), axis=2)
    constant = np.median(means, axis=0)
    least = _LEAST_OFFSET * levels
    varies = np.abs(running - constant).max(axis=0) > least
    return np.where(varies, running, constant * (np.abs(constant) > least)).astype(np.float32)


def _gain_to_target(level: float) -> float:
    """The power of two that brings `level` nearest to that of ordinary speech."""
    return float(2.0 ** np.round(np.log2(_TARGET / level)))


def _gain_if_quiet(level: float) -> float:
    """The gain for a recording that is too quiet for the networks, and 1 for any other, silence included."""
    return _gain_to_target(level) if 1e-30 < level < _QUIETEST else 1.0


class Survey:
    """The measures of a whole recording, and its blocks with the corrections that they call for."""

    def __init__(self, rate: int, channels: int, name: object) -> None:
        self.frames = 0
        self._rate = rate
        self._channels = channels
        self._name = name
        self._cell = rate // _CELLS_A_SECOND
        self._size = self._cell * max(BLOCK_FRAMES // self._cell, 1)

    def _measure(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The means, peaks and covariances of cells x frames x channels."""
        values = cells.transpose(0, 2, 1).astype(np.float64, order="C")
        highest = values.max(axis=2)
        lowest = values.min(axis=2)
        if not (np.maximum(highest, -lowest) <= _MAX_SAMPLE).all():
            raise damaged(self._name, f"it has NaN or infinite samples after {self.frames // self._rate} s")
        means = values.mean(axis=2)
        values -= means[:, :, None]
        return means, (highest - lowest) / 2, values @ values.transpose(0, 2, 1) / cells.shape[1]

    def measuring(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Pass a recording's samples on. The survey is ready once they have ended."""
        measures = []
        for block in regrouped(blocks, self._size):
            whole = len(block) - len(block) % self._cell
            groups = block[:whole].reshape(-1, self._cell, self._channels), block[None, whole:]
            measures += [self._measure(cells) for cells in groups if cells.size]
            self.frames += len(block)
            yield block
        measures = measures or [self._measure(np.zeros((1, 1, self._channels)))]
        means, self._peaks, covariances = map(np.concatenate, zip(*measures, strict=True))
        deviations = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        self._levels = np.array([_lasting_maximum(column) for column in deviations.T])
        self._offsets = _offsets(means, self._levels) * (len(means) >= _LASTING)
        self._signs = _signs(covariances)

    @property
    def has_opposite_phase(self) -> bool:
        """Whether some channel would cancel another in a mix, at any time."""
        return bool((self._signs < 0).any())

    def peak(self, channel: int | None = None) -> float:
        """How far a channel (from 0), or the loudest, swings."""
        return _lasting_maximum(self._peaks.max(axis=1) if channel is None else self._peaks[:, channel])

    def is_beyond_full_scale(self, channel: int | None = None) -> bool:
        """Whether a channel (from 0), or the loudest, swings further than a codec's overshoot explains."""
        return self.peak(channel) > _MAX_PEAK

    def mix_gain(self, widths: Sequence[int]) -> float:
        """What a mix of tracks with these many channels needs beyond `gain`, as unused channels dilute it."""
        tracks = np.split(self._levels, np.cumsum(widths)[:-1])
        level = self.gain() * sum(track.mean() for track in tracks)
        return _gain_if_quiet(level)

    def gain(self, channel: int | None = None) -> float:
        """For a channel (from 0) or all of them. It is a power of two, so that scaling rounds nothing."""
        level = self._levels.max() if channel is None else self._levels[channel]
        if not self.is_beyond_full_scale(channel):
            return _gain_if_quiet(level)
        for scale in _INTEGER_SCALES:
            if self.peak(channel) * scale <= 1 and level * scale >= _QUIETEST:
                return scale
        return _gain_to_target(level)

    def changes(self, gain: float, in_phase: bool) -> bool:
        """Whether `corrected` has anything to do."""
        return bool(gain != 1 or self._offsets.any() or (in_phase and self.has_opposite_phase))

    def corrected(
        self, blocks: Iterable[np.ndarray], columns: slice, gain: float, in_phase: bool
    ) -> Iterator[np.ndarray]:
        """The same recording's blocks, without offset, times `gain`, and if asked, ready to be mixed.

        The blocks have only these `columns` of its channels, so that no work goes into the others.
        """
        if not self.changes(gain, in_phase):
            yield from blocks
            return
        for number, block in enumerate(regrouped(blocks, self._size)):
            # A file that is still being written may have grown since it was measured.
            cells = np.minimum(
                (number * self._size + np.arange(len(block))) // self._cell, len(self._signs) - 1
            )
            block = (block - self._offsets[cells, columns]) * (self._signs[cells, columns] if in_phase else 1)
            yield block if gain == 1 else np.clip(block * np.float32(gain), -1, 1)
