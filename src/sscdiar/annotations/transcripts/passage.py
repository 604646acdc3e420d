"""What every reader of transcripts returns."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from sscdiar.annotations.wording import one_line, separator, split_words

# What whisper.cpp writes into its text for silence and for a change of speaker.
NOT_SPEECH = re.compile(r"\[ ?(?:blank_audio|speaker_turn|silence) ?\]", re.IGNORECASE)
_LONGEST_WORD = 1.0


class Passage(NamedTuple):
    """Words that were said somewhere between two times: one timed word, or a whole subtitle.

    `opens` marks the first passage of a segment or a cue, where the speaker is more likely to change.
    `speaker` is the name that a caption gives, and `channel`, from 1, the one in which the words were recognised.
    """

    start: float
    end: float
    words: tuple[str, ...]
    opens: bool = False
    speaker: str | None = None
    channel: int | None = None


class Piece(NamedTuple):
    """A word as a file gives it, perhaps without times."""

    start: float | None
    end: float | None
    word: str


def spaced_as(text: str, pieces: Sequence[Piece]) -> list[Piece]:
    """Whisper's pieces as the words of its `text`. In Chinese it times the parts of "GPT" apart, and so on."""
    text = one_line(text)
    reached = 0
    words: list[Piece] = []
    for piece in pieces:
        place = text.find(piece.word, reached, reached + len(piece.word) + 1)
        if place < 0:
            return list(pieces)
        is_apart = place > reached
        reached = place + len(piece.word)
        if not words or is_apart == bool(separator(words[-1].word, piece.word)):
            words.append(piece)
        elif is_apart:
            words.append(piece._replace(word=" " + piece.word))
        else:
            words[-1] = Piece(words[-1].start, piece.end, words[-1].word + piece.word)
    return words


def passages_of(pieces: Sequence[Piece], start: float | None, end: float | None) -> list[Passage]:
    """One segment's words. Those without times share the gap between their neighbours or the segment's ends.

    A time that is still unknown is NaN, for `close_gaps`.
    """
    passages: list[Passage] = []
    waiting: list[str] = []
    reached = math.nan if start is None else start
    for first, last, word in pieces:
        if first is None:
            waiting.append(word)
            continue
        if waiting:
            passages.append(Passage(first if reached > first else reached, first, tuple(waiting)))
            waiting = []
        reached = math.nan if last is None else max(first, last)
        passages.append(Passage(first, reached, (word,)))
    if waiting:
        passages.append(Passage(reached, math.nan if end is None else end, tuple(waiting)))
    elif passages and end is not None and math.isnan(reached):
        passages[-1] = passages[-1]._replace(end=end)
    return [passage._replace(opens=True) for passage in passages[:1]] + passages[1:]


def close_gaps(passages: Sequence[Passage]) -> list[Passage]:
    """Take unknown times from the neighbours. An unknown last end is infinity: the end of the audio."""
    closed: list[Passage] = []
    for passage in passages:
        if math.isnan(passage.start) and closed and math.isnan(closed[-1].end):
            closed[-1] = closed[-1]._replace(end=passage.end, words=closed[-1].words + passage.words)
            continue
        if math.isnan(passage.start):
            start = closed[-1].end if closed else 0.0
            passage = passage._replace(start=passage.end if passage.end < start else start)
        elif closed and math.isnan(closed[-1].end):
            closed[-1] = closed[-1]._replace(end=passage.start)
        closed.append(passage)
    return [p._replace(end=math.inf if math.isnan(p.end) else max(p.start, p.end)) for p in closed]


def timed_by_starts(parts: Sequence[tuple[float, str]], end: float) -> list[Passage]:
    """A caption whose parts have only a start, as YouTube times words. Each lasts until the next, or until `end`."""
    spoken = [(start, words) for start, text in parts if (words := split_words(text.removeprefix(">>")))]
    ends = [start for start, _ in spoken[1:]] + [end]
    passages: list[Passage] = []
    for (start, words), last in zip(spoken, ends, strict=False):
        if len(words) == 1:  # Any pause after the word is no part of it.
            last = min(last, start + _LONGEST_WORD)
        passages.append(Passage(start, max(start, last), tuple(words), opens=not passages))
    return passages
