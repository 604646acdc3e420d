"""The `corrections` argument of `diarize` and `decide`."""

import math
import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.reading import read_results, result_files
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.text import canonical_id
from sscdiar.core.timeline import Turn, joined_by_speaker
from sscdiar.pipeline.inputs import PathLike

CorrectionsLike = PathLike | Diarization | Iterable[tuple[float, float, str]]


def _turn(row: Any) -> Turn:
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


class CorrectionFiles:
    """The corrections in one file, or in a folder of them: RTTMs, or any results that `convert` reads."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise SscdiarError(f"{path}: no such file or folder of corrections; check the path")
        self.path = path
        # Each recording's turns, and the file that has them.
        self.turns: dict[str, Sequence[Turn]] = {}
        self.files: dict[str, Path] = {}
        for file in result_files(path) if path.is_dir() else [path]:
            for result in read_results(file):
                if result.recording in self.files:
                    raise SscdiarError(
                        f"{file}: corrects {result.recording}, and so does {self.files[result.recording]}; keep one"
                    )
                self.turns[result.recording] = result.all_turns
                self.files[result.recording] = file

    def check_used(self, recordings: Collection[str]) -> None:
        """Some recordings may have no corrections, but corrections that fit none are a mistake."""
        if self.turns.keys().isdisjoint(recordings):
            raise SscdiarError(
                f"{self.path}: corrects {some(self.turns) or 'nothing'}, but not {some(recordings)}; "
                "give the audio file and its corrections the same name"
            )


def given_corrections(corrections: CorrectionsLike | None, recording: str) -> list[Turn]:
    """The corrections of one recording, as checked turns."""
    if corrections is None:
        return []
    if isinstance(corrections, str | os.PathLike):
        files = CorrectionFiles(Path(corrections))
        if not files.path.is_dir():
            files.check_used([recording])
        corrections = files.turns.get(recording, ())
    rows = corrections.all_turns if isinstance(corrections, Diarization) else corrections
    return joined_by_speaker(turn for turn in map(_turn, rows) if turn.end > turn.start)
