"""The life of an upload, on either route: take a place, read the form, wait for a worker, and reply.

The connection is watched all the while, so that a client who leaves takes their work with them.
"""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from sscdiar.annotations.diarization import Diarization
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.service.capacity import UPLOADS, Capacity
from sscdiar.service.forms import Fields, received_form
from sscdiar.service.job import Event, Job, Order
from sscdiar.service.refusals import Refusal

WARNINGS_HEADER = "x-sscdiar-warnings"
_PROGRESS_SECONDS = 0.25
# Proxies close a connection that is silent for long, so a streamed reply says something at least this often.
_LONGEST_SILENCE = 10.0
_EVENT_HEADERS = [
    (b"content-type", b"text/event-stream; charset=utf-8"),
    (b"cache-control", b"no-store"),
    (b"x-accel-buffering", b"no"),  # nginx would hold the events back.
]


def result_headers(result: Diarization) -> dict[str, str]:
    """Most formats have no place for warnings, such as that the file is cut off, so a header has them."""
    warnings = {WARNINGS_HEADER: json.dumps(result.warnings)} if result.warnings else {}
    return {"cache-control": "no-store", **warnings}


def _encoded(event: Event) -> bytes:
    return f"data: {json.dumps(event)}\n\n".encode()


class _EventStream:
    """A reply of server-sent events. It begins with its first event, so an early error still gets its status."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self.has_begun = False

    async def write(self, content: bytes, is_last: bool = False) -> None:
        """Send some events, after the reply's headers if these are the first."""
        if not self.has_begun:
            self.has_begun = True
            await self._send({"type": "http.response.start", "status": 200, "headers": _EVENT_HEADERS})
        await self._send({"type": "http.response.body", "body": content, "more_body": not is_last})


async def _departure(receive: Receive) -> None:
    """Return when the client has left."""
    while (await receive())["type"] != "http.disconnect":
        pass


class UploadRoute:
    """An ASGI application for one route. `read_order` checks the form's fields, and says what is to be done."""

    def __init__(
        self, diarizer: Diarizer, capacity: Capacity, read_order: Callable[[Diarizer, Fields, Job], Order]
    ) -> None:
        self._diarizer = diarizer
        self._capacity = capacity
        self._read_order = read_order

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        events = _EventStream(send)
        reply: Response | list[Event]
        try:
            with self._capacity.place(UPLOADS):
                async with received_form(Request(scope, receive), self._capacity) as fields:
                    reply = await self._worked_out(fields, receive, events)
        except ClientDisconnect:
            return
        except Exception as error:
            refusal = Refusal.of(error)
            reply = [{"type": "error", **refusal.body()}] if events.has_begun else refusal.response()
        if isinstance(reply, Response):
            await reply(scope, receive, send)
        else:
            await events.write(b"".join(map(_encoded, reply)), is_last=True)

    async def _worked_out(self, fields: Fields, receive: Receive, events: _EventStream) -> Any:
        """The result of the work that `fields` order. Raises `ClientDisconnect` if the client leaves first."""
        job = Job(self._capacity.limits)
        order = self._read_order(self._diarizer, fields, job)
        queued = self._capacity.upload_workers.submit(order.work)
        work: asyncio.Future[Any] = asyncio.wrap_future(queued)
        departure = asyncio.create_task(_departure(receive))
        showing = asyncio.create_task(_show_progress(job, order, events))
        try:
            await asyncio.wait([work, departure], return_when=asyncio.FIRST_COMPLETED)
            if not work.done():
                raise ClientDisconnect
            return work.result()
        finally:
            departure.cancel()
            showing.cancel()
            job.cancel()
            # Work that has begun keeps its place, and its upload, until it has really stopped.
            if not queued.cancel():
                with suppress(Exception):
                    await work


async def _show_progress(job: Job, order: Order, events: _EventStream) -> None:
    """Keep a streamed reply going until this task is cancelled."""
    shown = None
    silence = 0.0
    while order.is_streamed:
        await asyncio.sleep(_PROGRESS_SECONDS)
        silence += _PROGRESS_SECONDS
        progress = job.progress
        if order.shows_progress and progress and progress != shown:
            shown = progress
            silence = 0.0
            await events.write(_encoded(progress))
        elif silence >= _LONGEST_SILENCE:
            silence = 0.0
            await events.write(b": working\n\n")
