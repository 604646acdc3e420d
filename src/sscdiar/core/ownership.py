"""Which files in a folder we wrote, from which input, and whether anybody has changed them since.

We replace a file only if we wrote it, for the same input, and it is still as we wrote it. To know that, each
output folder has a hidden folder with a small record for each stem. Its `call.json` has the checksums of
`call.rttm`, `call.txt` and so on. A record holds no path and no voiceprint, so it may be shared with the results.
"""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sscdiar.core.atomic import atomic_file, write_text
from sscdiar.core.errors import SscdiarError

RECORDS = ".sscdiar-outputs"
# An RTTM is written straight after its `.info`. Some file systems round times to this many seconds.
_WRITTEN_TOGETHER = 2.0


def file_checksum(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def place_of(path: Path) -> str:
    """A checksum of where a file or folder is, which tells two paths apart without giving either away."""
    return hashlib.sha256(bytes(path.parent.resolve() / path.name)).hexdigest()


class Origin(NamedTuple):
    """The input that an output was made from. Whatever is not known of it is empty.

    `place` and `content` are checksums of its path and of its bytes. `stamp` has its size and times, and saves
    reading it again while they stay the same. `is_corrected` says that the input is somebody's own labels, such
    as a corrected result, and so is what we made of it.
    """

    place: str = ""
    content: str = ""
    stamp: str = ""
    is_corrected: bool = False

    @classmethod
    def of(cls, path: Path, earlier: "Origin | None" = None) -> "Origin":
        """The origin for a file, or for a folder, which is known by its place alone."""
        if not path.is_file():
            return cls(place_of(path.resolve()))
        status = path.stat()
        stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        place = place_of(path)
        if earlier and earlier.place == place and earlier.stamp == stamp:
            return earlier
        return cls(place, file_checksum(path), stamp)

    def is_same_input(self, other: "Origin") -> bool:
        """Whether this is the other input, which may have been changed where it lies, or moved unchanged."""
        same_place = bool(self.place) and self.place == other.place
        same_content = bool(self.content) and self.content == other.content
        return same_place or same_content


class _Entry(NamedTuple):
    """One file that we wrote. While it is being replaced, it may have the old checksum or the new one."""

    checksums: list[str]
    origin: Origin


class Record:
    """What we wrote under one stem in one folder. `notes` are the writer's own, such as its settings.

    A record that is missing or damaged is empty, which makes every file somebody else's.
    """

    def __init__(self, folder: Path, stem: str) -> None:
        self._folder = folder
        self._path = folder / RECORDS / f"{stem}.json"
        self._entries: dict[str, _Entry] = {}
        self.notes: dict[str, Any] = {}
        try:
            stored = json.loads(self._path.read_bytes())
            notes = dict(stored["notes"])
            self._entries = {
                name: _Entry(list(checksums), Origin(*origin))
                for name, (checksums, origin) in stored["files"].items()
                if Path(name).name == name and Path(name).stem == stem
            }
            self.notes = notes
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            pass

    def files(self) -> list[Path]:
        """The files that we wrote and that are still there, changed or not."""
        return [path for name in self._entries if (path := self._folder / name).is_file()]

    def origin(self, path: Path) -> Origin | None:
        """The input that we made a file from, or None if we did not write it."""
        return self._entries[path.name].origin if path.name in self._entries else None

    def audio_origin(self) -> Origin | None:
        """The audio that was diarized under this stem, if any.

        The `.info` tells, since the other formats may have been converted from a corrected file since.
        """
        return self.origin(self._folder / f"{self._path.stem}.info")

    def is_unedited(self, path: Path) -> bool:
        """Whether a file is there, and is as we wrote it."""
        entry = self._entries.get(path.name)
        return entry is not None and path.is_file() and file_checksum(path) in entry.checksums

    def _objection(self, path: Path, origin: Origin | None) -> str | None:
        """Why a file must not be replaced with an output of `origin`, if there is a reason."""
        if not path.exists():
            return None
        earlier = self.origin(path)
        if earlier is None:
            if not self._entries and has_our_info(path):
                return "comes from an earlier release or another folder, so it may hold corrections"
            return "was not written by sscdiar"
        if not self.is_unedited(path):
            return "has been changed since sscdiar wrote it"
        if origin is not None and not origin.is_same_input(earlier):
            return "is the result of another input"
        return None

    def check(self, paths: Iterable[Path], origin: Origin | None) -> None:
        """Refuse unless each of `paths` is free or ours to replace. With no `origin`, any input of ours will do."""
        for path in paths:
            if objection := self._objection(path, origin):
                raise SscdiarError(
                    f"{path}: {objection}; write into another folder, or give --overwrite to replace it"
                )

    def write(
        self,
        contents: Mapping[Path, str | bytes],
        origin: Origin | None = None,
        overwrite: bool = False,
        *,
        private: Collection[Path] = (),
        notes: Mapping[str, Any] | None = None,
    ) -> None:
        """Write `contents` in order. If one of the files is somebody else's, do nothing.

        Only their owner can read the `private` files. `notes` are stored once everything is written, and
        replace the earlier ones.
        """
        encoded = {
            path: content.encode("utf-8", "surrogateescape") if isinstance(content, str) else content
            for path, content in contents.items()
        }
        checksums = {path: hashlib.sha256(data).hexdigest() for path, data in encoded.items()}
        if not overwrite:
            # Nothing is lost by writing what a file holds already, whoever wrote it.
            differing = [
                path for path in encoded if not (path.is_file() and file_checksum(path) == checksums[path])
            ]
            self.check(differing, origin)

        # The record goes first, so that a run that is killed half-way leaves only files that we know as ours.
        finished_notes = self.notes if notes is None else dict(notes)
        self.notes = {}
        for path, checksum in checksums.items():
            earlier = self._entries[path.name].checksums if path.name in self._entries else []
            self._entries[path.name] = _Entry([*earlier, checksum], origin or Origin())
        self._save()

        for path, data in encoded.items():
            with atomic_file(path, 0o600 if path in private else 0o666) as file:
                file.write(data)
            self._entries[path.name] = _Entry([checksums[path]], origin or Origin())
        self.notes = finished_notes
        self._save()

    def follow(self, origin: Origin) -> None:
        """Note the new place and times of an input whose content is unchanged."""
        for name, entry in self._entries.items():
            if entry.origin.content == origin.content:
                self._entries[name] = entry._replace(origin=origin)
        self._save()

    def _save(self) -> None:
        write_text(self._path, json.dumps({"format": 1, "files": self._entries, "notes": self.notes}) + "\n")


def recorded_stems(folder: Path) -> list[str]:
    """The stems that have a record in a folder."""
    return sorted(path.stem for path in (folder / RECORDS).glob("*.json"))


def has_our_info(path: Path) -> bool:
    """Whether an `<id>.info` of `sscdiar diarize` lies beside a file. Every release has written one."""
    info = path.with_suffix(".info")
    return info.is_file() and b"\nsscdiar " in info.read_bytes()


def is_own_output(path: Path) -> bool:
    """Whether a file is our own unedited output, and so must not be taken for a reference.

    What we converted from a corrected result is not: it holds that person's work.

    An RTTM that an earlier release wrote, or that was copied with its `.info`, has no record. It counts as
    unedited if it is as old as the `.info` and nobody in it has a name. That is too weak a sign to replace it on.
    """
    record = Record(path.parent, path.stem)
    if (origin := record.origin(path)) is not None:
        return record.is_unedited(path) and not origin.is_corrected
    if not (path.suffix == ".rttm" and path.is_file() and has_our_info(path)):
        return False
    apart = abs(path.stat().st_mtime - path.with_suffix(".info").stat().st_mtime)
    speakers = (field for line in path.read_bytes().splitlines() for field in line.split()[7:8])
    return apart <= _WRITTEN_TOGETHER and all(speaker.isdigit() for speaker in speakers)


def check_replaceable(path: Path, origin: Origin | None = None) -> None:
    """Refuse if `write_own` would, so that a command can fail before its long work."""
    Record(path.parent, path.stem).check([path], origin)


def write_own(
    path: Path, content: str | bytes, origin: Origin | None = None, overwrite: bool = False
) -> None:
    """Write one file and record it as ours, unless that would replace somebody else's."""
    Record(path.parent, path.stem).write({path: content}, origin, overwrite)
