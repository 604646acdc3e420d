"""The checks of Host, Origin and the key, and the command that starts and stops the service."""

import base64
import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx2 as httpx
import pytest
from support.service import serving, wait_until, wav
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from sscdiar.cli.main import main
from sscdiar.service.access import Access

KEY = "a/key?with+signs>>"
BEARER = {"authorization": f"Bearer {KEY}"}
HTTP = httpx.Client(timeout=60)


@pytest.fixture(scope="module")
def guarded(diarizer):
    with serving(diarizer, Access(KEY, ("box.test",), ("https://app.test",))) as server:
        yield server


def handshake(server, host="localhost", **keywords):
    """The status of a WebSocket's handshake. Whatever `host` says, the connection is to the test's own server."""
    with socket.create_connection(("127.0.0.1", server.port)) as own:
        try:
            with connect(f"ws://{host}/v1/live", sock=own, **keywords) as opened:
                return opened.response.status_code
        except InvalidStatus as error:
            return error.response.status_code


@pytest.mark.parametrize(
    ("host", "origin", "is_allowed"),
    [
        ("localhost:9000", None, True),
        ("[::1]:8000", "http://[::1]:8000", True),
        ("box.test", "https://box.test", True),
        ("localhost", "https://app.test", True),
        ("other.test", None, False),
        ("other.test", "http://other.test", False),
        ("localhost.other.test", None, False),
        ("localhost", "http://other.test", False),
        ("localhost:8000", "http://localhost:3000", False),
        ("localhost", "null", False),
    ],
)
def test_host_and_origin(guarded, host, origin, is_allowed):
    headers = {"host": host, **BEARER, **({"origin": origin} if origin else {})}
    page = HTTP.get(guarded.url, headers=headers).status_code
    form = HTTP.post(f"{guarded.url}/v1/diarize", headers=headers).status_code
    live = handshake(guarded, host, origin=origin, additional_headers=BEARER)
    assert (page, form, live) == ((200, 400, 101) if is_allowed else (403, 403, 403))


def test_the_api_needs_the_key(guarded):
    for headers in ({}, {"authorization": "Bearer wrong"}, {"authorization": "Bearer é".encode()}):
        for path in ("v1/diarize", "v1/audio/transcriptions", "%761/diarize"):
            assert HTTP.post(f"{guarded.url}/{path}", headers=headers).status_code == 401
    encoded = base64.urlsafe_b64encode(KEY.encode()).decode().rstrip("=")
    assert handshake(guarded) == handshake(guarded, subprotocols=["sscdiar", "key.d3Jvbmc"]) == 401
    assert handshake(guarded, subprotocols=["sscdiar", f"key.{encoded}"]) == 101


def test_an_allowed_site_passes_a_browsers_preflight(guarded):
    question = {"origin": "https://app.test", "access-control-request-method": "POST"}
    answer = HTTP.options(f"{guarded.url}/v1/diarize", headers=question)
    assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, "https://app.test")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--host", "0.0.0.0"], "needs an API key"),
        (["--port", "70000"], "from 0 to 65535"),
        (["--allow-origin", "*"], "takes one site"),
        (["--allow-host", "box.test:8000"], "without a port"),
        (["--workers", "0"], "--workers"),
    ],
)
def test_the_command_refuses_before_it_loads_a_model(flags, cause, capsys, monkeypatch):
    monkeypatch.setenv("SSCDIAR_API_KEY", " ")
    assert main(["serve", "--model", "missing.onnx", "--port", "0", *flags]) == 1
    assert cause in capsys.readouterr().err


def test_the_command_says_so_if_its_port_is_taken(guarded, capsys):
    assert main(["serve", "--model", "missing.onnx", "--port", str(guarded.port)]) == 1
    assert f"cannot listen on '127.0.0.1', port {guarded.port}" in capsys.readouterr().err


def test_sigterm_lets_an_upload_finish_and_gives_a_stream_its_result(models):
    flags = [f"--{name}={path}" for name, path in models.items()]
    command = [sys.executable, "-m", "sscdiar", "serve", "--port", "0", *flags]
    environment = {**os.environ, "SSCDIAR_API_KEY": KEY}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = next(line for line in process.stderr if line.startswith("serving")).split()[2].rstrip(",")
            assert HTTP.get(f"{url}/v1/models").status_code == 401
            cut_off = wav([0, 1])[:-9999]
            request = httpx.Request("POST", f"{url}/v1/diarize", files={"file": ("private.wav", cut_off)})
            body = request.read()
            live = connect(url.replace("http", "ws") + "/v1/live", additional_headers=BEARER)
            with live as stream, ThreadPoolExecutor(1) as pool:
                messages = pool.submit(lambda: [json.loads(stream.recv(30)) for _ in range(2)])

                def pieces():
                    yield body[:9999]
                    wait_until(lambda: HTTP.get(f"{url}/health").json()["uploads"])
                    process.send_signal(signal.SIGTERM)
                    messages.result()  # The service is stopping now.
                    yield body[9999:]

                headers = {"content-type": request.headers["content-type"], **BEARER}
                response = HTTP.post(request.url, content=pieces(), headers=headers)
            result, error = messages.result()
            assert (result["result"]["turns"], error["error"]["code"]) == ([], "stopping")
            assert [turn["speaker"] for turn in response.json()["turns"]] == ["1", "2"]
            assert process.wait(30) == 0
            # The warning that the file is cut off went to its client, and not into the log.
            assert response.json()["warnings"]
            assert process.stderr.read() == "stopping after 2 running request(s); Ctrl-C cancels them\n"
        finally:
            process.kill()
