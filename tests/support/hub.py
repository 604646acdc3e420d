"""A stand-in for the Hugging Face hub on loopback, with one file."""

import hashlib
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from huggingface_hub import constants, file_download, hf_hub_url

from sscdiar.download.pins import HubFile

REVISION = "ab" * 20


class _Handler(BaseHTTPRequestHandler):
    """Redirects to its storage as the real hub does, and misbehaves as `server.fault` says."""

    def _answer(self, status, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()

    def do_HEAD(self):
        hub = self.server
        hub.requests.append((self.command, self.path, self.headers))
        time.sleep(hub.delay)
        if hub.fault == "hangs":
            hub.finished.wait()
        elif hub.fault == "refuses" or (hub.fault == "stumbles" and len(hub.requests) < 3):
            self._answer(503)
        elif hub.fault == "forbids":
            self._answer(403)
        elif "expired" in self.headers.get("Authorization", ""):
            self._answer(401)
        elif not self.path.endswith(f"/own/repo/resolve/{REVISION}/m.onnx"):
            self._answer(404, X_Error_Code="EntryNotFound")
        else:
            linked = {"X_Linked_Etag": f'"{hub.source.sha256}"', "X_Linked_Size": len(hub.model)}
            self._answer(302, Location=f"{hub.storage}/storage", X_Repo_Commit=REVISION, **linked)

    def do_GET(self):
        hub = self.server
        hub.requests.append((self.command, self.path, self.headers))
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        body = bytes(len(hub.model)) if hub.fault == "alters" else hub.model[start:]
        self._answer(206 if start else 200, Content_Length=len(body))
        if hub.fault == "drops":
            hub.fault = None
            body = body[: len(body) // 2]
        with suppress(OSError):
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serving(model, home, monkeypatch):
    """The hub has `model` as its `source`. The environment leads to it, and to empty caches in `home`."""
    hub = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
    hub.model = model
    hub.fault = None
    hub.delay = 0
    hub.requests = []
    hub.finished = threading.Event()
    hub.source = HubFile("own/repo", REVISION, "m.onnx", hashlib.sha256(model).hexdigest())
    hub.address, hub.storage = (f"http://{host}:{hub.server_port}" for host in ("127.0.0.1", "localhost"))
    threading.Thread(target=hub.serve_forever, args=(0.01,), daemon=True).start()
    for name in ("HF_HUB_OFFLINE", "HF_HOME", "HF_HUB_CACHE", "HF_TOKEN", "SSCDIAR_CACHE", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    monkeypatch.setenv("HF_ENDPOINT", hub.address)
    # The library reads these from the environment only when it is imported.
    monkeypatch.setattr(constants, "ENDPOINT", hub.address)
    template = hub.address + "/{repo_id}/resolve/{revision}/{filename}"
    for module in (constants, file_download):  # Before version 1, the second has a copy.
        monkeypatch.setattr(module, "HUGGINGFACE_CO_URL_TEMPLATE", template, raising=False)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(home / ".cache/huggingface/hub"))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(constants, "HF_HUB_ETAG_TIMEOUT", constants.DEFAULT_ETAG_TIMEOUT)
    try:
        assert hf_hub_url("own/repo", "m.onnx").startswith(hub.address), "the test would reach the real hub"
        yield hub
    finally:
        hub.finished.set()
        hub.shutdown()
        hub.server_close()
