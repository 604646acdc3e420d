"""One upload's work, as its worker thread sees it: audio that is watched for its limits, progress and cancelling."""

import threading
from collections.abc import Callable
from pathlib import PureWindowsPath
from typing import Any, BinaryIO, NamedTuple

from starlette.responses import Response

from sscdiar.annotations.diarization import Diarization
from sscdiar.audio.source import OpenFile
from sscdiar.clustering.count import SpeakerCount
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.service.forms import COUNT_FIELDS, Fields
from sscdiar.service.limits import MAX_CHANNELS, Limits
from sscdiar.service.refusals import Refusal

# The fields that say how a recording is diarized. Each is named as the Diarizer's keyword is.
RECORDING_FIELDS = (*COUNT_FIELDS, "channel", "track", "strict", "language")
_LONGEST_FILE_NAME = 200

Event = dict[str, Any]


class Order(NamedTuple):
    """What a route makes of a checked form.

    work: runs in a worker thread, and returns the response, or its events if the reply `is_streamed`.
    shows_progress: a streamed reply has progress events. Otherwise comments keep the connection open.
    """

    work: Callable[[], Response | list[Event]]
    is_streamed: bool
    shows_progress: bool = False


class ClientLeft(Exception):
    """Raised inside the work to end it, when nobody waits for its result any more."""


class Job:
    """The link between a request and the thread that works on it."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._cancelled = threading.Event()
        # The latest progress event, or None before the work has begun.
        self.progress: Event | None = None

    def cancel(self) -> None:
        self._cancelled.set()

    def _check_wanted(self) -> None:
        if self._cancelled.is_set():
            raise ClientLeft

    def _report(self, task: str, done: float, total: float) -> None:
        self._check_wanted()
        self.progress = {"type": "progress", "task": task, "share": round(done / total, 3) if total else 0.0}

    def audio(self, file: BinaryIO, name: str, field: str, max_seconds: float) -> OpenFile:
        """A client's bytes as audio, whose decoding ends as soon as it passes a limit or the client leaves."""

        def watch(channels: int, seconds: float) -> None:
            self._check_wanted()
            if channels > MAX_CHANNELS:
                message = f"{name}: has {channels} channels, over the limit of {MAX_CHANNELS}; mix them"
                raise Refusal(413, "too_many_channels", message, field)
            if seconds > max_seconds:
                limit = f"{max_seconds / 3600:g} h" if max_seconds >= 3600 else f"{max_seconds:g} s"
                raise Refusal(
                    413, "audio_too_long", f"{name}: lasts over the limit of {limit}; cut it", field
                )

        return OpenFile(file, name, watch)

    def recording(self, fields: Fields) -> OpenFile:
        """The uploaded recording. Its name gives the result its id, and is never looked up on the disk."""
        upload = fields.upload()
        # A Windows path knows both kinds of slash.
        name = "".join(filter(str.isprintable, PureWindowsPath(upload.filename or "").name))
        return self.audio(
            upload.file, name[-_LONGEST_FILE_NAME:] or "audio", "file", self._limits.max_seconds
        )

    def diarizing(self, fields: Fields, language: str | None) -> Callable[[Diarizer, OpenFile], Diarization]:
        """The call that the `RECORDING_FIELDS` ask for. They are checked now, before the request waits its turn."""
        keywords = fields.speaker_counts()
        SpeakerCount.of(*keywords.values())
        keywords["channel"] = fields.channel()
        keywords["track"] = fields.number("track", int)
        keywords["strict"] = fields.flag("strict")
        return lambda diarizer, audio: diarizer(audio, language=language, progress=self._report, **keywords)
