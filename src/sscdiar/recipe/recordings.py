"""What the steps that read or label recordings share."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from sscdiar.analysis.channels import EACH, MIX
from sscdiar.audio.source import Archived, AudioSource
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.recipe.step import Plan


def file_stem(recording: str) -> str:
    """A name for a recording's file. An id may hold a slash, which a file's name cannot."""
    return "".join(quote(letter, safe="") if letter in "%/" else letter for letter in recording)


def _channel(text: str) -> int | None:
    """A channel's number. Keeping channels apart is settled by the analysis, so here the words mean no choice."""
    return None if text in (EACH, MIX) else int(text)


def add_channel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel", type=_channel, metavar="N", help="the channel to use, from 1 (default: their mean)"
    )


def audio_files(source: AudioSource) -> list[Path]:
    """The files that a recording's audio depends on. A command's are guessed from its words."""
    if isinstance(source, Pipe):
        return source.files()
    path = source.path if isinstance(source, Archived) else source
    if not path.is_file():
        raise SscdiarError(f"{source}: does not exist; correct wav.scp, or run again with --stage 0")
    return [path]


def beyond_its_files(source: AudioSource) -> str | int:
    """What else the audio depends on: the command that makes it, or its offset in an archive."""
    if isinstance(source, Pipe):
        return source.command
    return source.offset if isinstance(source, Archived) else ""


def plan_audio(plan: Plan, data: DataDir, channel: int | None) -> None:
    """Depend on all the audio, and on the part of it that is chosen."""
    plan.inputs += [path for source in data.audio.values() for path in audio_files(source)]
    plan.settings["channel"] = channel
    plan.settings["recordings"] = {name: beyond_its_files(source) for name, source in data.audio.items()}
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
    """Add the flags that limit the number of speakers, overall and at one time."""
    for name, text in (("num", "exactly"), ("min", "at least"), ("max", "at most")):
        parser.add_argument(
            f"--{name}-speakers", type=int, metavar="N", help=f"{text} so many, where there is no reference"
        )
    parser.add_argument(
        "--exclusive", choices=("true", "false"), default="false", help="one speaker at a time"
    )


def _asked_count(arguments: argparse.Namespace) -> SpeakerCount:
    return SpeakerCount.of(arguments.num_speakers, arguments.min_speakers, arguments.max_speakers)


def plan_speakers(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on the flags of `add_speakers`."""
    plan.settings["speakers"] = vars(_asked_count(arguments))
    plan.settings["exclusive"] = arguments.exclusive == "true"


def speaker_limits(arguments: argparse.Namespace, data: DataDir, recording: str, count: str) -> SpeakerCount:
    """What a run with the count "known" or "unknown" is told of one recording's speakers.

    The user's limits never reach a recording that is scored, since its column says that the count is unknown.
    """
    if count == "known" and recording in data.counts:
        return SpeakerCount.of(data.counts[recording])
    return SpeakerCount() if recording in data.references else _asked_count(arguments)
