"""The extractor of a run, which the features' folder records for the later stages."""

from dataclasses import dataclass
from pathlib import Path

from sscdiar.analysis.models import NAMED_MODELS, kaldi_model, resolve_model
from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.model_dir import ModelDir
from sscdiar.recipe.stamps import STAMP, Stage, read_json, relative, require, write_json
from sscdiar.recipe.step import MODEL_RECORD, Plan


@dataclass(frozen=True)
class Model:
    """A model's name or path. `kaldi` is set for a Kaldi network, the only kind that reads MFCCs."""

    name: str
    kaldi: ModelDir | None

    def plan_network(self, plan: Plan) -> None:
        if self.kaldi:
            plan.inputs.append(self.kaldi.network)
            plan.read(self.kaldi.folder, "extract.config", "min_chunk_size", "max_chunk_size")
        elif Path(self.name).is_file():
            plan.inputs.append(Path(self.name))
        else:
            plan.settings["model"] = self.name

    def record(self, result: Path, folder: Path) -> None:
        """Write the record for `folder`. The relative path finds a model that moved with the experiment."""
        path = Path(self.name)
        names = [relative(path, folder), str(path.resolve())] if path.is_absolute() else []
        write_json(result / MODEL_RECORD, {"name": path.name if names else self.name, "paths": names})


def choose_model(given: str | None, recorded_in: Path | None = None) -> Model:
    """The model that the user gave, else the one that `recorded_in` was made for, else the default."""
    if given is None and recorded_in is not None:
        record = read_json(recorded_in / MODEL_RECORD)
        paths = [(recorded_in / path).resolve() for path in record["paths"]]
        if paths and not any(path.exists() for path in paths):
            raise SscdiarError(f"{paths[-1]}: the model of {recorded_in} is gone; give it with --model-dir")
        given = str(next((path for path in paths if path.exists()), record["name"]))
    name = resolve_model(given)
    if name in NAMED_MODELS:
        return Model(name, None)
    path = Path(name).resolve()
    if (path / STAMP).exists():
        require(path, Stage.TRAINING)
    return Model(str(path), kaldi_model(path))
