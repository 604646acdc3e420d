"""`step.json`: what a step's folder was made from, which decides whether it is up to date.

We call this file the step's stamp. Its fingerprint is a checksum of the step's method version, its settings and the
contents of its inputs. A run works out the fingerprint that it wants, and skips the step if the stamp has it. Each
stamp also names the folders that it was made from, so a late stage can see that an early one is out of date.
"""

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
from sscdiar.core.migrations import upgrade_stamp
from sscdiar.core.ownership import file_checksum
from sscdiar.core.text import read_text
from sscdiar.kaldi.ark import STAMP

FORMAT_VERSION = 2

# Each step's method version, which is part of its fingerprint. Raise a number whenever a change of code can change
# that step's results, so that experiments compute them again. A system has a version of its own.
METHODS = {
    "train_extractor": 1,
    "find_speech": 2,
    "compute_features": 1,
    "extract_xvectors": 1,
    "analyse_recordings": 2,
    "import_xvectors": 1,
    "estimate_backend": 1,
    "tune_systems": 2,
    "cluster_systems": 2,
    "train_ubm": 2,
    "resegment": 2,
    "run_analyses": 2,
    "add_names_and_words": 2,
}

# A smaller file is always read again: two edits within one clock tick would look the same.
_TRUST_TIME_BYTES = 1 << 20

# A file's path, size, modification time and SHA-256. An optional file that is absent has the checksum "".
Input = tuple[str, int, int, str]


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


def digest(value: Any) -> str:
    """A short checksum of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _checksums(inputs: Iterable[Input]) -> list[str]:
    return [row[3] for row in inputs]


@dataclass
class UnitStamp:
    """The record of a part of a step that is computed and kept on its own, such as one system's results.

    base: the fingerprint that its step had when it was computed.
    optional: whether it stays when a later run does not ask for it.
    """

    base: str
    settings: dict[str, Any]
    inputs: list[Input]
    outputs: list[str]
    optional: bool

    @property
    def fingerprint(self) -> str:
        return digest([self.base, self.settings, _checksums(self.inputs)])

    def is_whole(self, folder: Path) -> bool:
        return all((folder / name).exists() for name in self.outputs)


@dataclass
class Stamp:
    """The record of a step's folder. Paths are relative to that folder, so that an experiment can be moved.

    step, method: the step's name, and its entry in `METHODS` when it ran.
    needs: the folders of the steps that made its inputs.
    outputs: the files that it wrote, apart from those of its `units`.
    checksums: those of the outputs that a user might correct, as they were written.
    """

    step: str
    method: int
    stage: int
    settings: dict[str, Any]
    inputs: list[Input]
    needs: list[str]
    outputs: list[str] = field(default_factory=list)
    units: dict[str, UnitStamp] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    complete: bool = False
    format: int = FORMAT_VERSION

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Stamp":
        """The reverse of `dataclasses.asdict`. A unit with no base belongs to the stamp as it stands."""
        stamp = cls(**stored)
        stamp.units = {name: UnitStamp(**unit) for name, unit in stored["units"].items()}
        for unit in stamp.units.values():
            unit.base = unit.base or stamp.fingerprint
        return stamp

    @property
    def fingerprint(self) -> str:
        """Depends on the method, the settings and the inputs' contents, and not on where the inputs are."""
        return digest([self.method, self.settings, _checksums(self.inputs)])

    @property
    def required_units(self) -> list[UnitStamp]:
        """The units without which the step is not whole."""
        return [unit for unit in self.units.values() if not unit.optional]

    def is_whole(self, folder: Path) -> bool:
        """Whether the step finished, and its files are still there."""
        has_outputs = all((folder / name).exists() for name in self.outputs)
        return self.complete and has_outputs and all(unit.is_whole(folder) for unit in self.required_units)

    def write(self, folder: Path) -> None:
        write_json(folder / STAMP, asdict(self))


def read_stamp(folder: Path) -> Stamp | None:
    """The stamp of a folder in today's terms, whichever release wrote it, or None if it has none."""
    path = folder / STAMP
    if not path.exists():
        return None
    stored = read_json(path)
    try:
        if stored["format"] <= FORMAT_VERSION:
            return Stamp.from_dict(upgrade_stamp(stored))
    except (KeyError, TypeError, AttributeError):
        raise SscdiarError(f"{path}: damaged; remove its folder, and run its stage again") from None
    raise SscdiarError(f"{path}: written by a later sscdiar; upgrade, or use another --exp-dir")


def relative(path: Path, folder: Path) -> str:
    return os.path.relpath(path.resolve(), folder.resolve())


class InputReader:
    """Describes the inputs of the step in `folder`. A large file that is as it was `before` is not read again."""

    def __init__(self, folder: Path, before: Stamp | None) -> None:
        self._folder = folder.resolve()
        records: list[Stamp | UnitStamp] = [before, *before.units.values()] if before else []
        self._known = {tuple(row[:3]): row[3] for record in records for row in record.inputs}

    def describe(self, paths: Iterable[Path]) -> list[Input]:
        """The path, size, time and checksum of each file, as a stamp records them."""
        return [self._row(path) for path in paths]

    def _row(self, path: Path) -> Input:
        name = os.path.relpath(path.resolve(), self._folder)
        if not path.is_file():
            return name, 0, 0, ""
        status = path.stat()
        key = (name, status.st_size, status.st_mtime_ns)
        if status.st_size < _TRUST_TIME_BYTES or key not in self._known:
            self._known[key] = file_checksum(path)
        return *key, self._known[key]

    def first_changed(self, inputs: Iterable[Input]) -> Path | None:
        """The first of the recorded `inputs` that has other contents now. One that was deleted does no harm."""
        for name, _, _, checksum in inputs:
            path = (self._folder / name).resolve()
            if self._row(path)[3] not in ("", checksum):
                return path
        return None


def earlier_stamps(folder: Path) -> dict[Path, Stamp]:
    """The stamps of the steps that `folder` was made from, each before those that need it, and then its own."""
    found: dict[Path, Stamp] = {}

    def visit(place: Path) -> None:
        if place not in found and (stamp := read_stamp(place)):
            for needed in stamp.needs:
                visit((place / needed).resolve())
            found[place] = stamp

    visit(folder.resolve())
    return found


def require(folder: Path, stage: Stage) -> Stamp:
    """The stamp of a step that has finished, and whose inputs have not changed since. Errors name the stage to run."""
    stamp = read_stamp(folder)
    if stamp is None or not stamp.is_whole(folder):
        raise SscdiarError(f"{folder} is missing or unfinished; run again with --stage {stage}")
    for place, earlier in earlier_stamps(folder).items():
        inputs = [*earlier.inputs, *(row for unit in earlier.required_units for row in unit.inputs)]
        if changed := InputReader(place, earlier).first_changed(inputs):
            raise SscdiarError(
                f"{changed} has changed since {place} was made; run again with --stage {earlier.stage}"
            )
    return stamp


def current_units(folder: Path, stamp: Stamp) -> dict[str, UnitStamp]:
    """The units that are whole, and that were computed from the step's present inputs and their own."""
    reader = InputReader(folder, stamp)
    fingerprint = stamp.fingerprint
    return {
        name: unit
        for name, unit in stamp.units.items()
        if unit.base == fingerprint and unit.is_whole(folder) and not reader.first_changed(unit.inputs)
    }
