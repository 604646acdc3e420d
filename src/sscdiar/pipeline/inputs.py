"""From what a Python caller passes as audio to the recording's sides.

The audio may be a path, an open file, an array, an entry of a Kaldi data folder, or the files of a multitrack
recording. `open_audio` checks the arguments and decodes nothing. `Opened.sides` may then have to listen, since only
the sound tells a call with a party on each channel from ordinary stereo.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

from numpy.typing import ArrayLike

from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.channels import EACH, Channel, channel_number, parse_channel, sides_of, sides_of_tracks
from sscdiar.audio.arrays import samples_of
from sscdiar.audio.multitrack import Tracks, find_tracks
from sscdiar.audio.reading import MAX_OVERSHOOT, Archived, Audio, AudioSource, OpenFile, Samples, audio_info
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ids import id_for_file
from sscdiar.core.pipes import Pipe
from sscdiar.core.progress import Reporter

PathLike = str | os.PathLike[str]
AudioLike = PathLike | BinaryIO | OpenFile | ArrayLike | Pipe | Archived | Sequence[PathLike]


def audio_source(
    audio: AudioLike, sample_rate: int | None
) -> tuple[AudioSource | OpenFile | Samples, Path | None]:
    """The source, and the path that names it, if it has one."""
    if isinstance(audio, Pipe | Archived):  # An entry of a data folder's wav.scp.
        return audio, None
    if isinstance(audio, OpenFile):
        return audio, audio.path
    if isinstance(audio, list | tuple) and audio and isinstance(audio[0], str | os.PathLike):
        raise SscdiarError(
            "the audio is a list of paths; give one at a time, or multitrack=True if they are one conversation"
        )
    if not (isinstance(audio, str | os.PathLike) or hasattr(audio, "read")):
        return samples_of(audio, sample_rate), None
    source = Path(audio) if isinstance(audio, str | os.PathLike) else OpenFile(cast(BinaryIO, audio))
    if sample_rate is not None:
        raise SscdiarError(f"{source}: a file states its own rate; leave sample_rate out")
    return source, source if isinstance(source, Path) else source.path


def given_tracks(audio: AudioLike) -> Tracks:
    """The tracks in a folder, or in a list or glob of paths."""
    given: Any = list(audio) if isinstance(audio, list | tuple | Iterator) else [audio]
    if not all(isinstance(one, str | os.PathLike) for one in given):
        raise SscdiarError("a multitrack recording is a folder or a list of files; give their paths")
    return find_tracks([Path(one) for one in given])


class Opened(NamedTuple):
    """A recording that is not decoded yet.

    path: its file, if it is one. Given speech and words are looked up by that name.
    parts: the one sound, or each track, with the track's name.
    """

    id: str
    path: Path | None
    parts: list[tuple[str, Recording]]
    channel: Channel

    def sides(self, has_given_speech: bool = False) -> list[Recording]:
        """The mix, or each party's channel or track. Given speech can only apply to the mix."""
        if has_given_speech and (self.channel == EACH or len(self.parts) > 1):
            raise SscdiarError(
                f"given speech does not say whose channel it is on; leave it out with --channel {EACH} or --multitrack"
            )
        if len(self.parts) > 1:
            return sides_of_tracks(self.parts)
        detect = self.channel is None and not has_given_speech
        return sides_of(self.parts[0][1], None if detect else self.channel == EACH)


def open_audio(
    audio: AudioLike,
    sample_rate: int | None = None,
    channel: Channel = None,
    track: int | None = None,
    multitrack: bool = False,
    strict: bool = False,
    recording: str | None = None,
    progress: Reporter = False,
) -> Opened:
    """Check the keywords of `Diarizer.analyse` that say what to listen to."""
    channel = parse_channel(channel)
    number = channel_number(channel)
    if not multitrack:
        source, path = audio_source(audio, sample_rate)
        name = recording or id_for_file(path)
        return Opened(
            name, path, [(name, Recording(Audio(source, track, strict), name, number, progress))], channel
        )
    if sample_rate is not None or isinstance(channel, str):
        raise SscdiarError(
            "each file of a multitrack recording is one party; leave out the rate and the channel"
        )
    tracks = given_tracks(audio)
    name = recording or tracks.recording
    parts = [Recording(Audio(file, track, strict), name, number, progress) for file in tracks.files]
    return Opened(name, None, list(zip(tracks.names, parts, strict=True)), channel)


def with_sound(
    analysis: Analysis, audio: AudioLike | None, sample_rate: int | None, progress: Reporter
) -> Analysis:
    """A loaded `analysis` with its `audio` again, taken apart as it was when it was analysed."""
    if audio is None:
        raise SscdiarError(
            f"{analysis.recording}: transcribing and the VB-HMM need its sound; pass it as audio"
        )
    multitrack = any(side.name is not None for side in analysis.sides)
    channel = None if multitrack else analysis.channel
    sound = open_audio(audio, sample_rate, channel, analysis.track, multitrack, progress=progress).sides()
    seconds = max(audio_info(one.source).duration for one in sound)
    if len(sound) != len(analysis.sides) or abs(seconds - analysis.duration) > MAX_OVERSHOOT:
        raise SscdiarError(
            f"{sound[0]}: is not the audio of the analysis {analysis.recording}; give that one"
        )
    return replace(analysis, sound=tuple(sound))
