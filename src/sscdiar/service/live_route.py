"""The WebSocket at `/v1/live`: raw samples in, and a message out for each stretch of speech that is final.

The client sends signed 16-bit little-endian mono samples in binary messages, and the text `end` when it has no
more. Our last message has the result for the whole recording.
"""

import asyncio
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from starlette.types import Message
from starlette.websockets import WebSocket, WebSocketDisconnect

from sscdiar.annotations.formats import json_file
from sscdiar.annotations.formats.source import Source
from sscdiar.core.timeline import Turn
from sscdiar.live.display import as_json
from sscdiar.live.stream import Stream
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.service.access import SUBPROTOCOL
from sscdiar.service.capacity import STREAMS, Capacity
from sscdiar.service.forms import COUNT_FIELDS, Fields
from sscdiar.service.refusals import Refusal

Value = TypeVar("Value")

END = "end"
_SAMPLE_BYTES = 2
# The WebSocket close codes for some HTTP statuses: a bug, try again later, and a restart. The rest are violations.
_CLOSE_CODES = {500: 1011, 429: 1013, 503: 1012}
_POLICY_VIOLATION = 1008


def _stream_keywords(socket: WebSocket) -> dict[str, Any]:
    """The keywords of `Diarizer.stream` that the query gives."""
    fields = Fields(socket.query_params.multi_items())
    fields.refuse_others(("sample_rate", "latency", *COUNT_FIELDS))
    keywords = fields.speaker_counts()
    keywords["sample_rate"] = fields.number("sample_rate", int)
    keywords["latency"] = fields.number("latency", float)
    return {name: value for name, value in keywords.items() if value is not None}


class _Session:
    """One client's stream, from the accepted socket to its close."""

    def __init__(self, socket: WebSocket, capacity: Capacity) -> None:
        self._socket = socket
        self._capacity = capacity
        self._limits = capacity.limits

    async def run(self, diarizer: Diarizer) -> None:
        """Serve the stream. Whatever ends it, the client is told why, if it still listens."""
        try:
            with self._capacity.place(STREAMS):
                keywords = _stream_keywords(self._socket)
                stream = await self._in_thread(lambda: diarizer.stream(**keywords))
                try:
                    await self._listen(stream)
                except Refusal:
                    # A limit, or the service's own end, does not cost the client what was heard.
                    await self._finish(stream)
                    raise
                await self._finish(stream)
            await self._deliver({"type": "websocket.close"})
        except WebSocketDisconnect:
            raise
        except Exception as error:
            refusal = Refusal.of(error)
            await self._send(json.dumps(refusal.body()))
            code = _CLOSE_CODES.get(refusal.status, _POLICY_VIOLATION)
            await self._deliver({"type": "websocket.close", "code": code, "reason": refusal.code})

    async def _in_thread(self, work: Callable[..., Value], *arguments: Any) -> Value:
        return await asyncio.wrap_future(self._capacity.stream_workers.submit(work, *arguments))

    async def _deliver(self, message: Message) -> None:
        """Send an ASGI message. A client that has stopped reading counts as gone."""
        try:
            await asyncio.wait_for(self._socket.send(message), self._limits.idle_seconds)
        except (TimeoutError, RuntimeError):  # The second is how Uvicorn refuses a socket that has closed.
            raise WebSocketDisconnect from None

    async def _send(self, text: str) -> None:
        await self._deliver({"type": "websocket.send", "text": text})

    async def _send_turns(self, turns: Iterable[Turn]) -> None:
        for turn in turns:
            await self._send(as_json(turn))

    async def _next_bytes(self) -> bytes | None:
        """The client's next samples, or None when it says that the audio has ended."""
        idle_seconds = self._limits.idle_seconds
        receiving = asyncio.create_task(self._socket.receive())
        stopping = asyncio.create_task(self._capacity.stopping.wait())
        done, waiting = await asyncio.wait(
            [receiving, stopping], timeout=idle_seconds, return_when=asyncio.FIRST_COMPLETED
        )
        for task in waiting:
            task.cancel()
        if stopping in done:
            raise Refusal(503, "stopping", "the service is stopping; open a new stream when it is back")
        if not done:
            raise Refusal(
                408, "idle", f"no audio came for {idle_seconds:g} s; send silence to keep a stream open"
            )
        message = receiving.result()
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        if message.get("bytes") is None and message["text"].strip() != END:
            raise Refusal(400, "invalid_value", f"send samples in binary messages, and then the text {END!r}")
        return message.get("bytes")

    async def _listen(self, stream: Stream) -> None:
        """Pass samples to the stream and its turns to the client, until the audio ends."""
        odd_byte = b""
        rate = stream.sample_rate
        while (received := await self._next_bytes()) is not None:
            # A message may end in the middle of a sample.
            data = odd_byte + received
            samples = np.frombuffer(data, "<i2", len(data) // _SAMPLE_BYTES)
            odd_byte = data[samples.nbytes :]
            # A second at a time, so that a long message gets its turns as they come, and can be broken off.
            for start in range(0, len(samples), rate):
                if stream.duration >= self._limits.max_seconds:
                    message = (
                        f"the stream has reached the limit of {self._limits.max_hours:g} h; open a new one"
                    )
                    raise Refusal(413, "audio_too_long", message)
                await self._send_turns(await self._in_thread(stream.push, samples[start : start + rate]))

    async def _finish(self, stream: Stream) -> None:
        """Send the stretches that were still waiting, and then the result for the whole recording."""
        await self._send_turns(await self._in_thread(stream.flush))
        result = await self._in_thread(stream.close)
        await self._send(json.dumps({"result": json_file.content(result, Source())}))


async def serve_stream(diarizer: Diarizer, capacity: Capacity, socket: WebSocket) -> None:
    """Accept first and refuse afterwards, since a browser hides from its page why a handshake failed."""
    with suppress(WebSocketDisconnect):
        await socket.accept(SUBPROTOCOL if SUBPROTOCOL in socket.scope["subprotocols"] else None)
        await _Session(socket, capacity).run(diarizer)
