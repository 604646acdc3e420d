"""What the windows' times alone say: how much each one counts, which share audio, and where turns may end."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sscdiar.core.timeline import owned_spans

# Shorter pauses and overlaps than this are rounding in the segments file.
_SLACK = 0.02
# The most windows on either side that count as sharing audio, which keeps time and memory linear.
_REACH = 64
_BLOCK_SECONDS = 600.0
_BLOCK_WINDOWS = (100, 4000)


class Geometry(NamedTuple):
    """Window t decides seconds[t] of speech, and shares audio with windows first[t] to last[t] - 1.

    `weights` are those seconds, less for a short window. stay[t] is the chance that no speaker is drawn
    between windows t - 1 and t.
    """

    seconds: np.ndarray
    weights: np.ndarray
    first: np.ndarray
    last: np.ndarray
    stay: np.ndarray

    def blocks(self) -> list[slice]:
        """Runs of equally many windows, with at most about ten minutes of speech in each."""
        windows = len(self.seconds)
        size = np.clip(windows * _BLOCK_SECONDS / self.seconds.sum(), *_BLOCK_WINDOWS)
        edges = np.linspace(0, windows, int(np.ceil(windows / size)) + 1).astype(int).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    def part(self, block: slice) -> "Geometry":
        """The geometry of one block alone."""
        first, last = (
            (ends[block] - block.start).clip(0, block.stop - block.start) for ends in (self.first, self.last)
        )
        return Geometry(self.seconds[block], self.weights[block], first, last, self.stay[block])


def geometry_of(times: np.ndarray, turn_seconds: float) -> Geometry:
    """A speaker is drawn after each pause, and otherwise every `turn_seconds` on average, whatever the shift."""
    starts, ends, index = times[:, 0], np.maximum.accumulate(times[:, 1]), np.arange(len(times))
    lengths = np.maximum(times[:, 1] - starts, _SLACK)
    seconds = np.maximum(np.diff(owned_spans(times), axis=1)[:, 0], _SLACK / 2)
    weights = seconds * np.minimum(lengths / np.quantile(lengths, 0.75), 1)
    first = np.searchsorted(ends, starts + _SLACK, "right").clip(index - _REACH, index)
    last = np.searchsorted(starts, times[:, 1] - _SLACK).clip(index + 1, index + 1 + _REACH)
    steps = np.maximum(np.diff(times.mean(axis=1)), _SLACK)
    stay = np.exp(-steps / turn_seconds) * (starts[1:] <= ends[:-1] + _SLACK)
    return Geometry(seconds, weights, first, last, np.r_[0.0, stay])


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
