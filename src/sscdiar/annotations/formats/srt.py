"""SubRip subtitles, each after its speaker's name. webvtt-py's writer would delete text in angle brackets."""

import re

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.subtitles import cues

# SRT has no escapes. An invisible word joiner keeps players from taking text for a tag or for a cue's times.
_BEFORE_MARKUP = re.compile(r"(?<=[<{\\])(?=\S)|(?<=--)(?=>)")


def render(result: Diarization, source: Source) -> str:
    """The numbered cues. SRT has no place for a speaker, so each cue's text starts with the name."""
    blocks = []
    for number, cue in enumerate(cues(result, labelled=True), start=1):
        times = f"{cue.start} --> {cue.end}".replace(".", ",")
        text = _BEFORE_MARKUP.sub("\u2060", "\n".join(cue.lines))
        blocks.append(f"{number}\n{times}\n{text}\n\n")
    return "".join(blocks)
