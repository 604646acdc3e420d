"""How a result was made, as `key value` lines.

These are not comments in the RTTM, because dscore and pyannote cannot read those. The formats that have no place
for such facts, such as CSV, get them back from the `.info` file beside them when they are read.
"""

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source, model_name, without_folders
from sscdiar.annotations.wording import one_line
from sscdiar.core.text import read_text
from sscdiar.core.version import __version__

# A list has a line for each of its items, under the singular of its name.
_LISTS = {"fallbacks": "fallback", "quantised": "quantised", "warnings": "warning"}


def facts(result: Diarization, source: Source) -> dict[str, Any]:
    """What the `.info` file and the JSON both say of a result. None of it is an absolute path."""
    return {
        "recording": result.recording,
        "audio": source.link,
        "duration": round(result.duration, 3),
        "model": model_name(result.model),
        "system": result.system,
        "sscdiar": __version__,
        "segmentation": result.segmentation and model_name(result.segmentation),
        "transcriber": result.transcriber and model_name(result.transcriber),
        "fallbacks": [model_name(model) for model in result.fallbacks],
        "quantised": [model_name(model) for model in result.quantised],
        "missing_seconds": round(result.missing_seconds, 3),
        "warnings": [without_folders(message) for message in result.warnings],
    }


def words_checksum(words: Iterable[str]) -> str:
    """A checksum of the words in any order, by which a reader can tell whether a tier of words was edited."""
    return f"{sum(zlib.crc32(one_line(word).encode()) for word in words) % 2**32:08x}"


def render(result: Diarization, source: Source) -> str:
    """The text of an `.info` file. A fact that is empty has no line."""
    rows = []
    for key, value in facts(result, source).items():
        if key in _LISTS:
            rows += [(_LISTS[key], item) for item in value]
        elif value or key == "duration":
            rows.append((key, value))
    rows += [("channel", f"{channel} {speaker}") for speaker, channel in result.channels.items()]
    rows += [
        ("languages", f"{','.join(codes)} {speaker}") for speaker, codes in result.languages.items() if codes
    ]
    if result.words:
        rows.append(("words_checksum", words_checksum(word.word for word in result.words)))
    return "".join(f"{key} {' '.join(str(value).splitlines())}\n" for key, value in rows)


def parse(text: str) -> dict[str, Any]:
    """The facts in the text of an `.info` file, under the keys that the JSON has for them."""
    found: dict[str, Any] = {"languages": {}, **{name: [] for name in _LISTS}}
    plurals = {singular: plural for plural, singular in _LISTS.items()}
    for line in text.splitlines():
        key, _, value = line.partition(" ")
        if key in plurals:
            found[plurals[key]].append(value)
        elif key == "languages":
            codes, _, speaker = value.partition(" ")
            found[key][speaker] = codes.split(",")
        elif key != "channel":  # Each format has its own place for the channels.
            found[key] = value
    return found if "sscdiar" in found else {}


def facts_beside(path: Path) -> dict[str, Any]:
    """The facts in our `.info` file of the same name as `path`, or none if there is no such file."""
    beside = path.with_suffix(".info")
    return parse(read_text(beside)) if beside.is_file() else {}


def result_members(known: dict[str, Any]) -> dict[str, Any]:
    """The facts as keywords of `Diarization`. Releases differ in which of them they wrote."""
    return {
        "model": str(known.get("model") or ""),
        "system": str(known.get("system") or ""),
        "segmentation": known.get("segmentation"),
        "transcriber": known.get("transcriber"),
        "missing_seconds": float(known.get("missing_seconds") or 0),
        **{name: tuple(map(str, known.get(name, ()))) for name in _LISTS},
    }
