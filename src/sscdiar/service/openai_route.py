"""`POST /v1/audio/transcriptions`: the request of OpenAI's protocol. `openai_replies.py` has the replies.

Fields that choose or steer OpenAI's own models, such as `model`, `prompt` and `chunking_strategy`, are accepted and
have no effect, since clients send them unasked.
"""

import base64
import io

from starlette.responses import JSONResponse, Response

from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import render
from sscdiar.audio.source import OpenFile
from sscdiar.names.folder import People, clean_name
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.pipeline.enrol import sample_of_clip
from sscdiar.service.forms import Fields
from sscdiar.service.job import Event, Job, Order
from sscdiar.service.limits import MAX_KNOWN_SPEAKERS, MAX_REFERENCE_SECONDS
from sscdiar.service.openai_replies import Transcription, with_letters
from sscdiar.service.refusals import Refusal
from sscdiar.service.uploads import result_headers

_FORMATS = ("json", "diarized_json", "verbose_json", "text", "srt", "vtt")
_NAMES = "known_speaker_names"
_REFERENCES = "known_speaker_references"


def _bytes_of_data_url(url: str, name: str) -> bytes:
    """What a base64 data URL holds. Any other URL is refused, since a request never names something to load."""
    head, comma, content = url.partition(",")
    try:
        if comma and head.startswith("data:") and head.endswith(";base64"):
            return base64.b64decode("".join(content.split()), validate=True)
    except ValueError:
        pass
    message = f"the reference of {name} must be a data URL, such as data:audio/wav;base64,UklGR..."
    raise Refusal(400, "invalid_value", message, _REFERENCES)


def _known_speakers(fields: Fields, job: Job) -> list[tuple[str, OpenFile]]:
    """Each given name with its clip. A name may come more than once."""
    names = fields.texts(_NAMES)
    urls = fields.texts(_REFERENCES)
    if len(names) != len(urls):
        message = (
            f"there are {len(names)} {_NAMES} and {len(urls)} {_REFERENCES}; give one clip for each name"
        )
        raise Refusal(400, "invalid_value", message, _REFERENCES)
    if len(names) > MAX_KNOWN_SPEAKERS:
        message = f"there are {len(names)} known speakers, over the limit of {MAX_KNOWN_SPEAKERS}; give fewer"
        raise Refusal(400, "invalid_value", message, _NAMES)
    clips = []
    for name, url in zip(map(clean_name, names), urls, strict=True):
        clip = io.BytesIO(_bytes_of_data_url(url, name))
        clips.append(
            (name, job.audio(clip, f"the reference of {name!r}", _REFERENCES, MAX_REFERENCE_SECONDS))
        )
    return clips


def _language(diarizer: Diarizer, fields: Fields) -> str | None:
    """The language to transcribe in. Among several possible `languages`, Whisper finds the one that is spoken."""
    possible = fields.texts("languages")
    given = fields.text("language") or (possible[0] if len(possible) == 1 else None)
    return diarizer.checked_language(given) if diarizer.transcribes else None


def read_order(diarizer: Diarizer, fields: Fields, job: Job) -> Order:
    """Check the form's fields at once, and return the work that a worker thread is to do.

    The known speakers are learned from their clips for this request alone.
    """
    name = fields.choice("response_format", _FORMATS)
    is_streamed = fields.flag("stream")
    with_words = "word" in fields.texts("timestamp_granularities")
    audio = job.recording(fields)
    language = _language(diarizer, fields)
    diarize = job.diarizing(fields, language)
    clips = _known_speakers(fields, job)

    def work() -> Response | list[Event]:
        people: People = {}
        for person, clip in clips:
            people.setdefault(person, []).append(sample_of_clip(diarizer, clip))
        result = with_letters(diarize(diarizer.knowing(people) if people else diarizer, audio), people)
        transcription = Transcription(result)
        headers = result_headers(result)
        if is_streamed:
            return transcription.events(with_segments=name == "diarized_json")
        if name == "json":
            return JSONResponse(transcription.plain(), headers=headers)
        if name == "diarized_json":
            return JSONResponse(transcription.diarized(), headers=headers)
        if name == "verbose_json":
            return JSONResponse(transcription.verbose(language, with_words), headers=headers)
        content = f"{transcription.text}\n".encode() if name == "text" else render(name, result, Source())
        return Response(content, 200, headers, "text/plain")

    return Order(work, is_streamed)
