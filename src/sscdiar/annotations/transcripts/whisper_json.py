"""Whisper's JSON in its dialects.

| Writer                                     | Layout                                                        |
|--------------------------------------------|---------------------------------------------------------------|
| openai-whisper, faster-whisper, WhisperX   | `segments`, each perhaps with `words`                         |
| OpenAI's service                           | `words` beside `segments` or `text`, without punctuation      |
| whisper.cpp                                | `transcription`, in milliseconds, each perhaps with `tokens`  |
| Transformers                               | `chunks`, which are segments or words                         |
"""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sscdiar.annotations.transcripts.json_values import REMEDY, objects_in, seconds_in
from sscdiar.annotations.transcripts.passage import NOT_SPEECH, Passage, Piece, passages_of, spaced_as
from sscdiar.annotations.transcripts.text_timing import same_letters, timed_by
from sscdiar.annotations.wording import join_words, kept_apart, one_line, split_words
from sscdiar.core.errors import SscdiarError

_SEGMENT_KEYS = ("segments", "transcription", "chunks")
_WORD_KEYS = ("words", "word_segments")
KEYS = _SEGMENT_KEYS + _WORD_KEYS
_CONTROL_TOKEN = re.compile(r"\[_\w+\]|<\|[^|]*\|>")
# In seconds: how long before its segment a token may start, if both are on the same clock.
_EARLY_TOKEN = 0.5


class _Segment(NamedTuple):
    """A segment's own times and text, and the timed words or tokens that belong to it."""

    whole: Piece
    words: list[Piece]
    tokens: list[Piece]


def _piece(item: Mapping[str, Any], place: str) -> Piece:
    """The times and the text of a segment, a word or a token."""
    times = (item.get("start"), item.get("end"))
    unit = 1.0
    if isinstance(item.get("offsets"), Mapping):
        times = (item["offsets"].get("from"), item["offsets"].get("to"))
        unit = 0.001
    elif isinstance(item.get("timestamp"), list | tuple) and len(item["timestamp"]) == 2:
        times = tuple(item["timestamp"])
    text = item.get("word", item.get("text", "" if "words" in item else None))
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise SscdiarError(f"{place}: has no 'text' or 'word'; {REMEDY}")
    start, end = (seconds_in(time, place, unit) for time in times)
    return Piece(start, end, NOT_SPEECH.sub("", _CONTROL_TOKEN.sub("", str(text))))


def _pieces(holder: Mapping[str, Any], keys: Sequence[str], place: str) -> list[Piece]:
    return [_piece(*found) for found in objects_in(holder, keys, place)]


def _stripped(pieces: Sequence[Piece]) -> list[Piece]:
    """The pieces that have text, without the spaces around it."""
    return [piece._replace(word=word) for piece in pieces if (word := one_line(piece.word))]


def _texts(pieces: Sequence[Piece]) -> list[str]:
    return [piece.word for piece in pieces]


def _segment(item: Mapping[str, Any], place: str) -> _Segment:
    # Only whisper.cpp's tokens have times. The other writers list numbers there.
    tokens = _pieces(item, ["tokens"], place) if "offsets" in item else []
    return _Segment(_piece(item, place), _stripped(_pieces(item, ["words"], place)), _stripped(tokens))


def _on_one_clock(segments: list[_Segment]) -> list[_Segment]:
    """The segments, without tokens that whisper.cpp's --vad has timed on a clock that skips the silences.

    Those run ever earlier than their segments. The first segments do not show it, so the last one speaks for all.
    """

    def is_early(segment: _Segment) -> bool:
        starts = (token.start for token in segment.tokens if token.start is not None)
        return min(starts, default=float("inf")) < (segment.whole.start or 0.0) - _EARLY_TOKEN

    with_tokens = [segment for segment in segments if segment.tokens]
    is_shifted = bool(with_tokens) and is_early(with_tokens[-1])
    return [each._replace(tokens=[]) if is_shifted or is_early(each) else each for each in segments]


def _with_loose_words(segments: list[_Segment], words: list[Piece]) -> list[_Segment]:
    """OpenAI's service lists the words apart. Each serves as a token of the segment in which its middle lies."""
    starts = [segment.whole.start or 0.0 for segment in segments]
    groups: list[list[Piece]] = [[] for _ in segments]
    for word in words:
        if word.start is not None:
            middle = (word.start + (word.end or word.start)) / 2
            groups[max(bisect_right(starts, middle) - 1, 0)].append(word)
    return [each._replace(tokens=each.tokens or own) for each, own in zip(segments, groups, strict=True)]


def _segment_words(segment: _Segment) -> list[Piece]:
    """The text is what counts, since people correct it and leave the list of words as it was."""
    words = split_words(segment.whole.word)
    if segment.words and (same_letters(words, []) or same_letters(words, _texts(segment.words))):
        return spaced_as(segment.whole.word, segment.words) if len(words) > 1 else segment.words
    return timed_by(words, segment.words or segment.tokens)


def _from_segments(segments: list[_Segment]) -> list[Passage]:
    passages: list[Passage] = []
    for segment in segments:
        pieces = _segment_words(segment)
        if pieces and passages and segment.whole.word.startswith(" "):
            pieces[0] = pieces[0]._replace(word=kept_apart(passages[-1].words[-1], pieces[0].word))
        passages += passages_of(pieces, segment.whole.start, segment.whole.end)
    return passages


def _from_words(words: list[Piece], text: str) -> list[Passage]:
    """A list of words without segments. OpenAI's service then has their punctuation only in the `text`."""
    if not same_letters([text], []) and same_letters([text], _texts(words)):
        return passages_of(timed_by(split_words(text), _stripped(words)), None, None)
    spelt = join_words(word for word in _texts(words) if word)
    return _from_segments([_Segment(Piece(None, None, spelt), _stripped(words), [])])


def _are_tokens(segments: list[_Segment]) -> bool:
    """Whether each segment is a word or part of one, with Whisper's space before those that start a word."""
    texts = [segment.whole.word for segment in segments]
    is_single = all(len(split_words(text)) <= 1 for text in texts)
    return "".join(texts).startswith(" ") and is_single and not any(each.words for each in segments)


def _from_tokens(tokens: list[Piece]) -> list[Passage]:
    """What whisper.cpp's `-ml 1` and Transformers' word times give. A mark of silence is split over tokens too."""
    words = spaced_as("".join(_texts(tokens)), _stripped(tokens))
    spoken = (word for word in words if not NOT_SPEECH.fullmatch(word.word.strip()))
    return [passage for word in spoken for passage in passages_of([word], None, word.end)]


def from_whisper(content: Mapping[str, Any], place: str) -> list[Passage]:
    """The passages of a document that has one of the `KEYS`."""
    segments = [_segment(*found) for found in objects_in(content, _SEGMENT_KEYS, place)]
    words = _pieces(content, _WORD_KEYS, place)
    if not segments:
        return _from_words(words, str(content.get("text") or ""))
    if words:
        return _from_segments(_with_loose_words(segments, _stripped(words)))
    if _are_tokens(segments):
        return _from_tokens([segment.whole for segment in segments])
    return _from_segments(_on_one_clock(segments))
