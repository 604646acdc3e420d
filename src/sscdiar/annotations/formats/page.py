"""One web page that holds the sound, the timeline and the transcript, and needs nothing else."""

import base64
import io
import shlex

import av
import jinja2

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.utterances import all_speakers, clock, shown_name, utterances
from sscdiar.annotations.wording import one_line, separator
from sscdiar.audio.reading import Readable, stream_audio

_RATE = 16000
_BIT_RATE = 32000


def _mp3(audio: Readable, channel: int | None) -> bytes:
    """Every browser plays MP3, and seeks exactly in one of constant bit rate."""
    file = io.BytesIO()
    with av.open(file, "w", format="mp3") as container:
        stream = container.add_stream("mp3", rate=_RATE, layout="mono", bit_rate=_BIT_RATE)
        assert isinstance(stream, av.AudioStream)
        for block in filter(len, stream_audio(audio, _RATE, channel)):
            frame = av.AudioFrame.from_ndarray(block.clip(-1, 1)[None], format="fltp", layout="mono")
            frame.sample_rate = _RATE
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return file.getvalue()


def render(result: Diarization, source: Source) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page_parts"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals.update(clock=clock, separator=separator, shown_name=shown_name)
    speakers = all_speakers(result)
    numbers = {speaker: number for number, speaker in enumerate(speakers)}
    sound = None if source.audio is None else base64.b64encode(_mp3(source.audio, source.channel)).decode()
    audio = "AUDIO" if source.file is None else source.file.name
    enrol = ["sscdiar", "enrol", "--voices", "voices", "--rttm", f"{result.recording}.rttm", audio]
    return pages.get_template("page.html").render(
        recording=result.recording,
        duration=max(result.duration, 0.001),
        speakers=speakers,
        numbers=numbers,
        turns=[
            (round(start, 3), round(end, 3), numbers[speaker]) for start, end, speaker in result.all_turns
        ],
        utterances=utterances(result),
        sound=sound,
        enrol=one_line(shlex.join(enrol)),
    )
