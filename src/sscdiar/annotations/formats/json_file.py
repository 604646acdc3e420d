"""The whole result as JSON, for programs. It is the one format from which a result comes back as it was.

docs/results.md lists the keys. Users keep these files, so every release must go on reading those of the earlier
ones. People also edit them by hand, so the reader checks each entry and names the one that is wrong.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.annotations.edits import Edit
from sscdiar.annotations.formats.info import facts, result_members
from sscdiar.annotations.formats.source import Source
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import MAX_SECONDS, read_text
from sscdiar.core.timeline import Turn, Word, joined_by_speaker, one_at_a_time

# The first two releases wrote no version. Their keys are among those of version 1, and mean the same.
FORMAT_VERSION = 1

Entry = TypeVar("Entry")


def _turn_entry(turn: Turn) -> dict[str, Any]:
    confidence = None if turn.confidence is None else round(float(turn.confidence), 4)
    return {**turn._asdict(), "confidence": confidence}


def _voice_entry(voice: Voice, with_voiceprint: bool) -> dict[str, Any]:
    """What is stored of one speaker. A voiceprint is biometric data, so it is stored only on request."""
    entry: dict[str, Any] = {
        "seconds": round(voice.seconds, 3),
        "score": None if voice.score is None else round(float(voice.score), 4),
    }
    if with_voiceprint and voice.embedding:
        entry["embedding"] = [float(f"{value:.6g}") for value in voice.embedding]
        entry["clean_seconds"] = round(voice.clean_seconds, 3)
        entry["narrowband"] = bool(voice.narrowband)
    return entry


def content(result: Diarization, source: Source) -> dict[str, Any]:
    """The JSON as Python values. Its `turns` are the result's `all_turns`."""
    whole = {
        "format_version": FORMAT_VERSION,
        **facts(result, source),
        "speakers": list(result.speakers),
        "channels": dict(result.channels),
        "languages": dict(result.languages),
        "turns": [_turn_entry(turn) for turn in result.all_turns],
    }
    if result.turns != result.all_turns:
        whole["exclusive_turns"] = [_turn_entry(turn) for turn in result.turns]
    if result.words is not None:
        whole["words"] = [word._asdict() for word in result.words]
    whole["voices"] = {name: _voice_entry(voice, source.voiceprints) for name, voice in result.voices.items()}
    return whole


def render(result: Diarization, source: Source) -> str:
    return json.dumps(content(result, source), indent=1) + "\n"


def _stretch(entry: Mapping[str, Any]) -> tuple[float, float, str]:
    """The checked start, end and speaker, which both a turn and a word have."""
    start = float(entry["start"])
    end = float(entry["end"])
    speaker = entry["speaker"]
    if not 0 <= start <= end <= MAX_SECONDS:
        raise ValueError(f"the times {start:g} and {end:g} are not a start and an end in seconds")
    if not isinstance(speaker, str | int) or not str(speaker).strip():
        raise ValueError("it has no speaker")
    return start, end, str(speaker)


def _turn(entry: Mapping[str, Any]) -> Turn:
    stretch = _stretch(entry)
    confidence = entry.get("confidence")
    return Turn(*stretch, None if confidence is None else float(confidence))


def _word(entry: Mapping[str, Any]) -> Word:
    start, end, speaker = _stretch(entry)
    if not isinstance(entry["word"], str | int):
        raise ValueError('its "word" is not text')
    return Word(start, end, str(entry["word"]), speaker)


def _voice(entry: Mapping[str, Any]) -> Voice:
    """One speaker's entry. It has an empty embedding if it was stored without its voiceprint."""
    embedding = tuple(map(float, entry.get("embedding", ())))
    seconds = float(entry["seconds"])
    clean_seconds = float(entry.get("clean_seconds", seconds if embedding else 0))
    return Voice(seconds, embedding, entry.get("score"), clean_seconds, bool(entry.get("narrowband")))


def _entries(stored: Mapping[str, Any], key: str, convert: Callable[[Any], Entry]) -> tuple[Entry, ...]:
    """The converted entries of a list. A fault says which entry has it."""
    converted = []
    for number, entry in enumerate(stored.get(key) or (), start=1):
        try:
            converted.append(convert(entry))
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f'entry {number} of "{key}": {_cause(error)}') from None
    return tuple(converted)


def _cause(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error)


def _duration(stored: Mapping[str, Any]) -> float:
    duration = stored["duration"]
    if not isinstance(duration, int | float) or not 0 <= duration <= MAX_SECONDS:
        raise ValueError('"duration" is not a number of seconds')
    return duration


def _result(stored: Mapping[str, Any]) -> Diarization:
    """The result that the parsed JSON describes. A fault raises one of Python's own errors, which `read` explains."""
    all_turns = sorted(_entries(stored, "turns", _turn))
    stored_turns = sorted(_entries(stored, "exclusive_turns", _turn))
    # Someone may have edited `turns` alone, so the exclusive turns count only as far as they still agree.
    turns = (
        Edit(all_turns, all_turns).without_overlap(stored_turns) if stored_turns else one_at_a_time(all_turns)
    )
    result = Diarization(
        recording=str(stored["recording"]),
        turns=tuple(stored_turns if joined_by_speaker(stored_turns) == joined_by_speaker(turns) else turns),
        all_turns=tuple(all_turns),
        duration=_duration(stored),
        voices={name: _voice(entry) for name, entry in stored.get("voices", {}).items()},
        channels={name: int(channel) for name, channel in stored.get("channels", {}).items()},
        languages={name: tuple(codes) for name, codes in stored.get("languages", {}).items()},
        **result_members(dict(stored)),
    )
    if stored.get("words") is None:
        return result
    return replace(
        result, words=tuple(word for word in _entries(stored, "words", _word) if word.word.strip())
    )


def read(path: Path) -> tuple[Diarization, str | None]:
    """The result in our JSON of any release, and the path of its audio as the file has it."""
    try:
        stored = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise SscdiarError(f"{path}:{error.lineno}: is not valid JSON ({error.msg}); correct it") from None
    except RecursionError:
        stored = None
    if not isinstance(stored, dict) or "sscdiar" not in stored:
        raise SscdiarError(
            f"{path}: is not a result of sscdiar; give the JSON that `diarize --format json` wrote"
        )
    version = stored.get("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise SscdiarError(f"{path}: has format version {version}, from a later sscdiar; upgrade to read it")
    try:
        if "turns" not in stored:
            raise KeyError("turns")
        return _result(stored), str(stored.get("audio") or "") or None
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise SscdiarError(f"{path}: {_cause(error)}; correct the file") from None
