"""Reading SRT and WebVTT: from cues to passages, with each spoken word once."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sscdiar.annotations.transcripts.cues.blocks import TIME, cue_blocks, cue_seconds, is_unpadded
from sscdiar.annotations.transcripts.cues.markup import plain
from sscdiar.annotations.transcripts.cues.names import Named, named_cues
from sscdiar.annotations.transcripts.passage import Passage, timed_by_starts
from sscdiar.annotations.wording import join_words, kept_apart, split_words

_INNER_TIME = re.compile(rf"<{TIME}>")
# Whisper and WhisperX underline the word being said, and stable-ts colours it.
_HIGHLIGHT = re.compile(r"<u>|<font [^<>]*>")
# In seconds. YouTube moves a line up in a cue of this length.
_SCROLL_CUE = 0.01


class _Cue(NamedTuple):
    """`marked` has the lines with their markup, and `lines` the same ones as a viewer reads them."""

    start: float
    end: float
    marked: list[str]
    lines: list[str]
    speaker: str | None

    @classmethod
    def of(cls, cue: Named) -> "_Cue":
        pairs = [(line, text) for line in cue.lines if (text := plain(line))]
        return cls(cue.start, cue.end, [line for line, _ in pairs], [text for _, text in pairs], cue.speaker)


def _moves_highlight(cue: _Cue, later: _Cue) -> bool:
    """Whether both have the same text, and mark different places in it."""
    if cue.lines != later.lines:
        return False
    one, other = (plain(_HIGHLIGHT.split(" ".join(each.marked))[0]) for each in (cue, later))
    return one != other


def _scrolls_up(cue: _Cue, later: _Cue) -> bool:
    """Whether `later` only moves a line up. Converted to SRT, YouTube's captions have no other sign of that."""
    is_brief = round(later.end - later.start, 3) == _SCROLL_CUE
    return is_brief and bool(later.lines) and later.lines == cue.lines[-1:]


def _timed_inside(cue: _Cue, first_line: int) -> list[Passage]:
    """The words of a cue that has times between them, as in `so<00:00:01.500><c> then</c>`."""
    first, *rest = _INNER_TIME.split(" ".join(cue.marked[first_line:]))
    parts = [(cue.start, first)]
    # The split gives the four fields of each time, and then the text after it.
    for index in range(0, len(rest), 5):
        parts.append((cue_seconds(rest[index : index + 4]), rest[index + 4]))
    if not all(
        cue.start <= start <= cue.end for start, _ in parts
    ):  # The cues were shifted, and these were not.
        return []
    passages = timed_by_starts([(start, plain(text)) for start, text in parts], cue.end)
    # Karaoke times syllables, which must not become words.
    said = join_words(word for passage in passages for word in passage.words)
    whole = join_words(_words(cue.lines[first_line:], ""))
    return passages if said.split() == whole.split() else []


def _words(lines: Sequence[str], before: str) -> list[str]:
    """The lines are split one by one, since a line break in a script without spaces is not a space."""
    words = [before]
    for line in lines:
        if found := split_words(line.removeprefix(">>")):  # Captioners mark a change of speaker so.
            words += kept_apart(words[-1], found[0]), *found[1:]
    return words[1:]


def _passages(cue: _Cue, first_line: int, before: str) -> list[Passage]:
    """The cue's words from `first_line` on. `before` is the last word of the cue before it."""
    passages = _timed_inside(cue, first_line) if any(map(_INNER_TIME.search, cue.marked)) else []
    if not passages and (words := _words(cue.lines[first_line:], before)):
        passages = [Passage(cue.start, cue.end, tuple(words), opens=True)]
    return [passage._replace(speaker=cue.speaker) for passage in passages]


def parse_cues(text: str, path: Path) -> list[Passage]:
    """The passages of each cue. Text that is shown again, to scroll or to highlight a word, counts once."""
    cues = [_Cue.of(cue) for cue in named_cues(cue_blocks(text, path), is_unpadded(text))]
    highlights = any(_moves_highlight(*pair) for pair in pairwise(cues))
    scrolls = bool("<c>" in text and _INNER_TIME.search(text)) or (
        not highlights and any(_scrolls_up(*pair) for pair in pairwise(cues))
    )
    passages: list[Passage] = []
    shown: list[str] = []
    was_lit = False
    for cue in cues:
        before, *lit = _HIGHLIGHT.split(" ".join(cue.marked))
        # The same words are said a second time if the highlight goes back to the first of them.
        restarts = was_lit and lit and not plain(before)
        is_shown = bool(highlights and passages and cue.lines and cue.lines == shown and not restarts)
        was_lit = bool(lit) or (is_shown and was_lit)
        if is_shown:
            passages[-1] = passages[-1]._replace(end=max(cue.end, passages[-1].end))
            continue
        # A line that scrolls up loses its inner times, so one that has them was said again.
        is_repeated = (
            scrolls and cue.lines[:1] == shown[-1:] and not _INNER_TIME.search("".join(cue.marked[:1]))
        )
        passages += _passages(cue, int(is_repeated), passages[-1].words[-1] if passages else "")
        shown = cue.lines
    return passages
