"""What the steps that read audio share."""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np

from sscdiar.audio.reading import read_spans
from sscdiar.core.pipes import Pipe
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.recipe.step import Plan


def add_channel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel", type=int, metavar="N", help="the channel to use, from 1 (default: their mean)"
    )


def add_engine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--engine", choices=("native", "kaldi"), default="native", help="whose code does the work"
    )


def plan_audio(plan: Plan, data: DataDir, channel: int | None) -> None:
    """Depend on the audio itself, or on the command that makes it."""
    plan.read_audio(data.audio.values())
    plan.settings["channel"] = channel
    plan.settings["recordings"] = {
        name: source.command if isinstance(source, Pipe) else "" for name, source in data.audio.items()
    }


def weights(data: DataDir, segments: Sequence[Segment] | None = None) -> dict[str, float]:
    """The seconds of speech in each recording that has some; without `segments`, of audio."""
    if segments is None:
        return {name: data.durations.get(name, 1.0) for name in data.recordings}
    seconds: dict[str, float] = {}
    for row in segments:
        seconds[row.recording] = seconds.get(row.recording, 0.0) + row.end - row.start
    return seconds


def segment_samples(
    data: DataDir, rows: Sequence[Segment], rate: int, channel: int | None
) -> Iterator[np.ndarray]:
    """The samples of one recording's segments, in time order."""
    return read_spans(data.audio[rows[0].recording], [(row.start, row.end) for row in rows], rate, channel)
