"""Stretches of time, and the way from labelled windows to speaker turns. All times are in seconds."""

from collections.abc import Iterable, Sequence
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


def owned_spans(times: np.ndarray) -> np.ndarray:
    """The time that each window decides: overlapping neighbours meet in the middle of their overlap.

    `times` is N x 2 (start, end), sorted by start. The result covers the same time, once.
    """
    starts, ends = times[:, 0].copy(), np.maximum.accumulate(times[:, 1])
    overlaps = ends[:-1] > starts[1:]
    middles = (np.minimum(ends[:-1], times[1:, 1]) + starts[1:]) / 2
    starts[1:][overlaps] = middles[overlaps]
    starts = np.maximum.accumulate(starts)
    ends[:-1][overlaps] = starts[1:][overlaps]
    return np.stack([starts, ends], axis=1)


def turns_from_labels(times: np.ndarray, labels: np.ndarray) -> list[Turn]:
    """Turns from windows sorted by start. Label 0 becomes speaker "1", as in Kaldi."""
    if len(labels) == 0:
        return []
    spans = owned_spans(times)
    breaks = (labels[1:] != labels[:-1]) | (spans[1:, 0] > spans[:-1, 1] + TOUCHING)
    first = np.flatnonzero(np.r_[True, breaks])
    last = np.r_[first[1:], len(labels)] - 1
    rows = zip(spans[first, 0].tolist(), spans[last, 1].tolist(), labels[first].tolist(), strict=True)
    return [Turn(start, end, str(label + 1)) for start, end, label in rows if end > start]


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
    crowded, end = [], 0.0
    for turn in sorted(before):
        crowded.append((turn.start, min(turn.end, end)))
        end = max(end, turn.end)
    edges = np.ravel(merge_spans(span for span in crowded if span[1] > span[0] + TOUCHING))
    if len(edges) == 0:
        return list(changed)
    spans: dict[str, list[Span]] = {}
    for turns, inside in ((changed, 0), (before, 1)):
        for start, end, speaker in turns:
            first, last = edges.searchsorted([start + TOUCHING, end - TOUCHING])
            pieces = list(pairwise([start, *edges[first:last].tolist(), end]))
            spans.setdefault(speaker, []).extend(pieces[(first + inside) % 2 :: 2])
    return sorted(Turn(*span, speaker) for speaker, own in spans.items() for span in merge_spans(own))
