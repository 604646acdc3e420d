"""A picture with a row of turns for each speaker."""

import io
import warnings
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import shown_name

_MAX_LABELLED_SPEAKERS = 60


def _clock(seconds: float, _position: object = None) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{minutes:.0f}:{rest:02.0f}"


def render(result: Diarization, source: Source) -> bytes:
    speakers = result.speakers
    figure = Figure(
        figsize=(12, 1.3 + 0.35 * min(len(speakers), _MAX_LABELLED_SPEAKERS)), layout="constrained"
    )
    axes, labels = figure.add_subplot(), []
    for row, speaker in enumerate(speakers):
        bars = [(turn.start, turn.end - turn.start) for turn in result.all_turns if turn.speaker == speaker]
        axes.broken_barh(bars, (row - 0.35, 0.7), facecolors=f"C{row % 10}")
        labels.append(f"{shown_name(speaker)[:40]} ({sum(length for _, length in bars):.0f} s)")
    every = len(speakers) // _MAX_LABELLED_SPEAKERS + 1
    axes.set_yticks(range(0, len(speakers), every), labels[::every], parse_math=False, usetex=False)
    axes.set(
        xlim=(0, max(result.duration, 1)), ylim=(max(len(speakers), 1) - 0.5, -0.5), xlabel="minutes:seconds"
    )
    step = next(
        (step for step in (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800) if result.duration <= 14 * step), 0
    )
    axes.xaxis.set_major_locator(
        MultipleLocator(step) if step else MultipleLocator(3600 * (result.duration // 50400 + 1))
    )
    axes.xaxis.set_major_formatter(_clock)
    axes.spines[["top", "right"]].set_visible(False)
    model = Path(result.model).name.encode(errors="replace").decode()
    axes.set_title(
        f"{result.recording} ({model}, {result.system})", loc="left", parse_math=False, usetex=False
    )
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png", dpi=100)
    return picture.getvalue()
