"""The files that `sscdiar diarize` writes for one recording."""

import io
import json
import warnings
from pathlib import Path

from sscdiar.annotations.diarization import Diarization
from sscdiar.core.atomic import write_bytes, write_text
from sscdiar.core.version import __version__

_MAX_LABELLED_SPEAKERS = 60


def _clock(seconds: float, _position: object = None) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{minutes:.0f}:{rest:02.0f}"


def timeline_png(result: Diarization) -> bytes:
    """A picture with a row of turns for each speaker."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MultipleLocator

    speakers = result.speakers
    figure = Figure(
        figsize=(12, 1.3 + 0.35 * min(len(speakers), _MAX_LABELLED_SPEAKERS)), layout="constrained"
    )
    axes, labels = figure.add_subplot(), []
    for row, speaker in enumerate(speakers):
        bars = [(turn.start, turn.end - turn.start) for turn in result.turns if turn.speaker == speaker]
        axes.broken_barh(bars, (row - 0.35, 0.7), facecolors=f"C{row % 10}")
        labels.append(f"speaker {speaker} ({sum(length for _, length in bars):.0f} s)")
    every = len(speakers) // _MAX_LABELLED_SPEAKERS + 1
    axes.set_yticks(range(0, len(speakers), every), labels[::every])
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


def write_outputs(folder: Path, audio: Path, result: Diarization, as_json: bool, as_picture: bool) -> None:
    """Write `<id>.info`, the optional files and last `<id>.rttm`."""
    # Not comments in the RTTM, because dscore and pyannote cannot read those.
    facts = {
        "recording": result.recording,
        "audio": str(audio),
        "duration": round(result.duration, 3),
        "model": result.model,
        "system": result.system,
        "sscdiar": __version__,
    }
    lines = (f"{key} {' '.join(str(value).splitlines())}\n" for key, value in facts.items())
    write_text(folder / f"{result.recording}.info", "".join(lines))
    if as_json:
        content = {**facts, "speakers": result.speakers, "turns": [turn._asdict() for turn in result.turns]}
        write_text(folder / f"{result.recording}.json", json.dumps(content, indent=1) + "\n")
    if as_picture:
        write_bytes(folder / f"{result.recording}.png", timeline_png(result))
    write_text(folder / f"{result.recording}.rttm", result.to_rttm())
