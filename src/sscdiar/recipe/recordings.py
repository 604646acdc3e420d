"""What the steps that read or label recordings share."""

import argparse
from collections.abc import Sequence

from sscdiar.audio.reading import Archived, AudioSource
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.pipes import Pipe
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.recipe.step import Plan


def add_channel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel", type=int, metavar="N", help="the channel to use, from 1 (default: their mean)"
    )


def _beyond_its_file(source: AudioSource) -> str | int:
    return (
        source.command if isinstance(source, Pipe) else source.offset if isinstance(source, Archived) else ""
    )


def plan_audio(plan: Plan, data: DataDir, channel: int | None) -> None:
    """Depend on the audio itself, or on the command that makes it."""
    plan.read_audio(data.audio.values())
    plan.settings["channel"] = channel
    plan.settings["recordings"] = {name: _beyond_its_file(source) for name, source in data.audio.items()}
    if data.tracks:
        plan.settings["tracks"] = data.tracks
    if data.channels:
        plan.settings["segment_channels"] = data.channels


def weights(data: DataDir, segments: Sequence[Segment] | None = None) -> dict[str, float]:
    """The seconds of speech in each recording that has some; without `segments`, of audio."""
    if segments is None:
        return {name: data.durations.get(name, 1.0) for name in data.recordings}
    seconds: dict[str, float] = {}
    for row in segments:
        seconds[row.recording] = seconds.get(row.recording, 0.0) + row.end - row.start
    return seconds


def add_speakers(parser: argparse.ArgumentParser) -> None:
    for name, text in (("num", "exactly"), ("min", "at least"), ("max", "at most")):
        parser.add_argument(
            f"--{name}-speakers", type=int, metavar="N", help=f"{text} so many, where there is no reference"
        )
    parser.add_argument(
        "--exclusive", choices=("true", "false"), default="false", help="one speaker at a time"
    )


def plan_speakers(arguments: argparse.Namespace, plan: Plan) -> None:
    count = SpeakerCount.of(arguments.num_speakers, arguments.min_speakers, arguments.max_speakers)
    if count != SpeakerCount():
        plan.settings["speakers"] = vars(count)
    if arguments.exclusive == "true":
        plan.settings["exclusive"] = True


def unknown_count(arguments: argparse.Namespace, data: DataDir, recording: str) -> SpeakerCount:
    """The user's limits, but not for a recording that is scored: its column says that the count is unknown."""
    limits = arguments.num_speakers, arguments.min_speakers, arguments.max_speakers
    return SpeakerCount() if recording in data.references else SpeakerCount.of(*limits)
