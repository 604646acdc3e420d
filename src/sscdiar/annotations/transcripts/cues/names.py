"""The speakers' names in captions: Teams' `<v Name>`, and Zoom's `Name: text`.

A colon is ordinary text too, so no single cue can tell "Ann: yes" from "Note: yes". The file as a whole decides.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sscdiar.annotations.transcripts.cues.blocks import Block
from sscdiar.annotations.transcripts.cues.markup import plain, unescaped
from sscdiar.annotations.wording import one_line
from sscdiar.core.text import canonical_id

_VOICE = re.compile(r"<v(?:\.[\w-]+)*[^\S\n]([^<>\n]*)>")
_LABEL = re.compile(r"([^:\uff1a<>?!\"]{1,80}?) ?(?::(?:\s+|$)|\uff1a\s*)")
_CHANNEL_MARK = re.compile(r"^\[channel \d+\] ")
# Another diarizer's labels name nobody. They are taken out of any file.
_NOBODY = re.compile(r"speaker[ _]?\d+|unknown(?: speaker)?|unidentified speaker", re.IGNORECASE)
_MACHINE_LABEL = re.compile(
    r"^(<[^<>]*>)?(?:\[speaker[ _]\d+\]:?|speaker[ _]\d+:|\(speaker [\d?]+\))\s*", re.IGNORECASE
)
_HEADING = re.compile(
    r"(?:note|nb|ps|tip|hint|warning|caution|attention|important|example|step|part|chapter|rule|fact|update"
    r"|question|answer|source|title|subject|summary|translation|subtitles)s?(?: \w{1,5})?",
    re.IGNORECASE,
)
# Zoom leaves the name out where it does not know it, but most cues have one.
_MOST_CUES = 0.6
_MOST_NAME_WORDS = 8


class Named(NamedTuple):
    """What one person says in a cue. The lines still have their markup, but no name."""

    start: float
    end: float
    lines: list[str]
    speaker: str | None = None


def _name(text: str) -> str | None:
    name = canonical_id(one_line(unescaped(text)))
    return name if name and not _NOBODY.fullmatch(name) else None


def _by_voice_tags(block: Block) -> Iterator[Named]:
    """A cue may hold several voices, which share its time by the lengths of their texts."""
    before, *rest = _VOICE.split("\n".join(block.lines))
    if not rest or (before[-1:].isalnum() and "</v>" not in rest[1]):  # As in "u<v and w>x".
        yield Named(*block)
        return
    parts = [("", before)] if any(map(str.isalnum, plain(before))) else []
    parts += zip(rest[::2], rest[1::2], strict=True)
    shares = np.cumsum([0] + [len(plain(text)) + 1 for _, text in parts])
    edges = np.interp(shares, [0, shares[-1]], [block.start, block.end]).tolist()
    for (name, text), (start, end) in zip(parts, pairwise(edges), strict=True):
        yield Named(start, end, text.split("\n"), _name(name))


def _label(cue: Named) -> str | None:
    """What stands before the colon at the start of a cue, if that could be a name."""
    found = _LABEL.match(cue.lines[0]) if cue.lines else None
    if found is None or len(found[1].split()) > _MOST_NAME_WORDS or _HEADING.fullmatch(found[1]):
        return None
    # A number is a name only if it is as long as the telephone number of someone who dialled in.
    return found[1] if any(map(str.isalpha, found[1])) or len(found[1]) >= 7 else None


def _is_capitalised(label: str) -> bool:
    words = label.split()
    return not words[0][0].islower() and not words[-1][0].islower()


def _labels_that_are_names(labels: Sequence[str | None]) -> set[str]:
    """Labels are names if most cues have one, or if the first has one and a few people then take turns."""
    given = [label for label in labels if label]
    uses = Counter(given)
    recurring = {label for label in uses if uses[label] > 1}
    likely = recurring | set(filter(_is_capitalised, uses))
    if len(given) > 1 and sum(uses[label] for label in likely) >= _MOST_CUES * len(labels):
        return likely | {label for label in uses if len(label.split()) <= 2 and len(given) == len(labels)}
    regulars = set(filter(_is_capitalised, recurring))
    if len(regulars) > 1 and labels[0] in likely:
        return set(filter(_is_capitalised, uses))
    return set()


def _by_labels(cues: list[Named]) -> list[Named]:
    """The cues, with the `Name:` at their starts taken for speakers if the file as a whole says that they are."""
    labels = [_label(cue) for cue in cues]
    names = _labels_that_are_names([label for label, cue in zip(labels, cues, strict=True) if cue.lines])
    return [
        cue._replace(lines=[_LABEL.sub("", cue.lines[0], count=1), *cue.lines[1:]], speaker=_name(label))
        if label and label in names
        else cue
        for cue, label in zip(cues, labels, strict=True)
    ]


def _without_machine_labels(cue: Named) -> Named:
    return cue._replace(lines=[_MACHINE_LABEL.sub(r"\1", line) for line in cue.lines])


def _without_channel_mark(block: Block) -> Block:
    """Our own subtitles say a speaker's channel before their name."""
    return block._replace(lines=[_CHANNEL_MARK.sub("", line) for line in block.lines])


def named_cues(blocks: Sequence[Block], is_old_teams: bool) -> list[Named]:
    """The cues, with any names taken out of their text."""
    cues = [cue for block in blocks for cue in _by_voice_tags(_without_channel_mark(block))]
    if not any(cue.speaker for cue in cues):
        if is_old_teams and all(len(cue.lines) > 1 for cue in cues):  # Its Word export gives the name a line.
            return [cue._replace(lines=cue.lines[1:], speaker=_name(cue.lines[0])) for cue in cues]
        cues = _by_labels(cues)
    return [_without_machine_labels(cue) for cue in cues]
