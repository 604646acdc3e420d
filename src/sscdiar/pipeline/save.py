"""`sscdiar.save`: a result as a file of any format."""

from pathlib import Path

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import FORMATS, format_names, write_format
from sscdiar.audio.reading import Audio
from sscdiar.core.errors import SscdiarError
from sscdiar.pipeline.inputs import AudioLike, PathLike, audio_source


def save(
    result: Diarization,
    path: PathLike,
    audio: AudioLike | None = None,
    *,
    sample_rate: int | None = None,
    channel: int | None = None,
    track: int | None = None,
) -> None:
    """Write `result` in the format that the suffix of `path` names, as `sscdiar diarize --format` does.

    `audio` and the keywords are as in `diarize`. The html holds that sound, and the eaf links to it.
    """
    names = format_names(Path(path).suffix)
    if len(names) != 1:
        raise SscdiarError(f"{path}: does not name a format; end it in .{', .'.join(FORMATS)}")
    sound, file = (None, None) if audio is None else audio_source(audio, sample_rate)
    heard = None if sound is None else Audio(sound, track, quiet=True)
    write_format(Path(path), names[0], result, Source(file, heard, channel))
