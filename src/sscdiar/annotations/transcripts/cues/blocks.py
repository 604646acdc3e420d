"""The cues of an SRT or WebVTT file. Subtitle libraries pass over one that they cannot read; this names its line.

A cue is one subtitle: perhaps a number or an id, then a line with its start and end, and then its text. Real files
often lose or double their blank lines, so a cue is found by its line of times and not by the gaps around it.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sscdiar.core.text import Line

TIME = r"(?:(\d{1,3}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,9}))?"
_ARROW = r"(?:-{1,3} ?>|[\u2013\u2014]>|\u2192|--&gt;)"
TIMING = re.compile(rf"{TIME}\s*{_ARROW}\s*{TIME}(?:\s.*)?")
_MEANT_AS_TIMING = re.compile(
    r"-?\d+:\d\S*\s*--?>|\S*\s*-->\s*-?\d+:\d|\d+:\d\d:\d\d[.,]\d+\s+\S*\s*\d+:\d\d"
)
_TIMES_OF_DAY = re.compile(r"\d\d?:\d\d\s*(?:->|\u2192)")
_VTT_BLOCK = re.compile(r"(?:NOTE|STYLE|REGION)(?:\s|$)")


class Block(NamedTuple):
    """A cue as the file has it: its times, and its lines with their markup."""

    start: float
    end: float
    lines: list[str]


def cue_seconds(fields: Sequence[str | None], unpadded: bool = False) -> float:
    """The time that the four groups of `TIME` give. `unpadded` is as `is_unpadded` says."""
    hours, minutes, seconds, fraction = (field or "0" for field in fields)
    return int(hours) * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction.zfill(3 if unpadded else 0)}")


def is_unpadded(text: str) -> bool:
    """Whether times have no leading zeros in any field, as Teams once wrote them: 0:0:2.90 is then 2.090 s.

    Real files show it. Beside 0:0:3.520 they have 0:0:7.80, and never 0:0:7.080.
    """
    timings = (TIMING.fullmatch(line.strip()) for line in text.split("\n"))
    times = [time for timing in timings if timing for time in (timing.groups()[:4], timing.groups()[4:])]
    if not all(field and (field == "0" or field[0] != "0") for time in times for field in time):
        return False
    return any(len(time[3]) == 3 for time in times) or "<v " in text


def cue_blocks(text: str, path: Path) -> list[Block]:
    """Each cue, without its number or id, and without WebVTT's comments and styles."""
    lines = [line.strip() for line in text.split("\n")]
    is_vtt = text.lstrip().startswith("WEBVTT") or path.suffix.lower() == ".vtt"
    unpadded = is_unpadded(text)
    cues: list[Block] = []
    in_note = False
    for index, line in enumerate(lines):
        place = Line(path, index + 1, line)
        after_blank = not lines[index - 1]
        if cues and not after_blank and not lines[index - 1].isdecimal() and _TIMES_OF_DAY.match(line):
            cues[-1].lines.extend([] if in_note else [line])
        elif timing := TIMING.fullmatch(line):
            start = cue_seconds(timing.groups()[:4], unpadded)
            end = cue_seconds(timing.groups()[4:], unpadded)
            if end < start:
                raise place.error("this cue ends before it starts; correct the times")
            cues.append(Block(start, end, []))
            in_note = False
        elif _MEANT_AS_TIMING.match(line):
            raise place.error(f"cannot read the times {line[:60]!r}; write '00:01:02,500 --> 00:01:04,000'")
        elif line and cues:
            in_note = bool(is_vtt and _VTT_BLOCK.match(line)) if after_blank else in_note
            # A file whose line ends were doubled has a blank line between a cue's number and its times.
            after, later = [*lines[index + 1 : index + 3], "", ""][:2]
            is_number = line.isdecimal() and (after or (after_blank and cues[-1].lines))
            is_id = TIMING.fullmatch(after or later) and (is_number or (is_vtt and after_blank and after))
            if not in_note and not is_id:
                cues[-1].lines.append(line)
    if not cues and text.strip() and not text.lstrip().startswith("WEBVTT"):
        raise Line(path, 1, "").error("has no line such as '00:01:02,500 --> 00:01:04,000'; is it subtitles?")
    return cues
