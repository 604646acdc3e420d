"""Small corpora on disk, and a loopback server to download them from."""

import io
import os
import tarfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soundfile

from sscdiar.corpora import custom
from sscdiar.corpora.corpus import Inputs


def prepare_custom(audio_dir, key_dir=None, data_root=Path(os.devnull), **inputs):
    """The user's corpus. Only a manifest that puts audio together needs a real `data_root`."""
    return custom.load(Inputs(data_root, audio_dir, key_dir, **inputs))


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())


def silence(seconds=4, kind="WAV"):
    buffer = io.BytesIO()
    soundfile.write(buffer, np.zeros(int(8000 * seconds)), 8000, format=kind)
    return buffer.getvalue()


def long_silence(path, seconds):
    """A WAV file of any length that takes no room on disk."""
    size = 2 * 8000 * int(seconds)
    header = silence(0)
    write(path, b"RIFF" + (size + 36).to_bytes(4, "little") + header[8:40] + size.to_bytes(4, "little"))
    with path.open("ab") as file:
        file.truncate(44 + size)


def two_speakers(recording):
    """RTTM lines whose union is 0 to 2 s and 3 to 4 s."""
    turns = (("0 1.5", "A"), ("1 1", "B"), ("3 1", "A"))
    return "".join(f"SPEAKER {recording} 1 {times} <NA> <NA> {who} <NA> <NA>\n" for times, who in turns)


def tar_of(files):
    """A gzipped archive. A value that is not bytes is the target of a symbolic link."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, bytes):
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
            else:
                member.type = tarfile.SYMTYPE
                member.linkname = str(content)
                tar.addfile(member)
    return buffer.getvalue()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        wanted = self.headers.get("Range")
        server.requests.append((self.path, wanted))
        if self.path not in server.files:
            return self.send_error(404)
        data = server.files[self.path]
        start = int(wanted[6:-1]) if wanted and server.ranges else 0
        if start >= len(data):
            self.send_response(416)
            self.send_header("Content-Range", f"bytes */{len(data)}")
            return self.end_headers()
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(data) - start))
        self.send_header("Content-Type", "text/html" if data.startswith(b"<html") else "audio/wav")
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        self.end_headers()
        self.wfile.write(data[start : server.cut_at])

    def log_message(self, *_):
        pass


@contextmanager
def serving(files):
    """A server of `files` at `.url`. It notes `.requests`, honours `.ranges`, and hangs up at `.cut_at`."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server, patch.dict(os.environ, no_proxy="127.0.0.1"):
        server.files = files
        server.requests = []
        server.ranges = True
        server.cut_at = None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
