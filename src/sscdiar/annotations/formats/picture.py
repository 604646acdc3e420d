"""A PNG picture of a result, with a row of turns for each speaker. It needs matplotlib, of the `recipe` extra."""

import io
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.edits import by_speaker
from sscdiar.annotations.formats.source import Source, model_name
from sscdiar.annotations.formats.utterances import channel_mark, clock, shown_name
from sscdiar.annotations.wording import one_line

_MAX_LABELLED_SPEAKERS = 60
_MAX_TICKS = 14
_TICK_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800)


def _draw_turns(axes: Axes, result: Diarization) -> None:
    """Draw each speaker's bars, and label the row with their name and their seconds of speech."""
    turns = by_speaker(result.all_turns)
    labels = []
    for row, speaker in enumerate(result.speakers):
        bars = [(turn.start, turn.end - turn.start) for turn in turns.get(speaker, ())]
        axes.broken_barh(bars, (row - 0.35, 0.7), facecolors=f"C{row % 10}")
        seconds = sum(length for _, length in bars)
        labels.append(f"{channel_mark(result, speaker)}{shown_name(speaker)[:40]} ({seconds:.0f} s)")
    # With very many speakers the labels would run into each other, so only some rows get one.
    every = len(labels) // _MAX_LABELLED_SPEAKERS + 1
    axes.set_yticks(range(0, len(labels), every), labels[::every], parse_math=False, usetex=False)
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)


def _draw_time_axis(axes: Axes, duration: float) -> None:
    """Put the ticks at round seconds, minutes or hours, whichever leaves few enough to read."""
    whole_hours = 3600 * (duration // (3600 * _MAX_TICKS) + 1)
    step = next((step for step in _TICK_SECONDS if duration <= _MAX_TICKS * step), whole_hours)
    axes.set(xlim=(0, max(duration, 1)), xlabel="time")
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(lambda seconds, _position: clock(seconds))


def render(result: Diarization, source: Source) -> bytes:
    """The bytes of the picture. Names are drawn as plain text, even when they look like TeX."""
    height = 1.3 + 0.35 * min(len(result.speakers), _MAX_LABELLED_SPEAKERS)
    figure = Figure(figsize=(12, height), layout="constrained")
    axes = figure.add_subplot()
    _draw_turns(axes, result)
    _draw_time_axis(axes, result.duration)
    axes.spines[["top", "right"]].set_visible(False)
    made_by = ", ".join(filter(None, [model_name(result.model), result.system]))
    title = f"{result.recording} ({made_by})" if made_by else result.recording
    axes.set_title(one_line(title), loc="left", parse_math=False, usetex=False)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(picture, format="png", dpi=100)
    return picture.getvalue()
