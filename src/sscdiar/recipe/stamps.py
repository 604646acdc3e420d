"""`step.json`: what a step's folder was made from, which decides whether it is up to date."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import read_text
from sscdiar.kaldi.ark import STAMP

FORMAT_VERSION = 1

# A smaller file is always read again: two edits within one clock tick would look the same.
_TRUST_TIME_BYTES = 1 << 20


class Stage(IntEnum):
    """The stage numbers of run.sh."""

    DATA = 0
    TRAINING = 1
    FEATURES = 2
    XVECTORS = 3
    BACKEND = 4
    TUNING = 5
    CLUSTERING = 6
    RESEGMENTATION = 7
    ANALYSES = 8
    SCORING = 9


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise SscdiarError(f"{path}:{error.lineno}: damaged; remove it and run its stage again") from None


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1) + "\n")


@dataclass
class Stamp:
    """Paths are relative to the step's folder, so that an experiment can be moved.

    `inputs` has each input's path, size, modification time and SHA-256; an absent optional input has
    the digest "". `needs` has the folders of the steps that made them.
    """

    stage: int
    settings: dict[str, Any]
    inputs: list[tuple[str, int, int, str]]
    needs: list[str]
    outputs: list[str] = field(default_factory=list)
    complete: bool = False
    format: int = FORMAT_VERSION

    @property
    def fingerprint(self) -> str:
        """Depends on the inputs' contents, and not on where they are."""
        described = json.dumps([self.settings, [row[3] for row in self.inputs]], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:16]

    def is_whole(self, folder: Path) -> bool:
        return self.complete and all((folder / name).exists() for name in self.outputs)

    def write(self, folder: Path) -> None:
        write_json(folder / STAMP, asdict(self))


def read_stamp(folder: Path) -> Stamp | None:
    path = folder / STAMP
    if not path.exists():
        return None
    stored = read_json(path)
    if not isinstance(stored, dict) or stored.keys() != Stamp.__dataclass_fields__.keys():
        raise SscdiarError(f"{path}: damaged, or from a later sscdiar; upgrade, or remove its folder")
    if stored["format"] > FORMAT_VERSION:
        raise SscdiarError(f"{path}: written by a later sscdiar; upgrade, or use another --exp-dir")
    return Stamp(**stored)


def relative(path: Path, folder: Path) -> str:
    return os.path.relpath(path.resolve(), folder.resolve())


def describe_inputs(
    paths: Iterable[Path], folder: Path, before: Stamp | None
) -> list[tuple[str, int, int, str]]:
    """Rows for `Stamp.inputs`. A large file whose size and time are as `before` is not read again."""
    known: Mapping[tuple, str] = {tuple(row[:3]): row[3] for row in before.inputs} if before else {}
    rows = []
    for path in paths:
        name = relative(path, folder)
        if not path.is_file():
            rows.append((name, 0, 0, ""))
            continue
        status = path.stat()
        key = (name, status.st_size, status.st_mtime_ns)
        if status.st_size < _TRUST_TIME_BYTES or key not in known:
            with path.open("rb") as file:
                rows.append((*key, hashlib.file_digest(file, "sha256").hexdigest()))
        else:
            rows.append((*key, known[key]))
    return rows


def _check_fresh(folder: Path, stamp: Stamp, seen: set[Path]) -> None:
    # The earliest stale step is the one to name. Inputs that were deleted to save space do no harm.
    for needed in ((folder / name).resolve() for name in stamp.needs):
        if needed not in seen and (earlier := read_stamp(needed)):
            seen.add(needed)
            _check_fresh(needed, earlier, seen)
    paths = [(folder / row[0]).resolve() for row in stamp.inputs]
    for path, then, now in zip(paths, stamp.inputs, describe_inputs(paths, folder, stamp), strict=True):
        if now[3] not in ("", then[3]):
            raise SscdiarError(
                f"{path} has changed since {folder} was made; run again with --stage {stamp.stage}"
            )


def require(folder: Path, stage: Stage) -> Stamp:
    """The stamp of a step that has finished, and whose inputs have not changed since."""
    stamp = read_stamp(folder)
    if stamp is None or not stamp.is_whole(folder):
        raise SscdiarError(f"{folder} is missing or unfinished; run again with --stage {stage}")
    _check_fresh(folder.resolve(), stamp, set())
    return stamp
