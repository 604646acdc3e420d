"""Random access to part of a file, the same on every system."""

import io
import re
import threading
from collections.abc import Iterator, Mapping
from copy import copy
from pathlib import Path
from typing import Any, Literal

Order = Literal["big", "little"]

_SCAN_BYTES = 1 << 20
_LONGEST_MATCH = 64


class Window:
    """Bytes of a binary file, as a nameless file with a position of its own.

    Decoders then judge it by its content alone, and several can read one file at once.
    `path` names a file that holds exactly these bytes, if there is one.
    """

    def __init__(self, file: Any, path: Path | None = None) -> None:
        file.seek(0, io.SEEK_END)
        self.size: int = file.tell()
        self.path = path
        self._file = file
        self._lock = threading.Lock()
        self._start = self._position = 0
        self._patches: Mapping[int, bytes] = {}

    def part(self, start: int = 0, end: int | None = None) -> "Window":
        """The bytes from `start` to `end`, as a file of their own. Nothing is copied."""
        other = copy(self)
        other._start = self._start + start
        other._position = 0
        other.size = max((self.size if end is None else min(end, self.size)) - start, 0)
        other.path = self.path if other.size == self.size else None
        return other

    def patched(self, patches: Mapping[int, bytes]) -> "Window":
        """A view with other bytes at some positions. The file is left as it is."""
        other = self.part()
        other._patches = {**self._patches, **{self._start + at: data for at, data in patches.items()}}
        other.path = None
        return other

    def at(self, start: int, count: int) -> bytes:
        """What lies past the end reads as nothing."""
        count = min(count, self.size - start)
        start = self._start + start
        data = b""
        if count <= 0:
            return data
        with self._lock:
            self._file.seek(start)
            while len(data) < count and (more := self._file.read(count - len(data))):
                data += more
        for at, patch in self._patches.items():
            first = max(at, start)
            last = min(at + len(patch), start + len(data))
            if first < last:
                data = data[: first - start] + patch[first - at : last - at] + data[last - start :]
        return data

    def number(self, start: int, count: int, order: Order = "big") -> int:
        """The unsigned integer that `count` bytes from `start` hold."""
        return int.from_bytes(self.at(start, count), order)

    def find(self, pattern: bytes, start: int = 0) -> Iterator[int]:
        """The positions at which a short regular expression matches."""
        compiled = re.compile(pattern, re.DOTALL)
        step = 1 << 12
        while start < self.size:
            for match in compiled.finditer(self.at(start, step + _LONGEST_MATCH)):
                if match.start() < step:
                    yield start + match.start()
            start = start + step
            step = min(4 * step, _SCAN_BYTES)

    def read(self, count: int = -1) -> bytes:
        data = self.at(self._position, self.size if count < 0 else count)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """A damaged index may ask for any position. Decoders expect the status -1, not an exception."""
        position = offset + (0, self._position, self.size)[whence]
        if not 0 <= position < 2**63:
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position
