"""Reading SRT and WebVTT. The subtitle libraries pass over a cue that they cannot read; this names its line."""

import html
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.annotations.wording import kept_apart, one_line, split_words
from sscdiar.core.text import Line

_TIME = r"(?:(\d{1,3}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,9}))?"
_ARROW = r"(?:-{1,3} ?>|[\u2013\u2014]>|\u2192|--&gt;)"
TIMING = re.compile(rf"{_TIME}\s*{_ARROW}\s*{_TIME}(?:\s.*)?")
_MEANT_AS_TIMING = re.compile(
    r"-?\d+:\d\S*\s*--?>|\S*\s*-->\s*-?\d+:\d|\d+:\d\d:\d\d[.,]\d+\s+\S*\s*\d+:\d\d"
)
_TIMES_OF_DAY = re.compile(r"\d\d?:\d\d\s*(?:->|\u2192)")
_VTT_BLOCK = re.compile(r"(?:NOTE|STYLE|REGION)(?:\s|$)")
_INNER_TIME = re.compile(r"<[\d:.]+>")
_MARKUP = re.compile(
    r"<rt>[^<]*</rt>|</?(?:[biusc]|v|lang|ruby|rt|font|span)(?:[ .][^<>]*)?>|<[\d:.]+>|\{\\[^{}]*\}|\u2060",
    re.IGNORECASE,
)
# Whisper and WhisperX underline the word being said, and stable-ts colours it.
_HIGHLIGHT = re.compile(r"<u>|<font [^<>]*>")
_LINE_BREAK = re.compile(r"<br ?/?>|\\N")
_ENTITY = re.compile(r"&#?\w+;")
_MACHINE_LABEL = re.compile(r"^(?:\[speaker[ _]\d+\]:?|speaker[ _]\d+:|\(speaker [\d?]+\))\s*", re.IGNORECASE)


class _Cue(NamedTuple):
    start: float
    end: float
    marked: list[str]
    lines: list[str]


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return int(hours or 0) * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


def _cues(text: str, path: Path) -> list[tuple[float, float, list[str]]]:
    """Each cue's times and lines, with their markup."""
    lines = [line.strip() for line in text.split("\n")]
    is_vtt = text.lstrip().startswith("WEBVTT") or path.suffix.lower() == ".vtt"
    cues: list[tuple[float, float, list[str]]] = []
    in_note = False
    for index, line in enumerate(lines):
        place, after_blank = Line(path, index + 1, line), not lines[index - 1]
        if cues and not after_blank and not lines[index - 1].isdecimal() and _TIMES_OF_DAY.match(line):
            cues[-1][2].extend([] if in_note else [line])
        elif timing := TIMING.fullmatch(line):
            start, end = _seconds(*timing.groups()[:4]), _seconds(*timing.groups()[4:])
            if end < start:
                raise place.error("this cue ends before it starts; correct the times")
            cues.append((start, end, []))
            in_note = False
        elif _MEANT_AS_TIMING.match(line):
            raise place.error(f"cannot read the times {line[:60]!r}; write '00:01:02,500 --> 00:01:04,000'")
        elif line and cues:
            in_note = bool(is_vtt and _VTT_BLOCK.match(line)) if after_blank else in_note
            # A file whose line ends were doubled has a blank line between a cue's number and its times.
            after, later = [*lines[index + 1 : index + 3], "", ""][:2]
            is_number = line.isdecimal() and (after or (after_blank and cues[-1][2]))
            is_id = TIMING.fullmatch(after or later) and (is_number or (is_vtt and after_blank and after))
            if not in_note and not is_id:
                cues[-1][2].append(line)
    if not cues and text.strip() and not text.lstrip().startswith("WEBVTT"):
        raise Line(path, 1, "").error("has no line such as '00:01:02,500 --> 00:01:04,000'; is it subtitles?")
    return cues


def _plain(line: str) -> str:
    text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), _MARKUP.sub("", _LINE_BREAK.sub(" ", line)))
    return _MACHINE_LABEL.sub("", one_line(text))


def _moves_highlight(cue: _Cue, later: _Cue) -> bool:
    """Whether both have the same text, and mark different places in it."""
    one, other = (_plain(_HIGHLIGHT.split(" ".join(each.marked))[0]) for each in (cue, later))
    return cue.lines == later.lines and one != other


def _scrolls_up(cue: _Cue, later: _Cue) -> bool:
    """YouTube moves a line up in a cue of 10 ms. Converted to SRT, its captions have no other sign of that."""
    return round(later.end - later.start, 3) == 0.01 and bool(later.lines) and later.lines == cue.lines[-1:]


def parse_cues(text: str, path: Path) -> list[Passage]:
    """A passage for each cue. Text that is shown again, to scroll or to highlight a word, counts once."""
    cues = [_Cue(*cue, [line for line in map(_plain, cue[2]) if line]) for cue in _cues(text, path)]
    highlights = any(_moves_highlight(*pair) for pair in pairwise(cues))
    scrolls = ("<c>" in text and _INNER_TIME.search(text)) or (
        not highlights and any(_scrolls_up(*pair) for pair in pairwise(cues))
    )
    passages: list[Passage] = []
    shown: list[str] = []
    was_lit = False
    for start, end, marked, lines in cues:
        before, *lit = _HIGHLIGHT.split(" ".join(marked))
        restarts = was_lit and lit and not _plain(before)
        is_shown = bool(highlights and lines and lines == shown and not restarts)
        was_lit = bool(lit) or (is_shown and was_lit)
        if is_shown:
            passages[-1] = passages[-1]._replace(end=max(end, passages[-1].end))
            continue
        repeated = bool(scrolls) and lines[:1] == shown[-1:]
        # One by one, since a line break in a script without spaces is not a space.
        words = [passages[-1].words[-1] if passages else ""]
        for first, *rest in map(split_words, lines[repeated:]):
            words += kept_apart(words[-1], first), *rest
        if words[1:]:
            passages.append(Passage(start, end, tuple(words[1:]), opens=True))
        shown = lines
    return passages
