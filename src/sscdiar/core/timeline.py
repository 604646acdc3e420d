"""Stretches of time, and the way from labelled windows to speaker turns. All times are in seconds."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

Span = tuple[float, float]

# Times that differ by less than this are one time that was rounded in two ways.
TOUCHING = 1e-6


class Segment(NamedTuple):
    """A row of Kaldi's `segments`: a speech region, or a window of one."""

    id: str
    recording: str
    start: float
    end: float


class _Stretch(NamedTuple):
    start: float
    end: float
    speaker: str


class Turn(_Stretch):
    """A stretch of one speaker's speech, which unpacks and compares as (start, end, speaker).

    `confidence` is the chance, from 0 to 1, that the speaker is right, or None where nothing estimated it.
    """

    confidence: float | None = None

    def __new__(cls, start: float, end: float, speaker: str, confidence: float | None = None) -> Self:
        turn = tuple.__new__(cls, (start, end, speaker))
        if confidence is not None:
            turn.confidence = confidence
        return turn

    def _replace(self, **changes: Any) -> Self:
        members: dict[str, Any] = {**self._asdict(), "confidence": self.confidence, **changes}
        return type(self)(**members)


class Word(NamedTuple):
    """A word of a transcript, and who said it."""

    start: float
    end: float
    word: str
    speaker: str


def merge_spans(spans: Iterable[Span]) -> list[Span]:
    """The union of `spans`, in order, without empty ones."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + TOUCHING:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif end > start:
            merged.append((start, end))
    return merged


def spans_of(turns: Iterable[Turn], speaker: str | None = None) -> list[Span]:
    """The time that the turns cover, or that one speaker's do, as spans that are in order and apart."""
    return merge_spans(turn[:2] for turn in turns if speaker in (None, turn.speaker))


def covered_seconds(spans: Sequence[Span], times: np.ndarray) -> np.ndarray:
    """The seconds of each row of the N x 2 `times` that lie in `spans`, which are in order and apart."""
    edges = np.array(spans or [(0.0, 0.0)])
    before = np.repeat(np.cumsum([0, *np.diff(edges)[:, 0]]), 2)[1:-1]
    return np.diff(np.interp(times, edges.ravel(), before))[:, 0]


def _layers(times: np.ndarray) -> Iterator[np.ndarray]:
    """The rows of the outermost windows, then of those that lie inside one of them, and so on."""
    rows = np.arange(len(times))
    while len(rows):
        ends = times[rows, 1]
        is_nested = ends < np.maximum.accumulate(ends) - TOUCHING
        # Of windows that start together the shorter one comes first, although it is the one inside.
        starts = times[rows, 0]
        is_nested[:-1] |= (starts[:-1] == starts[1:]) & (ends[:-1] < ends[1:] - TOUCHING)
        yield rows[~is_nested]
        rows = rows[is_nested]


def _meet_midway(times: np.ndarray) -> np.ndarray:
    """N x 2 spans in time order, cut so that two that overlap meet in the middle of what they share."""
    starts = times[:, 0].copy()
    ends = np.maximum.accumulate(times[:, 1])
    overlaps = ends[:-1] > starts[1:]
    middles = (np.minimum(ends[:-1], times[1:, 1]) + starts[1:]) / 2
    starts[1:][overlaps] = middles[overlaps]
    starts = np.maximum.accumulate(starts)
    ends[:-1][overlaps] = starts[1:][overlaps]
    return np.stack([starts, ends], axis=1)


def owned_spans(times: np.ndarray) -> np.ndarray:
    """The time that each window decides: overlapping neighbours meet in the middle of their overlap.

    `times` is N x 2 (start, end), sorted by start. A window that lies inside another keeps its time, and so
    does the outer one. Otherwise the result covers the same time, once.
    """
    spans = np.empty(times.shape)
    for rows in _layers(times):
        spans[rows] = _meet_midway(times[rows])
    return spans


