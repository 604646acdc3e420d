"""A real service on loopback, in a thread of the test's own process."""

import io
import threading
import time
from contextlib import contextmanager

import soundfile
from support.tiny_onnx import RATE, conversation

from sscdiar.service.access import Access
from sscdiar.service.limits import Limits
from sscdiar.service.server import Server, listen, url_of


def wav(speakers, seconds=4.0):
    """The bytes of a WAV file in which these of the three tiny voices take turns."""
    file = io.BytesIO()
    soundfile.write(file, conversation(speakers, seconds), RATE, format="WAV")
    return file.getvalue()


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.01)


@contextmanager
def serving(diarizer, access=None, **limits):
    """A running `Server`, which also has its `url`, its `live` URL and its `port`."""
    access = access or Access()
    with listen("127.0.0.1", 0, access) as listener:
        server = Server(diarizer, Limits(**limits), access)
        server.url = url_of(listener)
        server.live = server.url.replace("http", "ws") + "/v1/live"
        server.port = listener.getsockname()[1]
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            wait_until(lambda: server.started)
            yield server
        finally:
            server.should_exit = True
            thread.join(30)
    assert not thread.is_alive()


class Held:
    """A Diarizer whose uploads go on reporting progress until `release` is set. `ended` has how each one ended."""

    def __init__(self, diarizer):
        self._diarizer = diarizer
        self.release = threading.Event()
        self.started = 0
        self.ended = []

    def __getattr__(self, name):
        return getattr(self._diarizer, name)

    def __call__(self, audio, progress, **keywords):
        self.started += 1
        try:
            deadline = time.monotonic() + 30
            while not self.release.wait(0.01) and time.monotonic() < deadline:
                progress("call: held", 1, 4)
        except Exception:
            self.ended.append("cancelled")
            raise
        self.ended.append("finished")
        return self._diarizer(audio, progress=progress, **keywords)
