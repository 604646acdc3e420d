"""`sscdiar.load`: the one way to read a result, from our JSON, TextGrid, ELAN, CSV or RTTM, edited or not.

Every format but the JSON is first read into rows, each a turn with its speaker and perhaps its text. The rows
always decide the turns, since they are what a person has edited. What such a file cannot hold, such as confidences,
voices and the model's name, comes from the JSON beside it (the `original`), or else from the `.info` file (the
`known` facts).
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.edited_text import words_by_line, words_of_line
from sscdiar.annotations.edits import Edit
from sscdiar.annotations.formats import csv_file, info, json_file
from sscdiar.annotations.formats.csv_file import Row
from sscdiar.annotations.formats.utterances import clock, in_spoken_order
from sscdiar.annotations.read_tiers import rows_and_words
from sscdiar.annotations.result_files import READABLE, is_result
from sscdiar.annotations.rttm import read_channels, read_rttm
from sscdiar.annotations.wording import join_words
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import id_for_file
from sscdiar.core.timeline import Turn, Word, joined_by_speaker
from sscdiar.core.warnings import warn

# In seconds. A time that is this much later than twice the recording's length cannot be meant.
_LATE = 60.0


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


def _recording(path: Path, known: Mapping[str, Any]) -> str:
    return known.get("recording") or id_for_file(path)


def _original(path: Path, known: Mapping[str, Any]) -> Diarization | None:
    """The same recording's result in our JSON beside `path`, which has all that a poorer format cannot hold."""
    beside = path.with_suffix(".json")
    if not is_result(beside):
        return None
    original, _ = json_file.read(beside)
    return original if original.recording == _recording(path, known) else None


def _with_turns(original: Diarization, turns: Sequence[Turn]) -> Diarization:
    """`original` with the edited turns. Those that were at most renamed keep their confidence."""
    names = Edit(original.all_turns, turns).successors
    confidence = {
        (round(turn.start, 3), round(turn.end, 3), names.get(turn.speaker)): turn.confidence
        for turn in joined_by_speaker(original.all_turns)
    }
    return replace(
        original, all_turns=tuple(turn._replace(confidence=confidence.get(turn)) for turn in turns)
    )


def _from_facts(recording: str, turns: Sequence[Turn], known: Mapping[str, Any]) -> Diarization:
    """A result that has these turns, and otherwise only what an `.info` file tells."""
    speakers = {turn.speaker for turn in turns}
    languages = known.get("languages", {})
    return Diarization(
        recording=recording,
        turns=(),
        all_turns=tuple(turns),
        duration=float(known.get("duration") or 0),
        languages={name: tuple(codes) for name, codes in languages.items() if name in speakers},
        **info.result_members(dict(known)),
    )


def _from_rows(
    path: Path,
    rows: Iterable[Row],
    timed: Sequence[Word],
    known: Mapping[str, Any],
    original: Diarization | None,
) -> Stored:
    """The result that these turns and texts make, with the facts that are `known` and the rest of the `original`."""
    # An RTTM has `_` where a name has a space.
    spelling = {"_".join(name.split()): name for name in original.speakers} if original else {}
    respelt = (row._replace(speaker=spelling.get(row.speaker, row.speaker)) for row in rows)
    rows = sorted(dict.fromkeys(respelt), key=lambda row: row[:3])
    turns = joined_by_speaker(Turn(row.start, row.end, row.speaker) for row in rows)
    result = _with_turns(original, turns) if original else _from_facts(_recording(path, known), turns, known)

    last_end = max((turn.end for turn in turns), default=0.0)
    if path.suffix.lower() == ".csv" and 0 < result.duration < (last_end - _LATE) / 2:
        raise SscdiarError(
            f"{path}: has a turn that ends at {last_end:g} s, in a recording of {result.duration:g} s; if a "
            "spreadsheet took the decimal points for separators of thousands, import the file again as English"
        )
    words = result.words
    if timed or any(row.text for row in rows):
        earlier = [word._replace(word=word.word.strip()) for word in result.words or ()]
        checksum = (
            info.words_checksum(word.word for word in earlier) if earlier else known.get("words_checksum")
        )
        edited = _words(path, rows, timed or earlier, checksum)
        # Only the JSON knows the order in which overlapping words were written down.
        words = words if words and edited and sorted(words) == sorted(edited) else edited
    channels = _usual_channels(rows) or result.channels
    result = replace(result, duration=max(result.duration, last_end), words=words, channels=channels)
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
    """A result for each recording in an RTTM."""
    known = info.facts_beside(path)
    # What `diarize` writes for a recording without speech is an empty file.
    recordings = read_rttm(path) or {_recording(path, known): []}
    channels = read_channels(path)
    found = []
    for recording, turns in recordings.items():
        own_channels = channels.get(recording, {})
        # An RTTM gives a duration, and the sum of two decimals is seldom exact.
        rows = [
            Row(start, round(end, 6), speaker, "", own_channels.get(speaker)) for start, end, speaker in turns
        ]
        own_facts = known if known.get("recording") == recording else {"recording": recording}
        found.append(_from_rows(path, rows, (), own_facts, _original(path, own_facts)))
    return found


def read_stored(path: Path) -> list[Stored]:
    """The results in a file, with their audio. Only an RTTM can hold more than one."""
    suffix = path.suffix.lower()
    if not path.exists():
        raise SscdiarError(f"{path}: no such file or folder; check the path")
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
        known = info.facts_beside(path)
        return [_from_rows(path, csv_file.read_rows(path), (), known, _original(path, known))]
    # These two import the libraries that write their formats, which the others need not wait for.
    if suffix == ".eaf":
        from sscdiar.annotations.formats import eaf

        tiers, known = eaf.read_tiers(path)
        known = known or info.facts_beside(path)
    else:
        from sscdiar.annotations.formats import textgrid

        tiers, end = textgrid.read_tiers(path)
        known = {"duration": end, **info.facts_beside(path)}
    original = _original(path, known)
    rows, timed = rows_and_words(path, tiers, known.get("participants", ()), original)
    return [_from_rows(path, rows, timed, known, original)]


def read_results(path: Path) -> list[Diarization]:
    """The results in a file. Only an RTTM can hold more than one."""
    return [stored.result for stored in read_stored(path)]


def load(path: str | os.PathLike[str]) -> Diarization:
    """Read a result from our JSON of any release, or from a TextGrid, ELAN, CSV or RTTM file.

    The JSON gives back all that was saved. The others give the turns and any words, as people have edited them.
    What they cannot hold comes from the `.json` or the `.info` file of the same name, if that lies beside them.
    """
    results = read_results(Path(path))
    if len(results) > 1:
        names = some(result.recording for result in results)
        raise SscdiarError(f"{path}: holds several recordings ({names}); give a file with one")
    return results[0]