def turns_from_labels(times: np.ndarray, labels: np.ndarray) -> list[Turn]:
    """Turns from windows sorted by start. Label 0 becomes speaker "1", as in Kaldi.

    A window inside another interrupts it, and the outer window's speaker then resumes.
    """
    turns: list[Turn] = []
    for rows in _layers(times):
        spans = _meet_midway(times[rows])
        own = labels[rows]
        breaks = (own[1:] != own[:-1]) | (spans[1:, 0] > spans[:-1, 1] + TOUCHING)
        first = np.flatnonzero(np.r_[True, breaks])
        last = np.r_[first[1:], len(own)] - 1
        runs = zip(spans[first, 0].tolist(), spans[last, 1].tolist(), own[first].tolist(), strict=True)
        layer = [Turn(start, end, str(label + 1)) for start, end, label in runs if end > start]
        turns = joined_by_speaker([*outside(turns, [turn[:2] for turn in layer]), *layer]) if turns else layer
    return turns


def outside(turns: Iterable[Turn], spans: Iterable[Span]) -> list[Turn]:
    """The parts of `turns` that none of the `spans` covers."""
    edges = [edge for span in merge_spans(spans) for edge in span]
    parts: list[Turn] = []
    for turn in turns:
        first = bisect_right(edges, turn.start + TOUCHING)
        last = bisect_left(edges, turn.end - TOUCHING)
        pieces = list(pairwise([turn.start, *edges[first:last], turn.end]))
        # The pieces lie outside and inside in turn, and an odd number of edges before them means inside.
        parts += (turn._replace(start=start, end=end) for start, end in pieces[first % 2 :: 2])
    return parts


def inside(turns: Iterable[Turn], spans: Iterable[Span]) -> list[Turn]:
    """The parts of `turns` that the `spans` cover."""
    edges = [-math.inf, *(edge for span in merge_spans(spans) for edge in span), math.inf]
    return outside(turns, zip(edges[::2], edges[1::2], strict=True))


def joined_by_speaker(turns: Iterable[Turn]) -> list[Turn]:
    """The turns in time order, with each speaker's made one where they touch or overlap.

    A joined turn's confidence is the mean of its parts', weighted by their lengths.
    """
    joined: list[Turn] = []
    for turn in sorted(turns, key=lambda turn: (turn.speaker, turn.start)):
        last = joined[-1] if joined else None
        if last is None or last.speaker != turn.speaker or turn.start > last.end + TOUCHING:
            joined.append(turn)
        elif turn.end > last.end:
            confidence = None
            if last.confidence is not None and turn.confidence is not None:
                share = (turn.end - last.end) / (turn.end - last.start)
                confidence = round(last.confidence + share * (turn.confidence - last.confidence), 3)
            joined[-1] = Turn(last.start, turn.end, last.speaker, confidence)
    return sorted(joined)


def one_at_a_time(turns: Sequence[Turn]) -> list[Turn]:
    """The same speech without overlap: whoever speaks already keeps the floor."""
    kept: list[Turn] = []
    for turn in sorted(turns, key=lambda turn: (turn.start, -turn.end)):
        start = kept[-1].end if kept and kept[-1].end > turn.start + TOUCHING else turn.start
        if turn.end > start + TOUCHING:
            kept.append(turn._replace(start=start))
    return kept


def keeping_overlap(changed: Sequence[Turn], before: Sequence[Turn]) -> list[Turn]:
    """The turns `changed`, which do not overlap, but those `before` wherever several of them speak at once."""
    crowded = []
    end = 0.0
    for turn in sorted(before):
        if min(turn.end, end) > turn.start + TOUCHING:
            crowded.append((turn.start, min(turn.end, end)))
        end = max(end, turn.end)
    if not crowded:
        return list(changed)
    return joined_by_speaker([*outside(changed, crowded), *inside(before, crowded)])
