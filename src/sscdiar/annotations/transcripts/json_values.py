"""Checked values from a transcript's JSON. Each function takes the value's `place`, for its errors.

A place is the file's name and the way to the value, such as `call.json: segments[3].words[0]`. JSON is often one
long line, so a line number would not help.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import MAX_SECONDS

_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
REMEDY = "give the JSON as the recogniser wrote it"


def seconds_in(value: Any, place: str, unit: float = 1.0) -> float | None:
    """A number of `unit` seconds, or a clock time such as "01:02.5". None if the file gives no time."""
    if value is None or value == "":
        return None
    if isinstance(value, str) and (clock := _CLOCK.fullmatch(value.strip())):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    try:
        seconds = math.inf if isinstance(value, bool) else float(value) * unit
    except (TypeError, ValueError, OverflowError):
        seconds = math.inf
    if math.isnan(seconds):  # How pandas, and so WhisperX, says that there is no time.
        return None
    if not -1 <= seconds <= MAX_SECONDS:  # Aligners put a first word a little before 0.
        raise SscdiarError(f"{place}: {str(value)[:40]!r} is not a time; give seconds, such as 12.5")
    return max(0.0, seconds)


def objects_in(
    holder: Mapping[str, Any], keys: Sequence[str], place: str
) -> list[tuple[Mapping[str, Any], str]]:
    """The objects in the first of these lists that has any, each with its own place."""
    key = next((key for key in keys if holder.get(key)), None)
    if key is None:
        return []
    where = place + key if place.endswith(" ") else f"{place}.{key}"
    if not isinstance(holder[key], list | tuple):
        raise SscdiarError(f"{where}: is not a list; {REMEDY}")
    found = [(item, f"{where}[{index}]") for index, item in enumerate(holder[key])]
    for item, own_place in found:
        if not isinstance(item, Mapping):
            raise SscdiarError(f"{own_place}: is not an object; {REMEDY}")
    return found
