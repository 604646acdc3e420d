"""The WebSocket, with the `websockets` library's client."""

import json

import pytest
from support.service import serving, wait_until
from support.tiny_onnx import conversation
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from sscdiar.live.display import as_json

SAMPLES = (conversation([0, 1, 0], 3) * 32767).astype("<i2")


def until_closed(socket):
    """The messages that are still to come, and the close code."""
    messages = []
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            messages.append(json.loads(socket.recv(30)))
    return messages, closed.value.rcvd.code


@pytest.mark.parametrize("size", [3001, SAMPLES.nbytes])
def test_the_turns_are_the_librarys_however_the_bytes_are_cut(service, diarizer, size):
    stream = diarizer.stream(latency=1.0)
    expected = [json.loads(as_json(turn)) for turn in stream.push(SAMPLES) + stream.flush()]
    data = SAMPLES.tobytes()
    with connect(f"{service.live}?latency=1") as socket:
        for start in range(0, len(data), size):
            socket.send(data[start : start + size])
        first = json.loads(socket.recv(30))  # It does not wait for the end.
        socket.send("end")
        (*turns, last), code = until_closed(socket)
    assert ([first, *turns], code) == (expected, 1000)
    assert [turn["speaker"] for turn in last["result"]["turns"]] == ["1", "2", "1"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [("latency=nan", "0.5 s or more"), ("sample_rate=0", "whole Hz"), ("voices=team", "no field 'voices'")],
)
def test_a_wrong_query_is_explained(service, query, cause):
    with connect(f"{service.live}?{query}") as socket:
        (message,), code = until_closed(socket)
    assert cause in message["error"]["message"]
    assert code == 1008


@pytest.mark.parametrize(
    ("limits", "text", "reason", "seconds"),
    [
        ({"idle_seconds": 0.5}, None, "idle", 9),
        ({"max_hours": 5 / 3600}, None, "audio_too_long", 5),
        ({}, "hello", "invalid_value", 9),
    ],
)
def test_a_stream_that_is_ended_for_its_client_still_gets_its_result(diarizer, limits, text, reason, seconds):
    with serving(diarizer, **limits) as server, connect(server.live) as socket:
        socket.send(SAMPLES.tobytes())
        if text:
            socket.send(text)
        (*_, result, error), _ = until_closed(socket)
    assert (result["result"]["duration"], error["error"]["code"]) == (seconds, reason)


def test_a_stream_too_many_is_refused_until_one_leaves(diarizer):
    with serving(diarizer, max_streams=1) as server:
        with connect(server.live) as first:
            wait_until(server.capacity.taken.total)
            with connect(server.live) as second:
                assert until_closed(second)[1] == 1013
            first.send(SAMPLES.tobytes())
        wait_until(lambda: not server.capacity.taken.total())
        with connect(server.live) as third:
            third.send("end")
            (message,), code = until_closed(third)
    assert (message["result"]["turns"], code) == ([], 1000)
