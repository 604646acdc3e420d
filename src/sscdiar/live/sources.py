"""Where live audio comes from: a microphone, raw samples on standard input, or a file.

Each source is a generator of short mono pieces. A microphone and a pipe are read on another thread, so that waiting
for audio never keeps the command from noticing Ctrl-C.
"""

import os
import queue
import threading
from collections.abc import Generator
from typing import Any, NamedTuple

import numpy as np

from sscdiar.audio.reading import Audio, audio_info, stream_audio
from sscdiar.core.errors import SscdiarError
from sscdiar.core.warnings import warn

DEFAULT_RATE = 16000
# A source that has nothing new gives an empty piece after this many seconds, so that its reader can stop.
_PATIENCE = 0.1
_PIECE_SECONDS = 0.1
_NOTHING = np.zeros(0, np.float32)


class LiveSource(NamedTuple):
    """Mono pieces of audio. A source that `is_real_time` makes them whether or not they are read."""

    sample_rate: int
    pieces: Generator[np.ndarray, None, None]
    is_real_time: bool


def from_file(audio: Audio) -> LiveSource:
    """An audio or video file, at its own rate and as fast as it is read."""
    rate = audio_info(audio, estimate=True).sample_rate
    size = int(_PIECE_SECONDS * rate)

    def pieces() -> Generator[np.ndarray, None, None]:
        for block in stream_audio(audio, rate):
            yield from np.split(block, range(size, len(block), size))

    return LiveSource(rate, pieces(), is_real_time=False)


def from_descriptor(descriptor: int, rate: int) -> LiveSource:
    """Signed 16-bit little-endian samples from a pipe or an open file."""
    # Short, so that a writer who is faster than we are waits, and nothing piles up here.
    arrived: queue.Queue[bytes | OSError] = queue.Queue(maxsize=4)

    def read() -> None:
        try:
            while data := os.read(descriptor, 2 * int(_PIECE_SECONDS * rate)):
                arrived.put(data)
            arrived.put(b"")
        except OSError as error:
            arrived.put(error)

    def pieces() -> Generator[np.ndarray, None, None]:
        threading.Thread(target=read, daemon=True).start()
        rest = b""
        is_first = True
        while True:
            try:
                data = arrived.get(timeout=_PATIENCE)
            except queue.Empty:
                yield _NOTHING
                continue
            if isinstance(data, OSError):
                raise data
            if not data:
                return
            if is_first:
                _refuse_a_file(data)
            is_first = False
            data = rest + data
            whole = len(data) // 2
            rest = data[2 * whole :]
            yield np.frombuffer(data, "<i2", whole)

    return LiveSource(rate, pieces(), is_real_time=True)


def _refuse_a_file(start: bytes) -> None:
    """A file's bytes would be heard as noise, or at the wrong rate."""
    if (
        start.startswith((b"RIFF", b"fLaC", b"OggS", b"ID3", b"NIST_1A", b"\x1aE\xdf\xa3"))
        or start[4:8] == b"ftyp"
    ):
        raise SscdiarError(
            "standard input holds an audio file, not raw samples; give the file's path, "
            "or convert it with `ffmpeg -i FILE -f s16le -ac 1 -ar 16000 -`"
        )


def from_microphone(rate: int | None = None) -> LiveSource:
    """The system's default input device, at its own rate unless one is given."""
    try:
        import sounddevice
    except OSError:
        raise SscdiarError(
            "a microphone needs the PortAudio library; install it, on Debian and Ubuntu as libportaudio2"
        ) from None
    # Unbounded: if we fall behind, the audio waits here.
    arrived: queue.SimpleQueue[tuple[np.ndarray, bool]] = queue.SimpleQueue()

    def keep(samples: np.ndarray, _frames: int, _time: Any, status: Any) -> None:
        arrived.put((samples[:, 0].copy(), status.input_overflow))

    try:
        device = sounddevice.InputStream(rate, channels=1, dtype="float32", latency="high", callback=keep)
    except sounddevice.PortAudioError as error:
        raise SscdiarError(f"cannot open a microphone ({error}); check the system's default input") from None

    def pieces() -> Generator[np.ndarray, None, None]:
        seconds = 0.0
        with device:
            while device.active or not arrived.empty():
                try:
                    samples, overflowed = arrived.get(timeout=_PATIENCE)
                except queue.Empty:
                    samples = _NOTHING
                    overflowed = False
                if overflowed:
                    warn("the microphone", f"lost some audio at {seconds:.0f} s, so later times are early")
                seconds += len(samples) / device.samplerate
                yield samples
        raise SscdiarError("the microphone has stopped; check that it is still connected")

    return LiveSource(round(device.samplerate), pieces(), is_real_time=True)
