"""A recording as any manifest lists it, and the way from such entries to a data folder's tables.

A manifest is another toolkit's list of recordings. The reader of each format only makes `Entry` values, and all the
rest is done here, so that the same corpus gives the same data folder in any format.
"""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from sscdiar.annotations.rttm import read_uem
from sscdiar.annotations.unscored import without
from sscdiar.audio.reading import AudioSource, audio_info
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import id_for_file
from sscdiar.core.listed_paths import find_listed
from sscdiar.core.text import MAX_SECONDS, Line, canonical_id
from sscdiar.core.timeline import Span, Turn
from sscdiar.corpora.manifests.made_audio import make_audio
from sscdiar.corpora.references import Reference, read_references, with_references, without_our_output
from sscdiar.kaldi.data_dir import DataDir

T = TypeVar("T")

# Tools differ by a few frames on the length of a compressed file, so a duration this close means all of it.
_SAME_LENGTH_SECONDS = 0.1


@dataclass
class Entry:
    """One recording of a manifest.

    name: what the manifest calls it, from which its id is made. line: where it is listed.
    sources: its audio, whose channels are counted in a row. channels: those to use, from 0, or None for all.
    excerpt: the part of the audio that belongs to it. Times always count from the start of the audio.
    turns: its reference, if the manifest itself holds that and not a `reference_file`.
    """

    name: str
    line: Line
    sources: list[AudioSource]
    channels: list[int] | None = None
    excerpt: Span | None = None
    turns: list[Turn] = field(default_factory=list)
    reference_file: Path | None = None
    uem_file: Path | None = None
    count: int | None = None

    @property
    def id(self) -> str:
        """The name in the characters that Kaldi's tables and file names can hold."""
        return id_for_file(Path(f"{self.name.replace('/', '_')}.id"))

    @property
    def aliases(self) -> list[str]:
        """What a reference or a UEM may call it."""
        stems = [source.stem for source in self.sources[:1] if isinstance(source, Path)]
        return [canonical_id(name) for name in (self.name, self.id, *stems)]


def json_objects(lines: Iterable[Line]) -> Iterator[tuple[Line, dict[str, Any]]]:
    """Each line of a JSON lines file with its object."""
    for line in lines:
        try:
            row = json.loads(line.text)
        except (ValueError, RecursionError):
            row = None
        if not isinstance(row, dict):
            raise line.error("is not a JSON object; write each entry as {...} on a line of its own")
        yield line, row


def text_field(row: Mapping[str, Any], key: str, line: Line) -> str:
    """A field that must hold text. A number counts, since ids are often written as one."""
    value = row.get(key)
    if not isinstance(value, str | int) or isinstance(value, bool) or value == "":
        raise line.error(f"has no text for {key}; add it")
    return str(value)


def seconds_field(row: Mapping[str, Any], key: str, line: Line) -> float:
    """A field that must hold a time or a duration."""
    value = row.get(key)
    if not isinstance(value, int | float) or not 0 <= value <= MAX_SECONDS:
        raise line.error(
            f"its {key} is {json.dumps(value)[:40]}; give seconds from 0 to {MAX_SECONDS:.0f}, without quotes"
        )
    return float(value)


def listed_file(written: str, line: Line) -> Path:
    """The file that a manifest's line names, which must exist."""
    path = find_listed(written, line.path)
    if path is None:
        raise line.error(f"{written} does not exist; correct the path")
    return path


def _rows_by_id(
    listed: Iterable[tuple[Entry, Path | None]], read: Callable[[Path], Mapping[str, T]]
) -> dict[str, T]:
    """What each entry's file says of it. A file that many entries share is read once."""
    users: dict[Path, list[Entry]] = defaultdict(list)
    for entry, path in listed:
        if path is not None:
            users[path].append(entry)
    found = {}
    for path, entries in users.items():
        rows = read(path)
        # NeMo, for one, never looks at the name in a file that belongs to one recording.
        belongs_to_one = len(rows) == 1 and len({tuple(entry.sources) for entry in entries}) == 1
        for entry in entries:
            names = list(rows) if belongs_to_one else [name for name in entry.aliases if name in rows]
            if names:
                found[entry.id] = rows[names[0]]
        if rows and not any(entry.id in found for entry in entries):
            raise SscdiarError(
                f"{path}: names {some(rows)}, and {entries[0].line.path} wants {entries[0].name}; make the ids agree"
            )
    return found


def _within(spans: Iterable[Span], excerpt: Span) -> list[Span]:
    return without(spans, [(0.0, excerpt[0]), (excerpt[1], math.inf)])


def _reference_within(reference: Reference, excerpt: Span) -> Reference:
    """The reference with its turns cut to the excerpt."""
    start, end = excerpt
    turns = [
        Turn(max(turn.start, start), min(turn.end, end), turn.speaker)
        for turn in reference.turns
        if turn.end > start and turn.start < end
    ]
    return Reference(turns, reference.unscored)


def _proper_excerpt(entry: Entry, duration_of: Callable[[AudioSource], float]) -> Span | None:
    """The entry's excerpt, unless that is all of its audio."""
    if entry.excerpt is None or entry.excerpt == (0.0, math.inf):
        return None
    start, end = entry.excerpt
    duration = duration_of(entry.sources[0])
    if start >= duration:
        raise entry.line.error(
            f"starts at {start:g} s, and its audio ends at {duration:g} s; correct the offset"
        )
    if start == 0 and end >= duration - _SAME_LENGTH_SECONDS:
        return None
    return start, min(end, duration)


def _check_unique(entries: Sequence[Entry]) -> None:
    # Ids that differ only in case would name the same output file on macOS.
    first: dict[str, Entry] = {}
    for entry in entries:
        if (other := first.setdefault(entry.id.casefold(), entry)) is not entry:
            raise entry.line.error(
                f"duplicate id {entry.id}, first on line {other.line.number}; ids must be unique"
            )


def tables_of(entries: Sequence[Entry], audio_folder: Path, silence_the_rest: bool = True) -> DataDir:
    """The tables of these entries. Audio that no single file holds is written into `audio_folder`.

    With `silence_the_rest`, an excerpt's audio is silent outside of it, so that no system hears more than it should.
    """
    _check_unique(entries)
    usable = set(without_our_output({entry.reference_file for entry in entries if entry.reference_file}))
    references = {entry.id: Reference(sorted(entry.turns), []) for entry in entries if entry.turns}
    references |= _rows_by_id(
        ((entry, entry.reference_file) for entry in entries if entry.reference_file in usable),
        read_references,
    )
    uem = _rows_by_id(((entry, entry.uem_file) for entry in entries), read_uem)
    duration_of = cache(lambda source: audio_info(source, estimate=True).duration)
    audio: dict[str, AudioSource] = {}
    for entry in sorted(entries, key=lambda entry: entry.id):
        name = entry.id
        if excerpt := _proper_excerpt(entry, duration_of):
            uem[name] = _within(uem.get(name, [excerpt]), excerpt)
            if name in references:
                references[name] = _reference_within(references[name], excerpt)
        heard = excerpt if silence_the_rest else None
        if len(entry.sources) == 1 and entry.channels is None and heard is None:
            audio[name] = entry.sources[0]
        else:
            audio[name] = make_audio(audio_folder, name, entry.sources, entry.channels, heard)
    counts = {entry.id: entry.count for entry in entries if entry.count}
    return with_references(DataDir(audio, counts=counts, uem=uem), references)
