"""From a segmentation to short segments that each hold one voice or one pair."""

import math
from itertools import pairwise

import numpy as np

from sscdiar.core.timeline import Span
from sscdiar.speech.segmentation import Segmentation
from sscdiar.speech.windows import WindowOptions

_LONGEST_SECONDS = 2.0
_SHORTEST_FRAMES = 18
# Who speaks is compared this many frames before and after a frame. A needless cut costs little.
_CHANGE_FRAMES = 8
_LEAST_CHANGE = 0.3
# Makes each segment one window, so that no audio is embedded twice.
SEGMENT_WINDOWS = WindowOptions(window=_LONGEST_SECONDS + 0.1, period=_LONGEST_SECONDS + 0.1)


def _change(chunk: np.ndarray) -> np.ndarray:
    """For each frame, how much of the probability moves to other voices across it."""
    shares = chunk[:, 1:] / chunk[:, 1:].sum(axis=1, keepdims=True)
    shares = np.pad(shares, ((_CHANGE_FRAMES, _CHANGE_FRAMES), (0, 0)), "edge")
    moved = np.abs(shares[2 * _CHANGE_FRAMES :] - shares[: -2 * _CHANGE_FRAMES]).sum(axis=1) / 2
    # A sudden change gives a plateau. Smoothing over all of it puts the peak in its middle.
    return np.convolve(moved, np.hanning(2 * _CHANGE_FRAMES + 1) / _CHANGE_FRAMES, "same")


def _peaks(change: np.ndarray) -> np.ndarray:
    """The frames with a change that is the greatest within the shortest segment's length."""
    inner = change[1:-1]
    peaks = 1 + np.flatnonzero((inner >= _LEAST_CHANGE) & (inner > change[:-2]) & (inner >= change[2:]))
    free, kept = np.ones(len(change), bool), []
    for peak in peaks[np.argsort(-change[peaks], kind="stable")]:
        if free[peak]:
            kept.append(peak)
            free[max(peak - _SHORTEST_FRAMES + 1, 0) : peak + _SHORTEST_FRAMES] = False
    return np.sort(np.array(kept, np.int64))


def cut_at_changes(segmentation: Segmentation, speech: list[Span]) -> list[Span]:
    """Exactly `speech`, cut where the voices change and then evenly, in whole milliseconds."""
    changes = segmentation.layout.frame_edges(_peaks(segmentation.averaged(_change)))
    margin = _SHORTEST_FRAMES * segmentation.layout.frame_seconds
    segments: list[Span] = []
    for start, end in speech:
        inside = changes[changes.searchsorted(start + margin) : changes.searchsorted(end - margin)]
        for first, last in pairwise([start, *inside, end]):
            edges = np.linspace(first, last, math.ceil((last - first) / _LONGEST_SECONDS) + 1)
            segments += pairwise(round(edge, 3) for edge in edges.tolist())
    return segments
