"""ELAN's annotation format, linked to the recording.

ELAN is an editor in which linguists annotate recordings. Its files are XML, with a list of time slots, and tiers of
annotations that each point to two of those. `tiers` decides which tiers a result has.
"""

import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pympi import Elan

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats import info
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.tiers import Tier, tiers
from sscdiar.annotations.wording import one_line
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import MAX_TEXT_BYTES, read_bytes

# ELAN keeps a document's properties when it saves, so our facts travel in one.
_PROPERTY = "sscdiar"
# ELAN chooses its player by these types, and draws a waveform only for the first.
_WAVE = "audio/x-wav"
_OTHER_AUDIO = "audio/*"
_VIDEO = "video/*"
_VIDEO_SUFFIXES = {".mp4", ".m4v", ".mov", ".mpg", ".mpeg", ".avi", ".mkv", ".wmv"}


def _media_type(file: Path) -> str:
    suffix = file.suffix.lower()
    if suffix == ".wav":
        return _WAVE
    return _VIDEO if suffix in _VIDEO_SUFFIXES else _OTHER_AUDIO


def render(result: Diarization, source: Source) -> str:
    """The result as an ELAN document, with the `.info` file's facts in one of its properties."""
    document = Elan.Eaf(author="sscdiar")
    # The format demands a date, and equal results must give equal files.
    document.adocument["DATE"] = "1970-01-01T00:00:00Z"
    rows = tiers(result)
    if rows:
        document.remove_tier("default")
    for row in rows:
        document.add_tier(row.name, part=row.participant)
        for start, end, label in row.intervals:
            document.add_annotation(row.name, round(start * 1000), round(end * 1000), label)
    if source.file is not None and source.link:
        # ELAN does not percent-decode these. It looks beside the document for a file of this name too.
        link = one_line(source.link if source.link.startswith("../") else f"./{source.link}")
        document.add_linked_file(link, link, _media_type(source.file))
    known = {
        **info.parse(info.render(result, source)),
        "participants": sorted({row.participant for row in rows}),
    }
    document.add_property(_PROPERTY, json.dumps(known))
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + Elan.to_string(document)


def _parse(data: bytes) -> tuple[list[Tier], dict[str, Any]]:
    """Each element is dropped once it is read, since a tree of three hours' words is slow to hold."""
    known = {}
    times: dict[str | None, str | None] = {}
    annotations = []
    found = []
    for _, element in ElementTree.iterparse(io.BytesIO(data)):
        if element.tag == "PROPERTY" and element.get("NAME") == _PROPERTY:
            known = dict(json.loads(element.text or "{}"))
        elif element.tag == "TIME_SLOT":
            times[element.get("TIME_SLOT_ID")] = element.get("TIME_VALUE")
        elif element.tag == "ALIGNABLE_ANNOTATION":
            start = times.get(element.get("TIME_SLOT_REF1"))
            end = times.get(element.get("TIME_SLOT_REF2"))
            annotations.append((start, end, element.findtext("ANNOTATION_VALUE") or ""))
        elif element.tag == "TIER":
            # A dependent tier has translations, glosses or the like of speech that its parent has already.
            if not element.get("PARENT_REF"):
                found.append(_tier(element, annotations))
            annotations = []
        if element.tag != "ANNOTATION_VALUE":
            element.clear()
    if element.tag != "ANNOTATION_DOCUMENT":
        raise ValueError(f"it holds <{element.tag}>")
    return found, known


def _tier(element: ElementTree.Element, annotations: Iterable[tuple[str | None, str | None, str]]) -> Tier:
    """ELAN's times are in milliseconds."""
    name = element.get("TIER_ID", "")
    intervals = []
    for start, end, label in annotations:
        if start is None or end is None:
            raise ValueError(f"the annotation {label!r} of the tier {name!r} has no time")
        intervals.append((int(start) / 1000, int(end) / 1000, label))
    return Tier(name, element.get("PARTICIPANT", ""), intervals)


def read_tiers(path: Path) -> tuple[list[Tier], dict[str, Any]]:
    """The tiers that have times of their own, and our facts if we wrote the file.

    An annotation without text counts, since people mark speech in ELAN before they transcribe it.
    """
    data = read_bytes(path, MAX_TEXT_BYTES)
    try:
        return _parse(data.lstrip())
    except (ElementTree.ParseError, LookupError, TypeError, ValueError) as error:
        raise SscdiarError(f"{path}: is not a whole ELAN file ({error}); save it again from ELAN") from None
