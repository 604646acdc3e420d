"""What a step is: it plans, works on shares of its items, and joins the parts."""

import argparse
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from sscdiar.audio.source import Archived, AudioSource
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.core.pipes import Pipe
from sscdiar.corpora.corpus import Corpus, read_corpus
from sscdiar.recipe.stamps import Stage, Stamp, require

MODEL_RECORD = "model.json"


@dataclass
class Plan:
    """A step is redone when its `settings` or the contents of its `inputs` change.

    `items` are shared among the jobs by their weights. With none, the step needs no jobs.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    inputs: list[Path] = field(default_factory=list)
    needs: list[Path] = field(default_factory=list)
    items: Mapping[str, float] = field(default_factory=dict)
    _defaults: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add_options(self, name: str, options: Any) -> None:
        """Depend on a dataclass of options, to which later versions may add fields."""
        self.settings[name], self._defaults[name] = flatten(options), flatten(type(options)())

    def brought_up_to_date(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Stored settings as this version would write them: an option that they lack had its default."""
        return settings | {
            name: {key: settings.get(name, {}).get(key, default) for key, default in defaults.items()}
            for name, defaults in self._defaults.items()
        }

    def read(self, folder: Path, *names: str) -> None:
        self.inputs += [folder / name for name in names]

    def read_all(self, path: Path) -> None:
        """Depend on a file, or on each file in a folder."""
        self.inputs += sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]

    def need(self, folder: Path, stage: Stage, *names: str) -> Stamp:
        """Depend on an earlier step's outputs: those named, or else all but the files that hold paths."""
        stamp = require(folder, stage)
        self.needs.append(folder)
        self.read(
            folder, *(names or (name for name in stamp.outputs if not name.endswith((".scp", MODEL_RECORD))))
        )
        return stamp

    def read_audio(self, sources: Iterable[AudioSource]) -> None:
        for source in sources:
            if isinstance(source, Pipe):
                self.inputs += source.files()
            elif (path := source.path if isinstance(source, Archived) else source).is_file():
                self.inputs.append(path)
            else:
                raise SscdiarError(f"{source}: does not exist; correct wav.scp, or run again with --stage 0")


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
    if not (folder / "corpus.json").exists():
        raise SscdiarError(
            f"{folder} is missing or unfinished; check --corpus, or run again with --stage {Stage.DATA}"
        )
    return read_corpus(folder)
