"""The one way in for text files: encodings, line ends, comments, ids and numbers.

Users save files in many editors, on every system. Each reader gets its lines from here, so that all formats take
the same byte-order marks and line ends, and all their errors name the file and the line in the same way.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from sscdiar.core.errors import SscdiarError
from sscdiar.core.warnings import warn

MAX_TEXT_BYTES = 1 << 30
MAX_SECONDS = 1e6
GZIP_MARK = b"\x1f\x8b\x08"

_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_CLEAR_DECIMAL_COMMA = re.compile(r"(?![+-]?[1-9]\d{0,2},\d{3}$)[+-]?\d+,\d+")


def _read_stream(file: BinaryIO, limit: int) -> bytes:
    """A pipe or a device has no size to check beforehand, so it is read until it passes the limit."""
    data = bytearray()
    while len(data) <= limit and (block := file.read(1 << 20)):
        data += block
    return bytes(data)


def read_bytes(path: Path, limit: int) -> bytes:
    """A whole file of at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            data = b"" if too_large else file.read() if path.is_file() else _read_stream(file, limit)
    except OSError as error:
        raise SscdiarError(f"{path}: {error.strerror}; check the path") from None
    if too_large or len(data) > limit:
        raise SscdiarError(f"{path}: larger than the limit of {limit >> 20} MiB; is it the right file?")
    return data


def decode_text(data: bytes, path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32 as text with Unix line ends and no byte-order marks, even in joined files."""
    if data.startswith(GZIP_MARK):
        raise SscdiarError(f"{path}: is compressed with gzip; unpack it first")
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SscdiarError(
            f"{path}:{line}: not valid {encoding.upper().removesuffix('-SIG')} text; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise SscdiarError(f"{path}: holds binary data where text is expected; is it the right file?")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def decode_any_text(data: bytes, path: Path) -> str:
    """As `decode_text`, but also for the Windows code pages in which subtitle editors and Excel save."""
    try:
        data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        if b"\0" not in data:
            code_page = _likeliest_code_page(data)
            warn(
                path,
                f"was read as {code_page}, not Unicode; if letters are wrong, save it as UTF-8",
            )
            data = data.decode(code_page, "replace").encode()
    return decode_text(data, path)


def _likeliest_code_page(data: bytes) -> str:
    """The code page in which `data` reads most like a language."""
    from charset_normalizer import from_bytes

    # On a few accents the library cannot tell the Latin code pages apart, so the commonest gets a head start.
    scores = {
        code_page: match.coherence - match.chaos + (0.2 if code_page == "cp1252" else 0)
        for match in from_bytes(data, cp_isolation=_CODE_PAGES)
        for code_page in match.could_be_from_charset
    }
    return max(scores, key=scores.__getitem__, default="cp1252")


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32."""
    return decode_text(read_bytes(path, MAX_TEXT_BYTES), path)


def canonical_id(name: str) -> str:
    """One spelling for accents, which macOS and editors store in different ways."""
    return name if name.isascii() else unicodedata.normalize("NFC", name)


class Line(NamedTuple):
    """A line that is neither blank nor a comment, with its place for error messages."""

    path: Path
    number: int
    text: str

    def error(self, message: str) -> SscdiarError:
        """An error that names this line."""
        return SscdiarError(f"{self.path}:{self.number}: {message}")

    def fields(self, least: int, most: int, layout: str) -> list[str]:
        """The line split at white space. `layout` tells the user what was expected."""
        fields = canonical_id(self.text).split()
        if not least <= len(fields) <= most:
            raise self.error(f"found {len(fields)} fields; write the line as '{layout}'")
        return fields

    def seconds(self, field: str) -> float:
        """A time or a duration. A decimal comma is read unless it could separate thousands."""
        if "," in field:
            if not _CLEAR_DECIMAL_COMMA.fullmatch(field):
                raise self.error(f"the comma in {field!r} may be a decimal comma; use a decimal point")
            field = field.replace(",", ".")
        try:
            value = float(field.replace("_", "?"))
        except ValueError:
            raise self.error(f"{field[:40]!r} is not a time; give seconds, such as 12.5") from None
        if not 0 <= value <= MAX_SECONDS:
            fault = "is negative" if value < 0 else "is out of range"
            raise self.error(f"time {field} {fault}; give seconds from 0 to {MAX_SECONDS:.0f}")
        return abs(value)  # not -0.0

    def span(self, start_field: str, end_field: str) -> tuple[float, float]:
        """A start and an end, which must be in that order."""
        start = self.seconds(start_field)
        end = self.seconds(end_field)
        if end < start:
            raise self.error(f"ends at {end_field}, before its start at {start_field}; correct the times")
        return start, end


def data_lines(text: str, path: Path) -> Iterator[Line]:
    """The lines that hold data. Comments start with `#`, or with `;` as in NIST's files."""
    for number, raw in enumerate(text.split("\n"), start=1):
        stripped = raw.strip()
        if stripped and stripped[0] not in "#;":
            yield Line(path, number, stripped)


def read_lines(path: Path) -> Iterator[Line]:
    """The lines of a text file that hold data."""
    return data_lines(read_text(path), path)
