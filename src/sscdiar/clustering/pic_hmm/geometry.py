"""What the windows' times alone say: how much each one counts, which share audio, and where turns may end."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sscdiar.core.timeline import owned_spans

# Shorter pauses and overlaps than this are rounding in the segments file.
_SLACK = 0.02
# These bound time and memory: the windows on either side that bear on a window, and the size of a block.
_REACH = 32
_BLOCK_SECONDS = 600.0
_BLOCK_WINDOWS = (100, 4000)
# A pause is this many times as likely to end a turn as is speech of its length.
_PAUSE_WEIGHT = 5.0


class Geometry(NamedTuple):
    """Window t decides seconds[t] of speech, and shares audio with the next shared[t] windows.

    `weights` are those seconds, or none for a window that must not shape a speaker. stay[t] is the chance that no
    speaker is drawn between windows t - 1 and t. `length` is that of the window that a typical second is in.
    """

    seconds: np.ndarray
    weights: np.ndarray
    shared: np.ndarray
    stay: np.ndarray
    length: float

    def blocks(self) -> list[slice]:
        """Runs of equally many windows, with at most about ten minutes of speech in each."""
        windows = len(self.seconds)
        size = np.clip(windows * _BLOCK_SECONDS / self.seconds.sum(), *_BLOCK_WINDOWS)
        edges = np.linspace(0, windows, int(np.ceil(windows / size)) + 1).astype(int).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    def part(self, block: slice) -> "Geometry":
        """The geometry of one block alone."""
        shared = np.minimum(self.shared[block], np.arange(block.stop - block.start)[::-1])
        return Geometry(self.seconds[block], self.weights[block], shared, self.stay[block], self.length)

    def memory(self) -> int:
        """The windows after which the HMM has most likely drawn a speaker again."""
        typical = np.quantile(self.stay, 0.75)
        return int(np.clip(np.count_nonzero(typical ** np.arange(_REACH) > 0.25), 1, _REACH))


def geometry_of(times: np.ndarray, turn_seconds: float) -> Geometry:
    """A speaker is drawn every `turn_seconds` on average, whatever the shift, and sooner in a pause."""
    starts, ends, index = times[:, 0], np.maximum.accumulate(times[:, 1]), np.arange(len(times))
    seconds = np.maximum(np.diff(owned_spans(times), axis=1)[:, 0], _SLACK / 2).astype(np.float32)
    shared = (np.searchsorted(starts, times[:, 1] - _SLACK) - index - 1).clip(0, _REACH)
    pauses = np.maximum(starts[1:] - ends[:-1], 0)
    steps = np.maximum(np.diff(times.mean(axis=1)), _SLACK) + (_PAUSE_WEIGHT - 1) * pauses
    stay = np.r_[0, np.exp(-steps / turn_seconds)].astype(np.float32)
    lengths = np.maximum(times[:, 1] - starts, _SLACK)
    order = np.argsort(lengths)
    typical = order[np.searchsorted(np.cumsum(seconds[order], dtype=float), seconds.sum() / 2)]
    return Geometry(seconds, seconds, shared, stay, float(lengths[typical]))


def half_overlapping(times: np.ndarray) -> np.ndarray:
    """The indices of a window every half window, and of each speech region's last. Denser ones add little."""
    starts, ends = times.T.tolist()
    kept, due = [], -np.inf
    for index, (start, end, following) in enumerate(zip(starts, ends, [*starts[1:], np.inf], strict=True)):
        closes = following > end - _SLACK
        if closes or start > due - _SLACK:
            kept.append(index)
            due = -np.inf if closes else (start + end) / 2
    return np.array(kept)
