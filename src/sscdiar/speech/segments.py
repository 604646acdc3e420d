"""From speech to windows that each hold one voice or one pair: cuts at changes of voice, and at dips of energy."""

import math
from itertools import pairwise

import numpy as np

from sscdiar.core.timeline import Span
from sscdiar.speech.segmentation.activity import Segmentation

# A window's embedding needs this much speech, and a longer one too often holds a change that the network missed.
_WINDOW_SECONDS = (0.55, 2.2)
# A dip of this many decibels below the speech on both sides is a pause, and is cut even in a short stretch.
_PAUSE_DECIBELS = 35.0
# The energy is measured at this step, and smoothed over about a syllable so that a stop consonant is no dip.
_STEP_SECONDS = 0.01
_SMOOTHING = np.hanning(15)
# Bounds the samples in memory when one person talks on and on.
_LONGEST_SEGMENT = 60.0
_SHORTEST_FRAMES = 18
# Who speaks is compared this many frames before and after a frame. A needless cut costs little.
_CHANGE_FRAMES = 8
_LEAST_CHANGE = 0.3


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
    free = np.ones(len(change), bool)
    kept = []
    for peak in peaks[np.argsort(-change[peaks], kind="stable")]:
        if free[peak]:
            kept.append(peak)
            free[max(peak - _SHORTEST_FRAMES + 1, 0) : peak + _SHORTEST_FRAMES] = False
    return np.sort(np.array(kept, np.int64))


def cut_at_changes(segmentation: Segmentation, speech: list[Span]) -> list[Span]:
    """Exactly `speech`, cut where the voices change, in whole milliseconds."""
    changes = segmentation.layout.frame_edges(_peaks(segmentation.averaged(_change)))
    margin = _SHORTEST_FRAMES * segmentation.layout.frame_seconds
    segments: list[Span] = []
    for start, end in speech:
        inside = changes[changes.searchsorted(start + margin) : changes.searchsorted(end - margin)]
        for first, last in pairwise([start, *inside, end]):
            edges = np.linspace(first, last, math.ceil((last - first) / _LONGEST_SEGMENT) + 1)
            segments += pairwise(round(edge, 3) for edge in edges.tolist())
    return segments


def cut_at_dips(samples: np.ndarray, rate: int, duration: float) -> np.ndarray:
    """n x 2: windows that cover one segment, in seconds from its start. They meet where it is quietest.

    People mostly take over in a pause, so a change that the network missed still falls near an edge.
    """
    step = round(_STEP_SECONDS * rate)
    shortest, longest = (round(seconds / _STEP_SECONDS) for seconds in _WINDOW_SECONDS)
    steps = min(len(samples) // step, int(duration / _STEP_SECONDS))
    if steps <= 2 * shortest:
        return np.array([[0.0, duration]])
    power = np.square(samples[: steps * step]).reshape(steps, step).mean(axis=1)
    decibels = 10 * np.log10(np.convolve(power, _SMOOTHING, "same") + 1e-20)
    cuts = []
    waiting = [(0, steps)]
    while waiting:
        first, last = waiting.pop()
        if last - first <= 2 * shortest:
            continue
        dip = first + shortest + int(decibels[first + shortest : last - shortest].argmin())
        depth = min(decibels[first:dip].max(), decibels[dip:last].max()) - decibels[dip]
        if last - first > longest or depth > _PAUSE_DECIBELS:
            cuts.append(dip)
            waiting += [(first, dip), (dip, last)]
    return np.array(list(pairwise([0.0, *(_STEP_SECONDS * np.sort(cuts)), duration])))
