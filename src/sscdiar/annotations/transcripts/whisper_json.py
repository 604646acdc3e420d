"""Whisper's JSON in its dialects.

openai-whisper, faster-whisper, WhisperX and their kin: `segments`, each perhaps with `words`.
OpenAI's service: `words` beside `segments`, without punctuation. whisper.cpp: `transcription`, in
milliseconds, perhaps with `tokens`. Transformers: `chunks`. Also a bare list of segments or of words.
"""

import json
import math
import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from itertools import groupby
from typing import Any

from sscdiar.annotations.transcripts.passage import Passage, Piece, close_gaps, passages_of, spaced_as
from sscdiar.annotations.wording import join_words, kept_apart, one_line, split_words
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import MAX_SECONDS

_SEGMENT_KEYS = ("segments", "transcription", "chunks")
_WORD_KEYS = ("words", "word_segments")
_CONTROL_TOKEN = re.compile(r"\[_\w+\]|<\|[^|]*\|>")
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_MAX_ALIGNED_LETTERS = 5000


def _seconds(value: Any, place: str, unit: float) -> float | None:
    if value is None or value == "":
        return None
    if isinstance(value, str) and (clock := _CLOCK.fullmatch(value.strip())):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    try:
        seconds = math.inf if isinstance(value, bool) else float(value) * unit
    except (TypeError, ValueError, OverflowError):
        seconds = math.inf
    if math.isnan(seconds):  # How pandas, and so WhisperX, says that there is no time.
        return None
    if not -1 <= seconds <= MAX_SECONDS:  # Aligners put a first word a little before 0.
        raise SscdiarError(f"{place}: {str(value)[:40]!r} is not a time; give seconds, such as 12.5")
    return max(0.0, seconds)


def _piece(item: Any, place: str) -> Piece:
    """The times and the text of a segment or a word."""
    if not isinstance(item, Mapping):
        raise SscdiarError(f"{place}: is not an object; give each its 'start', 'end' and 'text' or 'word'")
    times, unit = (item.get("start"), item.get("end")), 1.0
    if isinstance(item.get("offsets"), Mapping):
        times, unit = (item["offsets"].get("from"), item["offsets"].get("to")), 0.001
    elif isinstance(item.get("timestamp"), list | tuple) and len(item["timestamp"]) == 2:
        times = tuple(item["timestamp"])
    text = item.get("word", item.get("text", "" if "words" in item else None))
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise SscdiarError(f"{place}: has no 'text' or 'word'; give the JSON as Whisper wrote it")
    start, end = (_seconds(time, place, unit) for time in times)
    return Piece(start, end, _CONTROL_TOKEN.sub("", str(text)))


def _list(holder: Mapping[str, Any], keys: Sequence[str], place: str) -> tuple[Sequence[Any], str]:
    """The first of these lists that has items, and its place for messages."""
    for key in keys:
        if holder.get(key):
            if not isinstance(holder[key], list | tuple):
                raise SscdiarError(f"{place}{key}: is not a list; give the JSON as Whisper wrote it")
            return holder[key], place + key
    return (), place


def _words(items: Sequence[Any], place: str) -> list[Piece]:
    pieces = (_piece(item, f"{place}[{index}]") for index, item in enumerate(items))
    return [piece._replace(word=word) for piece in pieces if (word := one_line(piece.word))]


def _letters(words: Sequence[str]) -> tuple[str, list[int]]:
    """The letters and digits of some words, and the word that each is from."""
    found = [(c, index) for index, word in enumerate(words) for c in word.casefold() if c.isalnum()]
    return "".join(c for c, _ in found), [index for _, index in found]


def _in_turn(words: list[Piece]) -> list[Piece]:
    """Words that were timed as one share that time, or they would seem to be two people's."""
    start, end, _ = words[0]
    if start is None or end is None or len(words) == 1:
        return words
    step = (end - start) / len(words)
    return [Piece(start + n * step, start + (n + 1) * step, piece.word) for n, piece in enumerate(words)]


def _timed_by(words: list[str], timed: list[Piece]) -> list[Piece]:
    """`words` with the times of the pieces that have the same letters."""
    (ours, our_word), (theirs, their_piece) = _letters(words), _letters([piece.word for piece in timed])
    blocks: Sequence[tuple[int, int, int]] = [(0, 0, len(ours))]
    if ours != theirs:
        matcher = SequenceMatcher(None, ours, theirs, autojunk=len(ours) > _MAX_ALIGNED_LETTERS)
        blocks = [block for block in matcher.get_matching_blocks() if block.size >= min(3, len(theirs))]
    pieces = [Piece(None, None, word) for word in words]
    for here, there, size in blocks:
        for index, source in zip(
            our_word[here : here + size], their_piece[there : there + size], strict=True
        ):
            known, (start, end, _) = pieces[index], timed[source]
            if start is not None:
                pieces[index] = Piece(start if known.start is None else known.start, end, known.word)
    return [piece for _, same in groupby(pieces, lambda piece: piece[:2]) for piece in _in_turn(list(same))]


