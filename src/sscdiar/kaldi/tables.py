"""Kaldi's text tables: `segments`, `reco2num_spk`, `utt2spk` and their kind.

Each line starts with an id. A table's name says what it maps: `utt2spk` goes from utterance to speaker, and
`reco2num_spk` from recording to number of speakers. A line of `segments` has an id, a recording, a start and an
end.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from pathlib import Path

from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.text import Line, canonical_id, read_lines
from sscdiar.core.timeline import Segment

_TO_THE_END = re.compile(r"-1(?:[.,]0*)?")


def read_rows(path: Path) -> Iterator[tuple[str, str, Line]]:
    """Each line's id, the rest of it as written, and the line. An id may appear once."""
    seen: dict[str, int] = {}
    for line in read_lines(path):
        first, *rest = line.text.split(None, 1)
        key = canonical_id(first)
        if not rest:
            raise line.error(f"nothing follows the id {key[:80]!r}; complete the line or remove it")
        if seen.setdefault(key, line.number) != line.number:
            raise line.error(f"duplicate id {key}, first on line {seen[key]}; ids must be unique")
        yield key, rest[0], line


def read_pairs(path: Path) -> dict[str, str]:
    """A table of two ids on each line, such as `utt2spk`."""
    return {key: line.fields(2, 2, "id value")[1] for key, _, line in read_rows(path)}


def write_table(path: Path, rows: Mapping[str, object]) -> None:
    """Write `id value` lines in the order of `LC_ALL=C sort`, which Kaldi requires."""
    write_text(path, "".join(f"{key} {rows[key]}\n" for key in sorted(rows)))


def read_counts(path: Path) -> dict[str, int]:
    """`reco2num_spk`: the number of speakers in each recording."""
    counts = {}
    for recording, value, line in read_rows(path):
        if not (value.isascii() and value.isdigit() and len(value) < 7 and int(value) > 0):
            raise line.error(f"{value[:40]!r} is not a number of speakers; give a whole number from 1")
        counts[recording] = int(value)
    return counts


def read_audio_segments(path: Path) -> tuple[list[Segment], dict[str, int]]:
    """The segments, ordered by recording and time, and the channel from 1 of those that name one.

    As in Kaldi's `extract-segments`, the file counts channels from 0, and an end of -1 is the end of
    the audio. That is returned as infinity.
    """
    segments = []
    channels = {}
    for key, _, line in read_rows(path):
        _, recording, start, end, *channel = line.fields(4, 5, "id recording start end [channel]")
        span = (line.seconds(start), math.inf) if _TO_THE_END.fullmatch(end) else line.span(start, end)
        segments.append(Segment(key, recording, *span))
        if channel:
            if not re.fullmatch("[0-9]{1,4}", channel[0]):
                raise line.error(f"{channel[0][:40]!r} is not a channel; give its number, from 0")
            channels[key] = int(channel[0]) + 1
    return sorted(segments, key=itemgetter(1, 2, 3, 0)), channels


def read_segments(path: Path) -> list[Segment]:
    """The segments, ordered by recording and time, where there is no audio to go with them."""
    segments = read_audio_segments(path)[0]
    if open_ended := [row.id for row in segments if row.end == math.inf]:
        raise SscdiarError(f"{path}: {some(open_ended)} ends at -1, which needs the audio; give its seconds")
    return segments


def write_segments(
    path: Path, segments: Iterable[Segment], channels: Mapping[str, int] | None = None
) -> None:
    """Write a `segments` file. `channels` count from 1, and are written from 0 as Kaldi counts them."""
    rows = {row.id: f"{row.recording} {row.start:.3f} {row.end:.3f}" for row in segments}
    named = {key: f"{rows[key]} {channel - 1}" for key, channel in (channels or {}).items() if key in rows}
    write_table(path, rows | named)


def speech_segment(recording: str, start: float, end: float) -> Segment:
    """A segment that is named after its times."""
    return Segment(f"{recording}-{round(start * 1000):09d}-{round(end * 1000):09d}", recording, start, end)


def by_recording(segments: Iterable[Segment]) -> dict[str, list[Segment]]:
    """Each recording's segments, in the order given."""
    grouped: dict[str, list[Segment]] = {}
    for segment in segments:
        grouped.setdefault(segment.recording, []).append(segment)
    return grouped
