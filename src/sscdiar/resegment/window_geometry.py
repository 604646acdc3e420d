"""What the windows' times alone say: how much each one counts, which share audio, and where turns may end."""

from typing import NamedTuple

import numpy as np

from sscdiar.timeline import owned_spans

# Shorter pauses and overlaps than this are rounding in the segments file.
_SLACK = 0.02


class Geometry(NamedTuple):
    """Window t decides seconds[t] of speech, and shares audio with windows first[t] up to last[t] - 1.

    `weights` are those seconds, less for a short window. `stay` is the chance of keeping the last speaker.
    """

    seconds: np.ndarray
    weights: np.ndarray
    first: np.ndarray
    last: np.ndarray
    stay: np.ndarray


def geometry_of(times: np.ndarray, turn: float, pause_stay: float) -> Geometry:
    """Speech with no pause draws a new speaker every `turn` seconds on average, whatever the window shift."""
    starts, ends, index = times[:, 0], np.maximum.accumulate(times[:, 1]), np.arange(len(times))
    lengths = np.maximum(times[:, 1] - starts, _SLACK)
    seconds = np.maximum(np.diff(owned_spans(times), axis=1)[:, 0], _SLACK / 2)
    weights = seconds * np.minimum(lengths / np.quantile(lengths, 0.75), 1)
    first = np.minimum(np.searchsorted(ends, starts + _SLACK, "right"), index)
    last = np.maximum(np.searchsorted(starts, times[:, 1] - _SLACK), index + 1)
    steps = np.maximum(np.diff(times.mean(axis=1)), _SLACK)
    stay = np.where(starts[1:] > ends[:-1] + _SLACK, pause_stay, np.exp(-steps / turn))
    return Geometry(seconds, weights, first, last, np.r_[0.0, stay])
