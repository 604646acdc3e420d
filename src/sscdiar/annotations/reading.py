"""`sscdiar.load`: the one way to read a result, from our JSON, TextGrid, ELAN, CSV or RTTM, edited or not."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.edited_text import words_by_line, words_of_line
from sscdiar.annotations.edits import joined
from sscdiar.annotations.formats import csv_file, info, json_file
from sscdiar.annotations.formats.csv_file import Row
from sscdiar.annotations.formats.utterances import clock, in_spoken_order
from sscdiar.annotations.read_tiers import rows_and_words
from sscdiar.annotations.rttm import read_channels, read_rttm
from sscdiar.annotations.wording import join_words
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import id_for_file
from sscdiar.core.ownership import Record
from sscdiar.core.text import MAX_TEXT_BYTES, read_bytes
from sscdiar.core.timeline import Turn, Word
from sscdiar.core.warnings import warn

# The suffixes that are read, from the format that holds most to the one that holds least.
READABLE = (".json", ".eaf", ".textgrid", ".csv", ".rttm")
# In seconds. A time that is later than this after the recording's end cannot be meant.
_LATE = 60.0
# In seconds. The files of one result are written, or copied, within this time of each other.
_WRITING = 2.0


class Stored(NamedTuple):
    """A result from a file, and where its audio was said to be. That file may have gone since."""

    result: Diarization
    audio: Path | None


def _words(
    path: Path, rows: Sequence[Row], timed: Sequence[Word], checksum: str | None
) -> tuple[Word, ...] | None:
    """The transcript. Where a turn's text and its timed words differ, it has whichever of the two was edited."""
    lines = [(Turn(row.start, row.end, row.speaker), row.text) for row in rows]
    own_words = words_by_line(lines, timed)
    said = [words_of_line(turn, text, own) for (turn, text), own in zip(lines, own_words, strict=True)]
    timed_checksum = info.words_checksum(word.word for word in timed)
    text_checksum = info.words_checksum(word.word for words in said for word in words)
    if timed and timed_checksum not in (checksum, text_checksum):
        if text_checksum == checksum:
            said = [
                [word._replace(speaker=row.speaker) for word in own]
                for row, own in zip(rows, own_words, strict=True)
            ]
        else:
            texts = (join_words(word.word for word in own) for own in own_words)
            places = [clock(row.start) for row, text in zip(rows, texts, strict=True) if row.text != text]
            if places:
                warn(
                    path,
                    f"a turn's text and its tier of words differ at {some(places)}; the turn's text is used",
                )
    return in_spoken_order(said) or None


def _from_rows(path: Path, rows: Iterable[Row], timed: Sequence[Word], known: Mapping[str, Any]) -> Stored:
    """The result that these turns and texts make, with the facts that are `known` from elsewhere."""
    rows = sorted(dict.fromkeys(rows), key=lambda row: row[:3])
    last_end = max((row.end for row in rows), default=0.0)
    duration = float(known.get("duration") or last_end)
    if last_end > 2 * duration + _LATE:
        raise SscdiarError(
            f"{path}: has a turn that ends at {last_end:g} s, in a recording of {duration:g} s; if a spreadsheet "
            "took the decimal points for separators of thousands, import the file again as English"
        )
    speakers = {row.speaker for row in rows}
    result = Diarization(
        recording=known.get("recording") or id_for_file(path),
        turns=(),
        all_turns=tuple(joined(Turn(row.start, row.end, row.speaker) for row in rows)),
        duration=max(duration, last_end),
        words=_words(path, rows, timed, known.get("words_checksum")),
        channels=_usual_channels(rows),
        languages={
            name: tuple(codes) for name, codes in known.get("languages", {}).items() if name in speakers
        },
        **info.result_members(dict(known)),
    )
    return Stored(result, _audio(path, known.get("audio")))


def _usual_channels(rows: Iterable[Row]) -> dict[str, int]:
    """The channel that has most of each speaker's time. A row that was given to someone else keeps its old one."""
    seconds: dict[str, dict[int, float]] = {}
    for row in rows:
        if row.channel is not None:
            own = seconds.setdefault(row.speaker, {})
            own[row.channel] = own.get(row.channel, 0.0) + row.end - row.start
    return {speaker: max(own, key=own.__getitem__) for speaker, own in seconds.items()}


