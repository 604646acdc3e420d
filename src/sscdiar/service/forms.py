"""A request's multipart form, read into memory within the limits, and the values of its fields.

Recordings are private, so an upload never touches the disk. Its size is therefore counted as it arrives, both
against the limit for one request and against the memory that all waiting uploads may take.
"""

import asyncio
import sys
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from starlette.datastructures import FormData, ImmutableMultiDict, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from sscdiar.core.errors import suggest
from sscdiar.service.capacity import Capacity
from sscdiar.service.limits import MAX_FIELDS, MAX_SPEAKERS, MAX_UPLOAD_SECONDS
from sscdiar.service.refusals import Refusal

Number = TypeVar("Number", int, float)

COUNT_FIELDS = ("num_speakers", "min_speakers", "max_speakers")


class Fields:
    """The fields of a form or of a query. A field that is empty counts as left out."""

    def __init__(self, items: Sequence[tuple[str, Any]]) -> None:
        # OpenAI's clients mark the items of a list with brackets after its name, and other clients do not.
        self._values = ImmutableMultiDict([(name.removesuffix("[]"), value) for name, value in items])

    def refuse_others(self, known: Collection[str]) -> None:
        """Refuse any field that is not `known`, since a misspelt one would change the result in silence."""
        for name in self._values.keys() - known:
            message = f"there is no field {name!r:.60}; {suggest(name[:60], known)}"
            raise Refusal(400, "unknown_parameter", message, name[:60])

    def texts(self, name: str) -> list[str]:
        """Every value of a field that may be repeated."""
        values = self._values.getlist(name)
        if not all(isinstance(value, str) for value in values):
            raise Refusal(400, "invalid_value", f"{name} must be text, not a file", name)
        return values

    def text(self, name: str) -> str | None:
        """The last value of a field that is not empty, or None."""
        return next(filter(None, reversed(self.texts(name))), None)

    def choice(self, name: str, choices: Sequence[str]) -> str:
        """One of `choices`, which is the first if the field is left out."""
        value = (self.text(name) or choices[0]).lower()
        if value not in choices:
            message = f"{name} must be one of {', '.join(choices)}, not {value!r:.60}"
            raise Refusal(400, "invalid_value", message, name)
        return value

    def flag(self, name: str) -> bool:
        return self.choice(name, ("false", "true", "0", "1")) in ("true", "1")

    def number(self, name: str, kind: type[Number]) -> Number | None:
        """The field as an int or a float, or None if it was left out."""
        value = self.text(name)
        try:
            return None if value is None else kind(value)
        except ValueError:
            wanted = "a whole number" if kind is int else "a number"
            raise Refusal(400, "invalid_value", f"{name} must be {wanted}, not {value!r:.60}", name) from None

    def speaker_counts(self) -> dict[str, Any]:
        """The Diarizer's keywords for what the client knows of the number of speakers."""
        counts = {name: self.number(name, int) for name in COUNT_FIELDS}
        for name, count in counts.items():
            if count and count > MAX_SPEAKERS:
                raise Refusal(400, "invalid_value", f"{name} can be {MAX_SPEAKERS} at most", name)
        return counts

    def channel(self) -> int | str | None:
        """A channel's number, or else the word that says what to do with the channels."""
        text = self.text("channel")
        return self.number("channel", int) if text and text.isdecimal() else text

    def upload(self) -> UploadFile:
        """The recording. It is always the bytes themselves, and never a path or a URL to load."""
        file = self._values.get("file")
        if not isinstance(file, UploadFile):
            message = "the form has no uploaded file named 'file'; send one, as with curl -F file=@call.wav"
            raise Refusal(400, "missing_file", message, "file")
        return file


class _InMemoryParser(MultiPartParser):
    """Starlette's own parser moves a file of over a megabyte to the disk."""

    spool_max_size = sys.maxsize


@asynccontextmanager
async def received_form(request: Request, capacity: Capacity) -> AsyncIterator[Fields]:
    """The fields of the request's query and form. The upload is freed when the block ends."""
    limits = capacity.limits
    held = 0

    def check_size(size: int) -> None:
        if size > limits.max_upload_bytes:
            message = (
                f"the request is over the limit of {limits.max_upload_mb:g} MB; compress or split the audio"
            )
            raise Refusal(413, "upload_too_large", message, "file")

    async def pieces() -> AsyncGenerator[bytes, None]:
        nonlocal held
        stream = request.stream()
        while piece := await asyncio.wait_for(anext(stream, b""), limits.idle_seconds):
            check_size(held + len(piece))  # A request need not state its length.
            capacity.hold_bytes(len(piece))
            held += len(piece)
            yield piece

    check_size(int(request.headers.get("content-length", 0)))
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        message = "the request must be multipart/form-data; send the audio as with curl -F file=@call.wav"
        raise Refusal(400, "invalid_form", message)
    # A known speaker's clip comes as a text field, and can be larger than Starlette lets those be.
    parser = _InMemoryParser(
        request.headers, pieces(), max_files=1, max_fields=MAX_FIELDS, max_part_size=sys.maxsize
    )
    try:
        form = await _parsed(parser)
        try:
            yield Fields([*request.query_params.multi_items(), *form.multi_items()])
        finally:
            await form.close()
    finally:
        capacity.release_bytes(held)


async def _parsed(parser: MultiPartParser) -> FormData:
    """The whole form. One that is too slow to arrive, or is malformed, is refused."""
    try:
        return await asyncio.wait_for(parser.parse(), MAX_UPLOAD_SECONDS)
    except TimeoutError:
        raise Refusal(408, "upload_stalled", "the upload stalled or took too long; send it again") from None
    except (MultiPartException, ValueError) as error:  # Older Starlettes let the parser's ValueError through.
        raise Refusal(400, "invalid_form", f"the form cannot be read: {error}") from None
