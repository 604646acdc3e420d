"""`/v1/diarize`, and what both upload routes share: the limits, the queue and clients who leave."""

import io
import json
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx2 as httpx
import numpy as np
import pytest
import soundfile
from support.media import write_media
from support.service import Held, serving, wait_until, wav

from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import FORMATS, render
from sscdiar.audio.reading import Audio
from sscdiar.service.job import ClientLeft, Job
from sscdiar.service.limits import Limits

CALL = wav([0, 1, 0])
HTTP = httpx.Client(timeout=60)


def post(server, content=CALL, name="call.wav", **fields):
    return HTTP.post(f"{server.url}/v1/diarize", files={"file": (name, content)}, data=fields)


def fault(response):
    return response.status_code, response.json()["error"]["code"]


def begin_upload(server, content=CALL, share=1.0, **fields):
    """An open connection, on which this `share` of a request's body has been sent."""
    request = httpx.Request(
        "POST", f"{server.url}/v1/diarize", files={"file": ("a.wav", content)}, data=fields
    )
    body = request.read()
    headers = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    connection = socket.create_connection(("127.0.0.1", server.port), 30)
    connection.sendall(
        f"POST /v1/diarize HTTP/1.1\r\n{headers}\r\n".encode() + body[: int(share * len(body))]
    )
    return connection


def test_every_format_is_what_the_library_writes_and_no_temporary_file_is_made(
    service, diarizer, tmp_path, monkeypatch
):
    path = tmp_path / "my call.wav"
    path.write_bytes(wav([0, 1, 0], 12))
    assert path.stat().st_size > 2**20  # Starlette would move this to the disk.
    result = diarizer(path)
    expected = {name: render(name, result, Source(Path(path.name), Audio(path))) for name in FORMATS}
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "there is no such folder"))
    for name in FORMATS:
        response = post(service, path.read_bytes(), "../C:\\calls\\my call.wav", format=name)
        assert response.content == expected[name], name
        assert response.headers["content-disposition"].endswith(f"''my_call.{name}")


def test_json_is_the_default_and_has_no_voiceprints(service):
    response = post(service, num_speakers="1", min_speakers="")
    assert {turn["speaker"] for turn in response.json()["turns"]} == {"1"}
    assert "embedding" not in response.text