def _audio(path: Path, link: str | None) -> Path | None:
    return path.parent / link if link else None


def _read_rttm(path: Path) -> list[Stored]:
    known = info.facts_beside(path)
    # What `diarize` writes for a recording without speech is an empty file.
    recordings = read_rttm(path) or {known.get("recording") or id_for_file(path): []}
    channels = read_channels(path)
    found = []
    for recording, turns in recordings.items():
        own_channels = channels.get(recording, {})
        # An RTTM gives a duration, and the sum of two decimals is seldom exact.
        rows = [
            Row(start, round(end, 6), speaker, "", own_channels.get(speaker)) for start, end, speaker in turns
        ]
        own_facts = known if known.get("recording") == recording else {"recording": recording}
        found.append(_from_rows(path, rows, (), own_facts))
    return found


def read_stored(path: Path) -> list[Stored]:
    """The results in a file, with their audio. Only an RTTM can hold more than one."""
    suffix = path.suffix.lower()
    if suffix not in READABLE:
        raise SscdiarError(
            f"{path}: cannot be read as a result; give a file that ends in {', '.join(READABLE)}"
        )
    if suffix == ".json":
        result, link = json_file.read(path)
        return [Stored(result, _audio(path, link))]
    if suffix == ".rttm":
        return _read_rttm(path)
    if suffix == ".csv":
        return [_from_rows(path, csv_file.read_rows(path), (), info.facts_beside(path))]
    # These two import the libraries that write their formats, which the others need not wait for.
    if suffix == ".eaf":
        from sscdiar.annotations.formats import eaf

        tiers, known = eaf.read_tiers(path)
        known = known or info.facts_beside(path)
    else:
        from sscdiar.annotations.formats import textgrid

        tiers, end = textgrid.read_tiers(path)
        known = {"duration": end, **info.facts_beside(path)}
    rows, timed = rows_and_words(path, tiers, known.get("participants", ()))
    return [_from_rows(path, rows, timed, known)]


def read_results(path: Path) -> list[Diarization]:
    """The results in a file. Only an RTTM can hold more than one."""
    return [stored.result for stored in read_stored(path)]


def load(path: str | os.PathLike[str]) -> Diarization:
    """Read a result from our JSON of any release, or from a TextGrid, ELAN, CSV or RTTM file.

    The JSON gives back all that was saved. The others give the turns and any words, as people have edited them.
    """
    results = read_results(Path(path))
    if len(results) > 1:
        names = some(result.recording for result in results)
        raise SscdiarError(f"{path}: holds several recordings ({names}); give a file with one")
    return results[0]


def _is_result(path: Path) -> bool:
    """A folder may also hold other JSON, such as Whisper's, and other tables, such as a summary."""
    suffix = path.suffix.lower()
    if suffix not in (".json", ".csv"):
        return suffix in READABLE
    letters = read_bytes(path, MAX_TEXT_BYTES).replace(b"\0", b"").lower()
    needed = [b'"sscdiar"', b'"turns"'] if suffix == ".json" else [b"start", b"end", b"speaker"]
    return all(word in letters for word in needed)


def _most_current(siblings: Sequence[Path]) -> Path:
    """Of the files of one recording, the one that someone changed last, or else the one that holds most."""
    record = Record(siblings[0].parent, siblings[0].stem)
    if record.files():
        changed = [path for path in siblings if not record.is_unedited(path)]
    else:
        # Earlier releases kept no record, but wrote all files of a result together with its `.info`.
        facts = siblings[0].with_suffix(".info")
        written = facts.stat().st_mtime + _WRITING if facts.is_file() else math.inf
        changed = [path for path in siblings if path.stat().st_mtime > written]
    if changed:
        return max(changed, key=lambda path: path.stat().st_mtime_ns)
    return min(siblings, key=lambda path: READABLE.index(path.suffix.lower()))


def result_files(folder: Path) -> list[Path]:
    """One file for each recording below `folder`, where the files of a recording differ only in their suffix."""
    siblings: dict[Path, list[Path]] = {}
    for path in sorted(folder.rglob("*")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not is_hidden and path.is_file() and _is_result(path):
            siblings.setdefault(path.with_suffix(""), []).append(path)
    return [_most_current(paths) if len(paths) > 1 else paths[0] for paths in siblings.values()]
