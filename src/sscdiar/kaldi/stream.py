"""The tokens, numbers, vectors and matrices of Kaldi's files, in binary and in text.

Every size is checked against the bytes that remain before anything is allocated.

A Kaldi object is a row of tokens such as `<Plda>`, with numbers and arrays between them. A binary object starts
with a zero byte and `B`, and a text one has the same tokens with its arrays in square brackets. The modules for
each kind of model only say which tokens they expect.
"""

import io
import mmap
import re
import struct
from pathlib import Path

import numpy as np

from sscdiar.core.atomic import write_bytes
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import decode_text, read_bytes

MAX_MODEL_BYTES = 4 << 30
BINARY_MARK = b"\0B"

_TOKEN = re.compile(rb"\s*(\S{1,4096})")
_ARRAY_TYPES = {"FV": "<f4", "DV": "<f8", "FM": "<f4", "DM": "<f8", "FP": "<f4", "DP": "<f8"}
_VECTOR_HEADER = re.compile(rb"\0B([FD])V \x04(...[\0-\x7f])", re.DOTALL)
_VECTOR_TYPES: dict[bytes, np.dtype] = {b"F": np.dtype("<f4"), b"D": np.dtype("<f8")}


class KaldiReader:
    """A cursor over the bytes of a Kaldi file. `name` starts its error messages."""

    def __init__(self, data: bytes | mmap.mmap, name: str) -> None:
        self.data = data
        self.name = name
        self.position = 0
        self.binary = False

    @classmethod
    def open(cls, path: Path) -> "KaldiReader":
        """A reader at the start of the one object in a file."""
        data = read_bytes(path, MAX_MODEL_BYTES)
        if not data.startswith(BINARY_MARK):
            data = decode_text(data, path).encode()
        reader = cls(data, str(path))
        reader.start_object()
        return reader

    def error(self, problem: str, remedy: str = "copy or make the file again") -> SscdiarError:
        """The error for a fault at the current position."""
        return SscdiarError(f"{self.name}: {problem} (at byte {self.position}); {remedy}")

    def start_object(self) -> None:
        """Pass the mark that says that the next object is binary. Without one it is text."""
        self.binary = self.data[self.position : self.position + 2] == BINARY_MARK
        self.position += 2 * self.binary

    def take(self, size: int) -> bytes:
        """Consume the next `size` bytes."""
        left = len(self.data) - self.position
        if not 0 <= size <= left:
            raise self.error(f"truncated or damaged: {size} bytes are announced and {left} remain")
        self.position += size
        return self.data[self.position - size : self.position]

    def peek(self) -> str:
        """The next token without consuming it, or "" at the end."""
        match = _TOKEN.match(self.data, self.position)
        return match[1].decode("utf-8", "replace") if match else ""

    def token(self) -> str:
        """Consume the next word, and the one space that follows it."""
        match = _TOKEN.match(self.data, self.position)
        if match is None:
            raise self.error("truncated: it ends too early")
        self.position = min(match.end() + 1, len(self.data))
        return match[1].decode("utf-8", "replace")

    def expect(self, wanted: str) -> None:
        """Consume the next token, which must be `wanted`."""
        found = self.token()
        if found != wanted:
            raise self.error(f"expected {wanted} and found {found[:30]!r}")

    def _number(self, kind: type, codes: dict[int, str]) -> float:
        """In binary, a number follows a byte that gives its size. `codes` has the `struct` format for each size."""
        try:
            if not self.binary:
                return kind(self.token())
            size = self.take(1)[0]
            return struct.unpack(codes[size], self.take(size))[0]
        except SscdiarError:
            raise
        except (KeyError, ValueError):
            raise self.error("damaged: expected a number") from None

    def integer(self) -> int:
        """Consume a whole number."""
        return int(self._number(int, {4: "<i", 8: "<q"}))

    def real(self) -> float:
        """Consume a floating-point number of either precision."""
        return self._number(float, {4: "<f", 8: "<d"})

    def array(self) -> np.ndarray:
        """A vector or a matrix, whichever comes next. A packed matrix comes back flat."""
        return self._binary_array() if self.binary else self._text_array()

    def entry(self) -> np.ndarray:
        """The array that starts here, as after an id in an archive."""
        # An archive may hold a million x-vectors, so a whole binary vector takes a shorter way.
        if header := _VECTOR_HEADER.match(self.data, self.position):
            dtype = _VECTOR_TYPES[header[1]]
            start = header.end()
            end = start + int.from_bytes(header[2], "little") * dtype.itemsize
            if end <= len(self.data):
                self.position = end
                return np.frombuffer(bytearray(self.data[start:end]), dtype)
        self.start_object()
        return self.array()

    def vector(self) -> np.ndarray:
        """Consume a vector of finite values."""
        values = self._finite(self.array())
        if values.ndim == 2 and len(values) > 1:
            raise self.error("expected a vector and found a matrix")
        return values.ravel()

    def matrix(self) -> np.ndarray:
        """Consume a matrix of finite values. In text, a single row looks like a vector, and is taken too."""
        values = self._finite(self.array())
        if values.ndim == 1 and self.binary:
            raise self.error("expected a matrix and found a vector")
        return values.reshape(min(values.size, 1), values.size) if values.ndim == 1 else values

    def symmetric(self) -> np.ndarray:
        """A symmetric matrix, which Kaldi stores as its lower triangle."""
        packed = self._finite(self._binary_array() if self.binary else self._text_array(flat=True))
        size = int((2 * packed.size) ** 0.5)
        if packed.shape != (size * (size + 1) // 2,):
            raise self.error("expected a packed symmetric matrix")
        lower = np.zeros((size, size))
        lower[np.tril_indices(size)] = packed
        return lower + np.tril(lower, -1).T

    def _finite(self, values: np.ndarray) -> np.ndarray:
        if not np.isfinite(values).all():
            raise self.error("holds NaN or infinite values")
        return values

    def _binary_array(self) -> np.ndarray:
        """The token before it gives its precision (F or D) and its kind: a vector, a matrix or a packed one."""
        kind = self.token()
        if kind in ("CM", "CM2", "CM3"):
            return self._compressed(kind)
        if kind not in _ARRAY_TYPES:
            raise self.error(f"expected a Kaldi vector or matrix and found {kind[:10]!r}")
        rows = self.integer()
        columns = self.integer() if kind[1] == "M" else 1
        if min(rows, columns) < 0 or ((rows == 0) != (columns == 0) and kind[1] == "M"):
            raise self.error(f"damaged: its size is given as {rows} x {columns}")
        count = rows * (rows + 1) // 2 if kind[1] == "P" else rows * columns
        dtype = np.dtype(_ARRAY_TYPES[kind])
        values = np.frombuffer(self.take(count * dtype.itemsize), dtype).copy()
        return values.reshape(rows, columns) if kind[1] == "M" else values

    def _compressed(self, kind: str) -> np.ndarray:
        """One of Kaldi's three kinds of compressed matrix, which keep a value in one or two bytes."""
        from kaldiio.matio import read_matrix_or_vector

        start = self.position
        _, _, rows, columns = struct.unpack("<ffii", self.take(16))
        if min(rows, columns) < 0 or (rows == 0) != (columns == 0):
            raise self.error(f"damaged: its size is given as {rows} x {columns}")
        self.take({"CM": columns * (8 + rows), "CM2": 2 * rows * columns, "CM3": rows * columns}[kind])
        # kaldiio gets only this checked object: its general reader would also unpickle.
        checked = BINARY_MARK + f"{kind} ".encode() + self.data[start : self.position]
        with np.errstate(all="ignore"):
            matrix = read_matrix_or_vector(io.BytesIO(checked))
        return np.ascontiguousarray(matrix, dtype=np.float32)

    def _text_array(self, flat: bool = False) -> np.ndarray:
        """Numbers in square brackets, with a line for each row unless they are `flat`."""
        if len(self.data) - self.position < len(BINARY_MARK):
            raise self.error("truncated: it ends too early")
        if not self.peek().startswith("["):
            raise self.error(f"expected a Kaldi vector or matrix and found {self.peek()[:10]!r}")
        start = self.data.find(b"[", self.position) + 1
        end = self.data.find(b"]", start)
        if end < 0:
            raise self.error("truncated: a '[' is never closed")
        body = self.data[start:end]
        self.position = end + 1
        try:
            if flat or not (b"\n" in body or b"\r" in body):
                return np.array(body.split(), dtype=np.float64)
            rows = [fields for row in body.splitlines() if (fields := row.split())]
            return np.array(rows, dtype=np.float64)
        except ValueError:
            if b"," in body:
                raise self.error(
                    "an array holds a comma", "use decimal points, and spaces between numbers"
                ) from None
            raise self.error("an array holds rows of unequal length, or text that is no number") from None


class KaldiWriter:
    """Builds one binary Kaldi object. Arrays of float64 are written as doubles, all others as floats."""

    def __init__(self) -> None:
        self.data = bytearray(BINARY_MARK)

    def token(self, *tokens: str) -> None:
        """Append words, each with its space."""
        self.data += "".join(f"{token} " for token in tokens).encode()

    def integer(self, value: int) -> None:
        """Append a 32-bit whole number."""
        self.data += struct.pack("<bi", 4, value)

    def real(self, value: float, double: bool = False) -> None:
        """Append a floating-point number."""
        self.data += struct.pack("<bd", 8, value) if double else struct.pack("<bf", 4, value)

    def _values(self, kind: str, sizes: tuple[int, ...], values: np.ndarray) -> None:
        kind = ("D" if values.dtype == np.float64 else "F") + kind
        self.token(kind)
        for size in sizes:
            self.integer(size)
        self.data += values.astype(_ARRAY_TYPES[kind]).tobytes()

    def array(self, values: np.ndarray) -> None:
        """Append a vector or a matrix."""
        self._values("V" if values.ndim == 1 else "M", values.shape, values)

    def symmetric(self, values: np.ndarray) -> None:
        """Append a symmetric matrix as its lower triangle."""
        self._values("P", (len(values),), values[np.tril_indices(len(values))])

    def save(self, path: Path) -> None:
        """Write the object to a file, whole or not at all."""
        write_bytes(path, bytes(self.data))
