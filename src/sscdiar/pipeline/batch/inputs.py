"""The recordings of a batch and their ids, from the paths on a command line."""

import hashlib
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from sscdiar.audio.files import recordings_below
from sscdiar.audio.multitrack import find_tracks
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import id_for_file, ids_for_files
from sscdiar.core.ownership import Origin, Record, file_checksum, place_of, recorded_stems

STANDARD_INPUT = Path("-")
_STANDARD_INPUT_ID = "stdin"


class Input(NamedTuple):
    """One recording: the file at `path`, or the `tracks` that lie in the folder at `path`.

    A file that `is_copy` is a temporary one, which holds what came on standard input.
    """

    path: Path
    tracks: tuple[Path, ...] = ()
    is_copy: bool = False

    def __str__(self) -> str:
        return "standard input" if self.is_copy else str(self.path)

    def origin(self, earlier: Origin | None) -> Origin:
        """What this input is known by. If it is untouched since `earlier`, it need not be read."""
        if self.is_copy:
            return Origin(content=file_checksum(self.path))
        if not self.tracks:
            if self.path.is_dir():
                raise SscdiarError(f"{self}: has no audio or video files; name the files themselves")
            if not self.path.is_file():
                raise SscdiarError(f"{self}: no such file, or not a regular one; check the path")
            return Origin.of(self.path, earlier)
        # The tracks' names count as content, since the speakers are named after them.
        listing = repr([(track.name, file_checksum(track)) for track in self.tracks])
        return Origin(place_of(self.path.resolve()), hashlib.sha256(listing.encode()).hexdigest())


def _earlier_ids(files: Sequence[Path], results: Path) -> dict[Path, str]:
    """The ids under which some of `files` already have results in the folder `results`."""
    plain_ids = {id_for_file(file) for file in files}
    by_place = {}
    for stem in recorded_stems(results):
        # A longer id is the plain one, a hyphen, and more.
        beginnings = [stem[:index] for index, letter in enumerate(stem + "-") if letter == "-"]
        if plain_ids.intersection(beginnings):
            origin = Record(results, stem).audio_origin()
            if origin is not None:
                by_place[origin.place] = stem
    return {file: by_place.pop(place) for file in files if (place := place_of(file)) in by_place}


def audio_files(given: Iterable[Path], results: Path | None = None) -> dict[str, Path]:
    """The files, and those below the folders, by their ids. A folder without audio stays, to fail in its turn.

    A file that has a result in the folder `results` keeps that id, whichever files it is given with now.
    """
    files = [file for path in given for file in (path.is_dir() and recordings_below(path)) or [path]]
    if not any(path.exists() for path in files):
        raise SscdiarError(f"{some(map(str, files))}: no such file; check the path")
    return ids_for_files(files, _earlier_ids(files, results) if results else None)


@contextmanager
def batch_inputs(given: Sequence[Path], results: Path, multitrack: bool) -> Iterator[dict[str, Input]]:
    """The recordings by their ids. A copy of standard input lasts until the end of the block."""
    if STANDARD_INPUT in given:
        if len(given) > 1 or multitrack or sys.stdin is None or sys.stdin.isatty():
            raise SscdiarError("- stands for one whole audio file that is piped in; give it alone")
        # Many containers can only be read by seeking, which a pipe does not allow.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, _STANDARD_INPUT_ID)
            with copy.open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file)
            yield {_STANDARD_INPUT_ID: Input(copy, is_copy=True)}
    elif multitrack:
        tracks = find_tracks(given)
        yield {tracks.recording: Input(given[0] if len(given) == 1 else given[0].parent, tuple(tracks.files))}
    else:
        yield {recording: Input(path) for recording, path in audio_files(given, results).items()}
