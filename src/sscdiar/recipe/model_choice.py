"""The networks of a run. The folders of stages 2 and 3 record them, and they stay the experiment's defaults."""

import logging
from dataclasses import dataclass
from pathlib import Path

from sscdiar.analysis.models import (
    DEFAULT_MODEL,
    NAMED_MODELS,
    NAMED_SEGMENTATIONS,
    kaldi_model,
    resolve_model,
)
from sscdiar.analysis.options import FrontOptions
from sscdiar.analysis.segmenter import AUTO, resolve_segmentation
from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.model_dir import ModelDir
from sscdiar.recipe.stamps import STAMP, Stage, read_json, read_stamp, relative, require, write_json
from sscdiar.recipe.step import MODEL_RECORD, Plan

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Model:
    """A model's name or path.

    kaldi: set for a Kaldi network, the only kind that reads MFCCs.
    fell_back: whether it stands in for the default, which could not be fetched when the experiment began.
    """

    name: str
    kaldi: ModelDir | None
    fell_back: bool = False

    def plan_network(self, plan: Plan) -> None:
        """Depend on the network's files, or on the name that pins its weights."""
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
        record = {"name": path.name if names else self.name, "paths": names, "fell_back": self.fell_back}
        write_json(result / MODEL_RECORD, record)


def choose_model(given: str | None, recorded_in: Path | None = None) -> Model:
    """The model that the user gave, else the one that `recorded_in` was made for, else the default."""
    may_have_fallen_back = given is None
    if given is None and recorded_in is not None:
        record = read_json(recorded_in / MODEL_RECORD)
        may_have_fallen_back = record.get("fell_back", False)
        paths = [(recorded_in / path).resolve() for path in record["paths"]]
        if paths and not any(path.exists() for path in paths):
            raise SscdiarError(f"{paths[-1]}: the model of {recorded_in} is gone; give it with --model-dir")
        given = str(next((path for path in paths if path.exists()), record["name"]))
    name = resolve_model(given)
    if name in NAMED_MODELS:
        return Model(name, None, may_have_fallen_back and name != DEFAULT_MODEL)
    path = Path(name).resolve()
    if (path / STAMP).exists():
        require(path, Stage.TRAINING)
    return Model(str(path), kaldi_model(path))


def recorded_model_folder(folder: Path) -> Path | None:
    """The first of a step's `folder` and its experiment's folders for stages 3 and 2 that records a model."""
    places = (folder, folder.with_name("xvectors"), folder.with_name("features"))
    return next((place for place in places if (place / MODEL_RECORD).exists()), None)


def experiment_model(given: str | None, folder: Path) -> Model:
    """The model that the user gave, else the one that the experiment began with, else the default.

    The choice is recorded in the step's `folder` at once, so that it holds for the jobs and after an interruption.
    """
    model = choose_model(given, recorded_model_folder(folder))
    model.record(folder, folder)
    return model


def choose_segmentation(asked: str, front: FrontOptions, folder: Path, plan: Plan) -> None:
    """Settle the segmentation network, and depend on it. `auto` means the one that the experiment began with."""
    # Before there was a step for whole analyses, the folder `speech` held the segmentation.
    stamps = filter(None, (read_stamp(folder), read_stamp(folder.with_name("speech"))))
    earlier = next((stamp.settings for stamp in stamps if "segmentation" in stamp.settings), {})
    began_with = earlier.get("segmentation")
    # The settings of Silero and of the fixed windows turn the network off, which is no fallback.
    is_default = asked == AUTO and front == FrontOptions()
    if is_default and earlier.get("fell_back"):
        log.info("going on with no segmentation network, as this experiment began; --segmentation names one")
        name = None
    elif is_default and began_with in NAMED_SEGMENTATIONS:
        name = resolve_segmentation(began_with, front)
    else:
        name = resolve_segmentation(asked, front)
    plan.settings["fell_back"] = is_default and name is None
    if name is None or name in NAMED_SEGMENTATIONS:
        plan.settings["segmentation"] = name
    else:
        plan.settings["segmentation"] = "a file"
        plan.inputs.append(Path(name))
