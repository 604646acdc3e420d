"""What a step is: it plans, works on shares of its items, and joins the parts."""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.corpora.corpus import Corpus, read_corpus
from sscdiar.recipe.stamps import Stage, Stamp, require

MODEL_RECORD = "model.json"


@dataclass
class Unit:
    """A part of a step that is computed again only when the step's fingerprint, or its own, changes.

    outputs: the files that it may write.
    optional: whether its files stay when a later run does not ask for it, as those of a system do.
    """

    settings: dict[str, Any]
    inputs: list[Path]
    outputs: list[str]
    optional: bool = False


@dataclass
class Plan:
    """A step is redone when its `settings` or the contents of its `inputs` change.

    items: the pieces of work, with the weights by which they are shared among the jobs. With none, the step
        needs no jobs. An item that has the name of a unit is left out while that unit is up to date.
    units: the step's parts by name. `work` and `finish` find the names of those to compute in `arguments.pending`.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)
    needs: list[Path] = field(default_factory=list)
    items: Mapping[str, float] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)
    _defaults: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add_options(self, name: str, options: Any) -> None:
        """Depend on a dataclass of options, to which later versions may add fields."""
        self.settings[name] = flatten(options)
        self._defaults[name] = flatten(type(options)())

    def brought_up_to_date(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Stored settings as this version would write them: an option that they lack had its default."""
        return settings | {
            name: {key: settings.get(name, {}).get(key, default) for key, default in defaults.items()}
            for name, defaults in self._defaults.items()
        }

    def read(self, folder: Path, *names: str) -> None:
        """Depend on some files of a folder. One that is absent matters once it appears."""
        self.inputs += [folder / name for name in names]

    def read_all(self, path: Path) -> None:
        """Depend on a file, or on each file in a folder."""
        self.inputs += files_at(path)

    def need(self, folder: Path, stage: Stage, *names: str) -> Stamp:
        """Depend on an earlier step's outputs: those named, or else all but the files that hold paths."""
        stamp = require(folder, stage)
        self.needs.append(folder)
        written = [*stamp.outputs, *(name for unit in stamp.required_units for name in unit.outputs)]
        self.read(folder, *(names or (name for name in written if not name.endswith((".scp", MODEL_RECORD)))))
        return stamp


def files_at(path: Path) -> list[Path]:
    """The files in a folder, or else the path itself."""
    return sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]


class Step(Protocol):
    """A module in this package. Its docstring is its usage, and its last argument is `out_dir`."""

    STAGE: Stage

    def add_arguments(self, parser: argparse.ArgumentParser) -> None: ...

    def plan(self, arguments: argparse.Namespace, plan: Plan) -> None:
        """Check the inputs, and fill in `plan`."""

    def work(self, arguments: argparse.Namespace, items: list[str], part: Path) -> None:
        """Write one job's results into the empty folder `part`. Its parent outlasts a failed try."""

    def finish(self, arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
        """Write into `result` the files that are then moved to `out_dir`."""


def prepared_corpus(folder: Path) -> Corpus:
    """The corpus that stage 0 wrote into `folder`."""
    if not (folder / "corpus.json").exists():
        raise SscdiarError(
            f"{folder} is missing or unfinished; check --corpus, or run again with --stage {Stage.DATA}"
        )
    return read_corpus(folder)