def _segment_words(segment: Mapping[str, Any], text: str, nearby: list[Piece], place: str) -> list[Piece]:
    """The text is what counts, since people correct it and leave the list of words as it was."""
    words, listed = split_words(text), _words(*_list(segment, ("words",), f"{place}."))
    if listed:
        if _letters(words)[0] in ("", _letters([piece.word for piece in listed])[0]):
            return spaced_as(text, listed) if len(words) > 1 else listed
        return _timed_by(words, listed)
    tokens, where = _list(segment, ("tokens",), f"{place}.") if "offsets" in segment else ((), "")
    return _timed_by(words, _words(tokens, where) or nearby)


def _by_segment(words: list[Piece], segments: list[Piece]) -> list[list[Piece]]:
    starts = [segment.start or 0.0 for segment in segments]
    groups: list[list[Piece]] = [[] for _ in segments]
    for word in words:
        if word.start is not None:
            middle = (word.start + (word.end or word.start)) / 2
            groups[max(bisect_right(starts, middle) - 1, 0)].append(word)
    return groups


def _are_pieces(segments: list[Piece]) -> bool:
    """Whether each is a word or part of one, with Whisper's space before those that start a word."""
    text = "".join(segment.word for segment in segments)
    return text.startswith(" ") and all(len(split_words(segment.word)) <= 1 for segment in segments)


def _checked(passages: list[Passage], name: str) -> list[Passage]:
    if passages and all(math.isnan(passage.start) for passage in passages):
        raise SscdiarError(f"{name}: has no 'start' and 'end' times; save the transcript with timestamps")
    return close_gaps(passages)


def passages_from(content: Any, name: str) -> list[Passage]:
    """The passages in Whisper's result, as parsed JSON or as its Python functions return it."""
    if isinstance(content, list | tuple):
        content = {"segments": content}
    if not isinstance(content, Mapping) or not any(key in content for key in _SEGMENT_KEYS + _WORD_KEYS):
        raise SscdiarError(
            f"{name}: has no 'segments', 'words', 'chunks' or 'transcription', so no times; "
            "save the transcript with timestamps (Whisper's json, or verbose_json)"
        )
    items, place = _list(content, _SEGMENT_KEYS, f"{name}: ")
    segments = [_piece(item, f"{place}[{index}]") for index, item in enumerate(items)]
    listed, where = _list(content, _WORD_KEYS, f"{name}: ")
    loose = _words(listed, where)
    whole = str(content.get("text") or "")
    if not segments and loose and _letters([whole])[0] == _letters([piece.word for piece in loose])[0] != "":
        # OpenAI's service, asked for words alone, has their punctuation only in the text.
        return _checked(passages_of(_timed_by(split_words(whole), loose), None, None), name)
    if not segments:
        text = join_words(word for item in listed if (word := _piece(item, where).word))
        segments, items = [Piece(None, None, text)], [{"words": [piece._asdict() for piece in loose]}]
    elif not loose and _are_pieces(segments) and not any(item.get("words") for item in items):
        pieces = [piece._replace(word=word) for piece in segments if (word := one_line(piece.word))]
        words = spaced_as("".join(segment.word for segment in segments), pieces)
        return _checked([p for word in words for p in passages_of([word], None, word.end)], name)
    passages: list[Passage] = []
    for index, (item, segment, nearby) in enumerate(
        zip(items, segments, _by_segment(loose, segments), strict=True)
    ):
        pieces = _segment_words(item, segment.word, nearby, f"{place}[{index}]")
        if pieces and passages and segment.word.startswith(" "):
            pieces[0] = pieces[0]._replace(word=kept_apart(passages[-1].words[-1], pieces[0].word))
        passages += passages_of(pieces, segment.start, segment.end)
    return _checked(passages, name)


def parse_json(text: str, name: str) -> list[Passage]:
    """A JSON document, or one segment a line."""
    decoder, blank = json.JSONDecoder(strict=False), re.compile(r"\s*")
    values: list[Any] = []
    try:
        place = len(text) - len(text.lstrip())
        while place < len(text) or not values:
            value, place = decoder.raw_decode(text, place)
            values.append(value)
            place = blank.match(text, place).end()  # type: ignore[union-attr]
    except json.JSONDecodeError as error:
        raise SscdiarError(f"{name}:{error.lineno}: not valid JSON ({error.msg}); save it again") from None
    except (RecursionError, ValueError):
        raise SscdiarError(f"{name}: is not a transcript in JSON; is it the right file?") from None
    is_segment = isinstance(values[0], dict) and "start" in values[0]
    if len(values) > 1 and not is_segment:
        raise SscdiarError(f"{name}: holds {len(values)} JSON documents; give each recording its own file")
    return passages_from(values if is_segment else values[0], name)
