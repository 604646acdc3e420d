"""`POST /v1/diarize`: an uploaded recording in, and its result out, in any of our formats.

The form's fields are named as the Diarizer's keywords are. With `stream`, the reply is a row of server-sent events,
which tell the progress and end with the result.
"""

from urllib.parse import quote

from starlette.responses import Response

from sscdiar.analysis.channels import channel_number
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import FORMATS, format_names, render
from sscdiar.audio.reading import Audio
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.service.forms import Fields
from sscdiar.service.job import RECORDING_FIELDS, Event, Job, Order
from sscdiar.service.refusals import Refusal
from sscdiar.service.uploads import result_headers

# The other formats are plain text.
_MEDIA_TYPES = {
    "json": "application/json",
    "vtt": "text/vtt",
    "eaf": "application/xml",
    "csv": "text/csv",
    "html": "text/html",
    "png": "image/png",
}


def read_order(diarizer: Diarizer, fields: Fields, job: Job) -> Order:
    """Check the form's fields at once, and return the work that a worker thread is to do."""
    fields.refuse_others(("file", "format", "stream", *RECORDING_FIELDS))
    (name,) = format_names(fields.choice("format", list(dict.fromkeys(["json", *FORMATS]))))
    is_streamed = fields.flag("stream")
    if is_streamed and name == "png":
        raise Refusal(400, "invalid_value", "events hold only text; leave stream out for a png", "stream")
    audio = job.recording(fields)
    diarize = job.diarizing(fields, diarizer.checked_language(fields.text("language")))
    track = fields.number("track", int)
    channel = fields.channel()

    def work() -> Response | list[Event]:
        result = diarize(diarizer, audio)
        source = Source(audio.path, Audio(audio, track, quiet=True), channel_number(channel))
        content = render(name, result, source)
        file_name = f"{result.recording}.{name}"
        if is_streamed:
            return [
                {
                    "type": "result",
                    "name": file_name,
                    "content": content.decode(),
                    "warnings": result.warnings,
                }
            ]
        headers = {"content-disposition": f"attachment; filename*=UTF-8''{quote(file_name)}"}
        return Response(content, 200, headers | result_headers(result), _MEDIA_TYPES.get(name, "text/plain"))

    return Order(work, is_streamed, shows_progress=True)
