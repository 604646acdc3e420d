"""The time that a reference RTTM itself takes out of scoring, by md-eval's rules."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sscdiar.core.timeline import Span, merge_spans

# md-eval widens a noise by at most this many seconds on each side.
_MAX_EXTENSION = 0.5


class Unscored(NamedTuple):
    """`ignored` (NOSCORE) counts for nothing. `forgiven` (NON-LEX) counts only for mapping speakers."""

    ignored: Sequence[Span] = ()
    forgiven: Sequence[Span] = ()


def around_noises(noises: Iterable[Span], words: Iterable[Span], turns: Iterable[Span]) -> list[Span]:
    """Each laugh, breath or cough, widened up to the nearest word or edge of a turn."""
    spoken = merge_spans(words)
    word_edges = [time for span in spoken for time in span]
    edges = sorted([0.0, *word_edges, *(time for span in turns if span[1] > span[0] for time in span), 1e9])
    zones = []
    for start, end in merge_spans(noises):
        # An odd number of word edges lie before a time that is inside a word.
        if bisect_right(word_edges, start) % 2 == 0:
            start = max(start - _MAX_EXTENSION, edges[bisect_right(edges, start) - 1])
        if bisect_right(word_edges, end) % 2 == 0:
            end = min(end + _MAX_EXTENSION, edges[bisect_left(edges, end)])
        zones.append((start, end))
    return merge_spans(zones)


def without(regions: Iterable[Span], zones: Iterable[Span]) -> list[Span]:
    """The parts of `regions` outside `zones`."""
    kept = []
    cuts = merge_spans(zones)
    for start, end in merge_spans(regions):
        for first, last in cuts[bisect_right(cuts, start, key=lambda cut: cut[1]) :]:
            if first >= end:
                break
            kept.append((start, first))
            start = last
        kept.append((start, end))
    return [(start, end) for start, end in kept if end > start]
