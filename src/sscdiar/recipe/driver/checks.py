"""The mistakes that can be found at a run's start, so that no long stage is spent before them, or remembers them.

A run may take hours, and the experiment stores the options that it is given. So each check here does quickly what a
later stage would do anyway: it opens the config, finds the model, or asks the scheduler.
"""

import subprocess
from pathlib import Path

from sscdiar.analysis.models import NAMED_MODELS, resolve_model
from sscdiar.annotations.formats.table import format_names
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import SYSTEMS
from sscdiar.core.errors import SscdiarError
from sscdiar.evaluation.grid import read_grids
from sscdiar.pipeline.options import Config
from sscdiar.recipe.driver.options import flag, named_paths
from sscdiar.recipe.driver.run import Run
from sscdiar.recipe.experiment import parse_systems
from sscdiar.recipe.model_choice import recorded_model_folder

_MUST_EXIST = (
    *("audio_dir", "dev_dir", "key_dir", "xvector_dir", "backend_dir", "vb_dir"),
    *("train_config", "mfcc_config", "vb_config", "voices", "words"),
)


def _check_paths(run: Run) -> None:
    """Refuse a file or folder that is named on the command line and does not exist."""
    for name in _MUST_EXIST:
        value = run.given.get(name, "")
        # One of pyannote's protocols follows its file's name after a colon. AMI's audio may be still to download.
        may_be_absent = ":" in Path(value).name or (name == "audio_dir" and run.values["corpus"] == "ami")
        if value and not may_be_absent and not Path(value).exists():
            raise SscdiarError(f"{value}: does not exist; check {flag(name)}")
    for name, path in named_paths(run.values["compare"]).items():
        if not path.exists():
            raise SscdiarError(f"{path}: does not exist; check {name} in --compare")


def _check_systems(run: Run) -> None:
    """Refuse an unknown system, a bad config or grid, and limits on the count that contradict each other."""
    values = run.values
    config = Config.read(values["config"])
    systems = parse_systems(values["systems"], config) or list(SYSTEMS.values())
    config.check(systems)
    read_grids([Path(values["grid"])] if values["grid"] else [], systems)
    limits = (values[f"{kind}_speakers"] for kind in ("num", "min", "max"))
    SpeakerCount.of(*(int(limit) if limit else None for limit in limits))


def _check_model(run: Run) -> None:
    """Refuse a missing speaker model, or a GPU that cannot run it, if this run has a stage that needs one."""
    values = run.values
    if not {1, 2, 3} & set(run.stages_to_run) or run.xvectors_from == "import":
        return
    model = values["model"]
    if model and model not in NAMED_MODELS and 1 not in run.stages:
        resolve_model(model)
    has_record = recorded_model_folder(run.exp / "xvectors")
    if not (model or has_record or values["corpus"] == "custom" or max(run.stages_to_run) < 2):
        raise SscdiarError("give the x-vector model with --model-dir, or use --model or --train-dir")
    if values["device"] == "cuda":
        from sscdiar.recipe.driver.gpu_check import check_gpu

        check_gpu(model or None, run.exp, run.is_local)


def _check_tools(run: Run) -> None:
    """Refuse to go on without the outside programs that the options ask for: Kaldi, dscore or a scheduler."""
    if run.values["engine"] != "native":
        from sscdiar.recipe.engines import ENGINES

        ENGINES[run.values["engine"]].check()
    if run.values["dscore_dir"]:
        from sscdiar.evaluation.dscore import find_script

        find_script(Path(run.values["dscore_dir"]))
    if run.has_own_launcher and not run.is_local:
        checked = subprocess.run([*run.launcher, "--check"], cwd=run.root, capture_output=True, text=True)
        if checked.returncode:
            raise SscdiarError(checked.stderr.strip().split("error: ", 1)[-1])


def check_run(run: Run) -> None:
    """Raise the first error that the run's options would lead to."""
    _check_paths(run)
    _check_tools(run)
    _check_systems(run)
    _check_model(run)
    format_names(run.values["format"])
