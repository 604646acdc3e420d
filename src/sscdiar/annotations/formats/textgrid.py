"""Praat's TextGrid."""

import tempfile
from pathlib import Path

from praatio.textgrid import IntervalTier, Textgrid

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import tiers


def render(result: Diarization, source: Source) -> str:
    rows = tiers(result) or [("speech", "", [])]  # Praat has no TextGrid without a tier.
    end = max(round(result.duration, 3), 0.001, *(spans[-1][1] / 1000 for _, _, spans in rows if spans))
    grid = Textgrid(0, end)
    for name, _, spans in rows:
        grid.addTier(IntervalTier(name, [(a / 1000, b / 1000, text) for a, b, text in spans], 0, end))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid")
        grid.save(str(path), "long_textgrid", includeBlankSpaces=True)
        return path.read_text(encoding="utf-8")
