"""Kaldi archives of vectors and matrices, and the scp files that index them.

An archive (`.ark`) is a row of entries, each an id followed by an array. An index (`.scp`) has a line for each id,
in one of these forms: `file.ark:1234` with a byte offset, the same with a range such as `[0:99,0:22]` whose ends
are both included, a file that holds one array, or a shell command that ends with `|`.
"""

import codecs
import mmap
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sscdiar.core.atomic import atomic_file, write_text
from sscdiar.core.errors import SscdiarError
from sscdiar.core.listed_paths import find_listed, is_file
from sscdiar.core.pipes import Pipe
from sscdiar.core.text import GZIP_MARK, Line, canonical_id, read_bytes, read_text
from sscdiar.kaldi.stream import MAX_MODEL_BYTES, KaldiReader
from sscdiar.kaldi.tables import read_rows

_RANGES = re.compile(r"\[(?:(\d{1,9}):(\d{1,9})|:)(?:,(?:(\d{1,9}):(\d{1,9})|:))?\]$")
_OPEN_ARCHIVES = 32
# Marks a folder that a step of the recipe wrote.
STAMP = "step.json"


def _map_file(path: Path) -> bytes | mmap.mmap:
    """The file's bytes. They are mapped and not read, so that one entry of a huge archive costs only its own size."""
    try:
        if path.stat().st_size == 0:  # empty, or a pipe
            return read_bytes(path, MAX_MODEL_BYTES)
        with path.open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise SscdiarError(f"{path}: {error.strerror}; check the path") from None


def read_ark(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Every id and array in an archive: binary, compressed or text."""
    data = _map_file(path)
    if data[:3].startswith((GZIP_MARK, codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = read_text(path).encode()
    name = str(path)
    reader = KaldiReader(data, name)
    while reader.peek():
        key = canonical_id(reader.token())
        reader.name = f"{name}, id {key[:80]}"
        if "\ufffd" in key:
            raise reader.error("the id is not valid UTF-8", "save the archive as UTF-8, or copy it again")
        yield key, reader.entry()


class _Archive(NamedTuple):
    """An open archive. `has_moved` says that it lies beside its index, and not where the index says."""

    path: Path
    data: bytes | mmap.mmap
    has_moved: bool


class ScpReader(Mapping[str, np.ndarray]):
    """The arrays that an scp file lists, each read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows = {key: (location, line) for key, location, line in read_rows(path)}
        self._open: dict[str, _Archive] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: object) -> bool:
        return key in self._rows

    def _archive(self, written: str, line: Line) -> _Archive:
        """The archive that a line lists, which stays open for the lines that follow."""
        if written not in self._open:
            # A step's archives are beside its index. After a move, another run's may be at the old path.
            beside = self.path.parent / Path(written).name
            is_own = (self.path.parent / STAMP).exists() and is_file(beside)
            path = beside if is_own else find_listed(written, self.path)
            if path is None and not is_file(beside):
                raise line.error(
                    f"{written} does not exist; correct the path, or put the file beside this one"
                )
            # Each mapping holds a file descriptor.
            if len(self._open) == _OPEN_ARCHIVES:
                del self._open[next(iter(self._open))]
            self._open[written] = _Archive(path or beside, _map_file(path or beside), has_moved=path is None)
        return self._open[written]

    def __getitem__(self, key: str) -> np.ndarray:
        """The vector or matrix of one id, from a command's output or from its place in an archive."""
        location, line = self._rows[key]
        if location.endswith("|"):
            pipe = Pipe.listed(location, self.path, line.number)
            with tempfile.TemporaryFile() as output:
                pipe.run_into(output)
                reader = KaldiReader(output.read(), pipe.origin)
            return reader.entry()
        ranges = _RANGES.search(location) if location.endswith("]") else None
        place = location[: ranges.start()] if ranges else location
        written, _, offset = place.rpartition(":")
        if not (written and offset.isdecimal() and len(offset) < 19):
            written = place
            offset = "0"
        path, data, has_moved = self._archive(written, line)
        reader = KaldiReader(data, f"{path}, id {key}")
        reader.position = int(offset)
        # An archive has each id just before its array, which shows whether it is the one that was listed.
        label = f"{line.text.split(None, 1)[0]} ".encode()
        if has_moved and data[max(0, reader.position - len(label)) : reader.position] != label:
            raise line.error(f"{written} does not exist, and {path} is another file; correct the path")
        if reader.position >= len(data):
            raise reader.error(f"truncated: {self.path} points past its end")
        values = reader.entry()
        for axis, (first, last) in enumerate((ranges.group(1, 2), ranges.group(3, 4)) if ranges else ()):
            if first is not None:
                # A range may end past the array, and is then cut short. It may not start there.
                if values.ndim != 2 or not int(first) <= min(int(last), values.shape[axis] - 1):
                    raise line.error(f"the range does not fit an array of shape {values.shape}; correct it")
                values = values.take(range(int(first), min(int(last) + 1, values.shape[axis])), axis)
        return values


def write_ark(path: Path, arrays: Iterable[tuple[str, np.ndarray]], scp: Path | None = None) -> None:
    """Write a binary archive, and then its index if `scp` is given."""
    from kaldiio import save_mat

    rows = []
    with atomic_file(path) as file:
        for key, values in arrays:
            file.write(f"{key} ".encode())
            rows.append((key, file.tell()))
            # Kaldi has no matrix with columns but no rows.
            save_mat(file, values if values.size else values.reshape((0,) * values.ndim))
    if scp is not None:
        where = path.absolute()
        write_text(scp, "".join(f"{key} {where}:{offset}\n" for key, offset in sorted(rows)))
