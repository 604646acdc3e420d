"""`sscdiar.save`: a result as a file of any format."""

from pathlib import Path

from sscdiar.analysis.channels import Channel, channel_number
from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import FORMATS, format_names, write_format
from sscdiar.audio.multitrack import mix_tracks
from sscdiar.audio.reading import Audio
from sscdiar.core.errors import SscdiarError
from sscdiar.pipeline.inputs import AudioLike, PathLike, audio_source, given_tracks


def save(
    result: Diarization,
    path: PathLike,
    audio: AudioLike | None = None,
    *,
    sample_rate: int | None = None,
    channel: Channel = None,
    track: int | None = None,
    multitrack: bool = False,
    voiceprints: bool = False,
) -> None:
    """Write `result` in the format that the suffix of `path` names, as `sscdiar diarize --format` does.

    `audio` and the keywords are as in `diarize`. The html holds that sound, and the eaf links to it.
    `voiceprints` adds each speaker's embedding to the JSON, which only its owner can then read.
    """
    names = format_names(Path(path).suffix)
    if len(names) != 1:
        raise SscdiarError(f"{path}: does not name a format; end it in .{', .'.join(FORMATS)}")
    source = Source(voiceprints=voiceprints)
    if audio is not None and multitrack:
        source = source._replace(audio=mix_tracks(given_tracks(audio).files))
    elif audio is not None:
        sound, file = audio_source(audio, sample_rate)
        source = source._replace(
            file=file, audio=Audio(sound, track, quiet=True), channel=channel_number(channel)
        )
    write_format(Path(path), names[0], result, source)
