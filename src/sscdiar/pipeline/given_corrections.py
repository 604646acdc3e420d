"""The `corrections` argument of `diarize` and `decide`.

A correction says that a span of time is a named person's speech. The caller may give rows, a whole result, or a
file or folder. All become the same checked turns here, and `decision.corrections` then applies them.
"""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sscdiar.annotations.diarization import Diarization
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import canonical_id
from sscdiar.core.timeline import Turn, joined_by_speaker
from sscdiar.pipeline.inputs import PathLike

CorrectionsLike = PathLike | Diarization | Iterable[tuple[float, float, str]]


def _turn(row: Any) -> Turn:
    """One `(start, end, name)` row as a turn in whole milliseconds. What a person has labelled is certain."""
    try:
        start, end, name = row
        start = round(float(start), 3)
        end = round(float(end), 3)
    except (TypeError, ValueError):
        raise SscdiarError(
            f"the correction {row!r} is not (start, end, name), in seconds; correct it"
        ) from None
    if not 0 <= start <= end < math.inf:
        raise SscdiarError(f"the correction {row!r} is negative or ends before it starts; check its times")
    if name is None or not str(name).strip():
        raise SscdiarError(f"the correction {row!r} has no name; say whose speech it is")
    return Turn(start, end, canonical_id(str(name).strip()), confidence=1.0)


def given_corrections(
    corrections: CorrectionsLike | None, recording: str, audio: Path | None = None
) -> list[Turn]:
    """The corrections of one recording, as checked turns."""
    if corrections is None:
        return []
    if isinstance(corrections, str | os.PathLike):
        from sscdiar.names.labelled_turns import (  # Loads the readers of all formats.
            LabelledFiles,
            is_cleared,
        )

        files = LabelledFiles(Path(corrections), corrections=True)
        if Path(corrections).is_dir() and not files.has([recording], audio):
            return []
        corrections = [turn for turn in files.read([recording], audio)[1] if not is_cleared(turn.speaker)]
    rows = corrections.all_turns if isinstance(corrections, Diarization) else corrections
    return joined_by_speaker(turn for turn in map(_turn, rows) if turn.end > turn.start)