def test_a_cut_off_file_is_warned_of_or_refused(service):
    response = post(service, CALL[: len(CALL) // 2], format="rttm")
    assert "is truncated" in json.loads(response.headers["x-sscdiar-warnings"])[0]
    assert fault(post(service, CALL[: len(CALL) // 2], strict="true")) == (400, "invalid_value")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"format": "doc"}, "format must be one of json, rttm"),
        ({"num_speakers": "two"}, "must be a whole number"),
        ({"min_speakers": "3", "max_speakers": "2"}, "swap them"),
        ({"num_speaker": "2"}, "did you mean num_speakers?"),
        ({"model": "other.onnx"}, "there is no field 'model'"),
        ({"num_speakers": "1000000"}, "200 at most"),
        ({"channel": "9" * 5000}, "must be a whole number"),
        ({"channel": "3"}, "has no channel 3"),
        ({"language": "de"}, "--transcribe"),
        ({"format": "png", "stream": "true"}, "only text"),
    ],
)
def test_a_wrong_field_is_named(service, fields, cause):
    response = post(service, **fields)
    assert response.status_code == 400
    assert cause in response.json()["error"]["message"]


def test_what_is_no_upload_is_refused(service, tmp_path):
    (tmp_path / "call.wav").write_bytes(CALL)
    url = f"{service.url}/v1/diarize"
    assert fault(HTTP.post(url, files={"file": (None, str(tmp_path / "call.wav"))})) == (400, "missing_file")
    assert fault(HTTP.post(url, json={"file": "call.wav"})) == (400, "invalid_form")
    assert fault(HTTP.post(url, files=[("file", ("a.wav", CALL))] * 2)) == (400, "invalid_form")
    form = {"content-type": "multipart/form-data; boundary=x"}
    assert fault(HTTP.post(url, content=CALL, headers=form)) == (400, "invalid_form")
    assert fault(HTTP.get(url)) == (405, "unknown_url")
    assert fault(HTTP.get(f"{service.url}/page/%2e%2e/app.py")) == (404, "unknown_url")


def test_a_form_that_ends_early_is_not_taken_for_a_whole_file(service):
    request = httpx.Request("POST", f"{service.url}/v1/diarize", files={"file": ("a.wav", CALL)})
    form = {"content-type": request.headers["content-type"]}
    assert HTTP.post(request.url, content=request.read()[:-9999], headers=form).status_code == 400


def test_a_playlist_opens_no_file_and_no_url(service, tmp_path, monkeypatch):
    (tmp_path / "private.wav").write_bytes(CALL)
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as mock:
        mock.setblocking(False)
        playlists = [("list.ffconcat", "ffconcat version 1.0\nfile private.wav\n")]
        for place in (tmp_path / "private.wav", f"http://127.0.0.1:{mock.getsockname()[1]}/private.wav"):
            text = f"#EXTM3U\n#EXT-X-TARGETDURATION:12\n#EXTINF:12,\n{place}\n#EXT-X-ENDLIST\n"
            playlists.append(("list.m3u8", text))
        for name, text in playlists:
            assert fault(post(service, text.encode(), name)) == (400, "invalid_value")
        with pytest.raises(BlockingIOError):
            mock.accept()


def test_the_limits_on_size_length_and_channels(diarizer, tmp_path):
    silence = np.zeros(8000 * 60, np.float32)
    stated = write_media(tmp_path / "stated.flac", silence, 8000, "flac").read_bytes()
    unstated = write_media(tmp_path / "live.mka", silence, 8000, "flac", options={"live": "1"}).read_bytes()
    wide = io.BytesIO()
    soundfile.write(wide, np.zeros((100, 33)), 8000, format="WAV")
    with serving(diarizer, max_upload_mb=0.4, max_hours=15 / 3600) as server:
        assert post(server).status_code == 200
        assert fault(post(server, CALL * 2)) == (413, "upload_too_large")
        with begin_upload(server, CALL * 2, share=0) as connection:
            assert connection.recv(99).startswith(b"HTTP/1.1 413")
        request = httpx.Request("POST", f"{server.url}/v1/diarize", files={"file": ("a.wav", CALL * 2)})
        form = {"content-type": request.headers["content-type"]}
        chunked = HTTP.post(request.url, content=iter([request.read()]), headers=form)
        assert fault(chunked) == (413, "upload_too_large")
        assert fault(post(server, stated)) == fault(post(server, unstated)) == (413, "audio_too_long")
        assert fault(post(server, wide.getvalue())) == (413, "too_many_channels")


def test_a_stalled_upload_gives_up_its_place(diarizer):
    with serving(diarizer, idle_seconds=0.2) as server, begin_upload(server, share=0.5) as connection:
        assert connection.recv(99).startswith(b"HTTP/1.1 408")
        assert not server.capacity.taken.total()


def test_a_full_queue_refuses_and_those_who_leave_cancel_their_work(diarizer):
    held = Held(diarizer)
    with serving(held, workers=1, max_queue=1) as server:
        running = begin_upload(server, stream="true")
        received = b""
        while b'{"type": "progress", "task": "call: held", "share": 0.25}' not in received:
            received += running.recv(999)
        waiting = begin_upload(server)
        wait_until(lambda: server.capacity.taken.total() == 2)
        refused = post(server)
        assert (*fault(refused), refused.headers["retry-after"]) == (429, "busy", "5")
        waiting.close()
        wait_until(lambda: server.capacity.taken.total() == 1)
        running.close()
        wait_until(lambda: not server.capacity.taken.total())
        assert (held.started, held.ended) == (1, ["cancelled"])


def test_waiting_uploads_share_a_limit_on_memory(diarizer):
    held = Held(diarizer)
    with serving(held, max_upload_mb=0.4) as server, ThreadPoolExecutor(5) as pool:
        replies = [pool.submit(post, server) for _ in range(5)]
        wait_until(lambda: any(reply.done() for reply in replies))
        held.release.set()
        assert {reply.result().status_code for reply in replies} == {200, 429}
        assert post(server).status_code == 200


def test_an_error_after_the_first_event_is_an_event(diarizer):
    held = Held(diarizer)
    form = {"files": {"file": ("a.wav", b"no audio")}, "data": {"stream": "true"}}
    with serving(held) as server, HTTP.stream("POST", f"{server.url}/v1/diarize", **form) as response:
        held.release.set()
        *_, last = filter(None, response.iter_lines())
    assert "not audio" in json.loads(last.removeprefix("data: "))["error"]["message"]


def test_cancelling_also_ends_the_decoding_that_reports_no_progress(diarizer):
    job = Job(Limits())
    audio = job.audio(io.BytesIO(CALL), "call.wav", "file", 60)
    job.cancel()
    with pytest.raises(ClientLeft):
        diarizer(audio)


def test_in_a_crowd_each_good_request_gets_what_it_gets_alone(service):
    files = [wav(order, 3) for order in ([0, 1], [2, 0, 2], [1, 2, 0])]
    alone = [post(service, file).content for file in files]
    assert len(set(alone)) == 3

    def client(number):
        if number % 5 == 3:
            begin_upload(service, share=0.5 if number % 2 else 1).close()
        elif number % 5 == 4:
            assert post(service, np.random.default_rng(number).bytes(30) + b"\0" * 999).status_code == 400
        else:
            assert post(service, files[number % 3]).content == alone[number % 3]

    with ThreadPoolExecutor(50) as pool:
        list(pool.map(client, range(50)))
    wait_until(lambda: not service.capacity.taken.total())
    assert service.capacity._held_bytes == 0
