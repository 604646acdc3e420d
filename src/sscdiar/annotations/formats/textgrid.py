"""Praat's TextGrid, in which phoneticians label recordings. `tiers` decides which tiers a result has."""

import re
from collections.abc import Iterator
from pathlib import Path

from praatio.textgrid import IntervalTier
from praatio.utilities.textgrid_io import getTextgridAsStr

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.tiers import Tier, tiers
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import MAX_TEXT_BYTES, decode_any_text, read_bytes

# Praat's manual defines its long and short text files alike, as a row of free-standing numbers and quoted texts;
# all else is comment. praatio's reader looks for the comments instead, and misreads labels that resemble them.
_VALUE = re.compile(r'"([^"]*(?:""[^"]*)*)"|(?<!\S)([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)(?!\S)|!.*')


def render(result: Diarization, source: Source) -> str:
    """The result in Praat's long text format. The time between two intervals has an empty label."""
    rows = tiers(result) or [Tier("speech", "", [])]  # Praat has no TextGrid without a tier.
    end = max(round(result.duration, 3), 0.001, *(row.intervals[-1][1] for row in rows if row.intervals))
    # praatio's Textgrid can only be saved to a file, and the service must put no transcript on the disk.
    span = {"xmin": 0.0, "xmax": end}
    checked = [IntervalTier(row.name, row.intervals, 0, end) for row in rows]
    grid = [{"class": tier.tierType, "name": tier.name, "entries": tier.entries, **span} for tier in checked]
    return getTextgridAsStr({"tiers": grid, **span}, "long_textgrid", includeBlankSpaces=True)


def _values(text: str) -> Iterator[str]:
    """The numbers and quoted texts of a TextGrid, in order. A quote inside a text is written twice."""
    for found in _VALUE.finditer(text):
        if found.lastindex:
            yield found[found.lastindex].replace('""', '"')


def read_tiers(path: Path) -> tuple[list[Tier], float]:
    """The labelled intervals of each interval tier, and the grid's end in seconds."""
    data = read_bytes(path, MAX_TEXT_BYTES)
    if data.startswith(b"ooBinaryFile"):
        raise SscdiarError(f"{path}: is in Praat's binary format; save it with 'Save as text file'")
    # Praat saves ASCII, UTF-16, UTF-8 or Latin-1, by the text and by its preferences.
    values = _values(decode_any_text(data, path))
    found = []
    try:
        if not next(values).startswith("ooTextFile") or next(values) != "TextGrid":
            raise ValueError
        _, end, tier_count = [next(values) for _ in range(3)]
        for _ in range(int(tier_count)):
            kind, name, _, _, size = [next(values) for _ in range(5)]
            # An interval has two times and a label. A point has one time and a label, and is no speech.
            width = 3 if kind == "IntervalTier" else 2
            rows = [[next(values) for _ in range(width)] for _ in range(int(size))]
            if kind == "IntervalTier":
                labelled = [
                    (float(start), float(stop), label) for start, stop, label in rows if label.strip()
                ]
                found.append(Tier(name, "", labelled))
        if next(values, None) is not None:
            raise ValueError
        return found, float(end)
    except (StopIteration, ValueError):
        place = f" after the tier {found[-1].name!r}" if found else ""
        raise SscdiarError(
            f"{path}: is not a whole TextGrid{place}; open it in Praat, and use 'Save as text file'"
        ) from None
