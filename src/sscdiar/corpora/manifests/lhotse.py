"""lhotse's manifests: a file of recordings, and beside it one of supervisions, which are the reference turns.

Both are JSON lines or a JSON list, perhaps gzipped. lhotse's recipes put a corpus's name before those words
and a part's name after them, as in `ami-sdm_recordings_dev.jsonl.gz`. A recording may have a source for each
channel, and a source may be a shell command.
"""

import gzip
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sscdiar.audio.reading import AudioSource
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.pipes import Pipe
from sscdiar.core.text import MAX_TEXT_BYTES, Line, data_lines, decode_text, read_text
from sscdiar.core.timeline import Turn
from sscdiar.corpora.manifests.entries import Entry, json_objects, listed_file, seconds_field, text_field

_RECORDINGS = re.compile(r"((?:[^.].*)?)recordings(.*)\.jsonl?(?:\.gz)?")
_SUFFIXES = (".jsonl.gz", ".jsonl", ".json.gz", ".json")


def _text(path: Path) -> str:
    """The text of a manifest, unpacked if it is gzipped."""
    if path.suffix != ".gz":
        return read_text(path)
    try:
        with gzip.open(path) as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise SscdiarError(f"{path}: cannot be unpacked ({error}); copy it again") from None
    if len(data) > MAX_TEXT_BYTES:
        raise SscdiarError(f"{path}: unpacks to more than {MAX_TEXT_BYTES >> 20} MiB; split the corpus")
    return decode_text(data, path)


def _rows(path: Path) -> Iterator[tuple[Line, dict[str, Any]]]:
    """Each object with its line, or in a JSON list with its place in the list."""
    text = _text(path)
    if not text.lstrip().startswith("["):
        return json_objects(data_lines(text, path))
    try:
        listed = json.loads(text)
    except json.JSONDecodeError as error:
        raise SscdiarError(f"{path}:{error.lineno}: is not valid JSON; write it again with lhotse") from None
    return json_objects(Line(path, number, json.dumps(row)) for number, row in enumerate(listed, start=1))


def supervisions_file(recordings: Path) -> Path | None:
    """The supervisions that go with a file of recordings, if there are any."""
    before, after = re.split(
        "recordings(?!.*recordings)", recordings.name.removesuffix(".gz").rsplit(".", 1)[0]
    )
    paths = (recordings.with_name(f"{before}supervisions{after}{suffix}") for suffix in _SUFFIXES)
    return next(filter(Path.is_file, paths), None)


def is_recordings_file(path: Path) -> bool:
    """Whether this is lhotse's file of recordings. Its name does not prove it, since NeMo's may have any."""
    if not (_RECORDINGS.fullmatch(path.name) and path.is_file()):
        return False
    if path.suffix == ".gz" or supervisions_file(path):
        return True
    with path.open("rb") as file:
        return b'"sources"' in file.read(1 << 12)


def find_recordings_file(folder: Path) -> Path | None:
    """The folder's file of recordings, if it is a folder of lhotse's."""
    found = sorted(filter(is_recordings_file, folder.glob("*recordings*")))
    if len(found) > 1:
        raise SscdiarError(
            f"{folder}: has several of lhotse's manifests ({some(path.name for path in found)}); "
            "give the file of the recordings that you want in place of the folder"
        )
    return found[0] if found else None


def _source(row: Mapping[str, Any], line: Line) -> AudioSource:
    kind = row.get("type")
    if kind == "file":
        return listed_file(text_field(row, "source", line), line)
    if kind == "command":
        return Pipe.listed(f"{text_field(row, 'source', line)} |", line.path, line.number)
    raise line.error(f"has a source of type {str(kind)[:40]}; save the audio as files, and list those")


def _recording(row: Mapping[str, Any], line: Line) -> Entry:
    """One line of the file of recordings. Its `channel_ids` choose among the channels of its sources."""
    try:
        sources = [_source(source, line) for source in row["sources"]]
        offered = [channel for source in row["sources"] for channel in source["channels"]]
        columns = [offered.index(channel) for channel in row.get("channel_ids") or sorted(offered)]
        # We resample in any case. All other transforms change the sound or its times.
        changes = {transform["name"] for transform in row.get("transforms") or ()} - {"Resample"}
    except SscdiarError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        columns = []
    if not columns:
        raise line.error("is not a recording with sources and their channels; write it again with lhotse")
    if changes:
        raise line.error(f"has the transform {some(map(str, changes))}; give the recordings without it")
    channels = None if columns == list(range(len(offered))) else columns
    return Entry(text_field(row, "id", line), line, sources, channels)


def read_lhotse(path: Path) -> list[Entry]:
    """The entries of a file of recordings, with the turns of its supervisions if there are any."""
    entries = [_recording(row, line) for line, row in _rows(path)]
    by_name = {entry.name: entry for entry in entries}
    supervisions = supervisions_file(path)
    for line, row in _rows(supervisions) if supervisions else ():
        recording = text_field(row, "recording_id", line)
        if recording not in by_name:
            raise line.error(f"names {recording}, which {path.name} lacks; run `lhotse fix` on the two files")
        start = seconds_field(row, "start", line)
        end = start + seconds_field(row, "duration", line)
        by_name[recording].turns.append(Turn(start, end, "_".join(text_field(row, "speaker", line).split())))
    if supervisions and not any(entry.turns for entry in entries):
        raise SscdiarError(
            f"{supervisions}: is empty; write it again, or remove it to diarize without scoring"
        )
    return entries
