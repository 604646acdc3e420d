"""Where a recording's bytes come from, and the choices that go with reading it."""

import io
import logging
import stat
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Samples:
    """Audio that is already in memory: frames x channels, float32."""

    values: np.ndarray
    sample_rate: int

    def __str__(self) -> str:
        return "the audio array"


@dataclass(frozen=True)
class Archived:
    """A sound file that starts at `offset` inside another, as in Kaldi's `wav.ark:offset`."""

    path: Path
    offset: int

    def __str__(self) -> str:
        return f"{self.path}:{self.offset}"


class Window(io.RawIOBase):
    """The bytes of a file from `start` to `end`, as a nameless file with a position of its own.

    Decoders then judge it by its content alone, and several can read one file at once.
    """

    def __init__(self, file: Any, start: int = 0, end: int | None = None, lock: Any = None) -> None:
        self._file, self._start, self._position, self._lock = file, start, 0, lock or threading.Lock()
        if end is None:
            with self._lock:
                file.seek(0, io.SEEK_END)
                end = file.tell()
        self.size = max(end - start, 0)

    def part(self, start: int = 0, end: int | None = None) -> "Window":
        end = self.size if end is None else min(end, self.size)
        return Window(self._file, self._start + start, self._start + end, self._lock)

    def at(self, start: int, count: int) -> bytes:
        """What lies past the end reads as nothing."""
        count = min(count, self.size - start)
        if count <= 0:
            return b""
        with self._lock:
            self._file.seek(self._start + start)
            return self._file.read(count)

    def read(self, count: int | None = -1) -> bytes:
        data = self.at(self._position, self.size if count is None or count < 0 else count)
        self._position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """A position before the start, which a damaged index may ask for, gives the status -1."""
        position = offset + (0, self._position, self.size)[whence]
        if not 0 <= position < 2**63:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


class OpenFile:
    """A caller's binary file or `BytesIO`, which stays open. One that cannot seek is read into memory."""

    def __init__(self, file: BinaryIO) -> None:
        name = getattr(file, "name", None)
        self.path = Path(name) if isinstance(name, str | Path) else None
        try:
            if not isinstance(file.read(0), bytes):
                raise SscdiarError(f"{self}: was opened as text; open it with mode 'rb'")
            seekable = hasattr(file, "seekable") and file.seekable()
            self.data = Window(file if seekable else io.BytesIO(file.read()))
        except SscdiarError:
            raise
        except (OSError, ValueError) as error:
            raise SscdiarError(f"{self}: cannot be read ({error}); open it with mode 'rb'") from None

    def __str__(self) -> str:
        return str(self.path or "the open file")


AudioSource = Path | Pipe | Archived


@dataclass(frozen=True, eq=False)
class Audio:
    """One recording, and how to read it. However often it is read, each warning is given once.

    track: the sound track to use, from 1. None mixes them.
    strict: refuse a damaged or cut-off file, instead of reading what is there.
    """

    source: AudioSource | Samples | OpenFile
    track: int | None = None
    strict: bool = False
    _said: set[str] = field(default_factory=set, init=False, repr=False)

    def __str__(self) -> str:
        return str(self.source)

    def warn(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            logger.warning("%s: %s", self, message)


@contextmanager
def open_bytes(source: AudioSource | OpenFile) -> Iterator[Window]:
    if isinstance(source, OpenFile):
        yield source.data.part()
        return
    if isinstance(source, Pipe):
        with tempfile.TemporaryFile() as output:
            source.run_into(output)
            yield Window(output)
        return
    path, start = (source.path, source.offset) if isinstance(source, Archived) else (source, 0)
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise SscdiarError(f"{path}: is not a regular file; give the path of an audio file")
        file = path.open("rb")
    except OSError as error:
        raise SscdiarError(f"{path}: {error.strerror}; check the path") from None
    with file:
        yield Window(file, start)
