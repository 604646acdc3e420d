"""One run of the recipe: every option's value, and from those the stages that its experiment has.

A value comes from the command line, or else from what the experiment remembers, or else from the corpus's defaults,
or else from the table of options. Some stages exist only under some options: 1 trains an extractor, 2 computes
features for fixed windows, 5 tunes, 7 resegments and 8 runs the paper's analyses.
"""

import os
import shlex
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from shutil import which

from sscdiar.core.errors import SscdiarError
from sscdiar.recipe.driver import memory
from sscdiar.recipe.driver.options import OPTIONS, PATH, Values

LAST_STAGE = 9
_CLUSTERING_STAGE = 6
_LAUNCHER = "utils/launch.py"
_OWN_KINDS = ("local", "slurm", "sge")
# What Kaldi's launchers mean here. Those for a grid have site files of their own, so they run if they are on PATH.
_KALDI_LAUNCHERS = {"run.pl": "local", "slurm.pl": "slurm", "queue.pl": "sge"}
# Any of these makes stage 9 decide again, with names and words.
_LAST_STEP_OPTIONS = ("voices", "words", "transcribe", "language", "format")


def _corpus(given: Values, exp_dir: Path) -> str:
    """The corpus that was named, else the user's own, else the only one that there is to go on with."""
    if given.get("corpus"):
        return given["corpus"]
    if any(given.get(name) for name in ("audio_dir", "dev_dir", "xvector_dir")):
        return "custom"
    begun = [name for name in OPTIONS["corpus"].kind if (exp_dir / name / "commands.log").exists()]
    return begun[0] if len(begun) == 1 and int(given.get("stage") or 0) > 0 else "demo"


def _corpus_defaults(corpus: str, data_dir: Path) -> Values:
    """The defaults that depend on the corpus. CALLHOME and AMI get the paper's presets."""
    rate = "8k" if corpus in ("demo", "callhome") else "16k"
    defaults = {
        "vb": "false",
        "train_config": "conf/tdnn_paper.conf",
        "mfcc_config": f"conf/mfcc_{rate}.conf",
    }
    if corpus == "demo":
        defaults |= {
            "vb": "true",
            "train_config": "conf/tdnn_small.conf",
            "train_dir": str(data_dir / "demo_train"),
        }
    if corpus in ("callhome", "ami"):
        defaults["config"] = f"conf/{corpus}.conf"
    if corpus == "ami":
        defaults["grid"] = "conf/ami.grid"
    return defaults


def _names_channels(folder: str) -> bool:
    """Whether the folder has Kaldi's `segments` with a fifth field, the channel."""
    path = Path(folder, "segments")
    return path.is_file() and any(len(line.split()) == 5 for line in path.read_bytes().splitlines())


@dataclass(frozen=True)
class Run:
    """`given` are the options of the command line, and `recalled` those that the experiment adds to them.

    `values` has every option, with the defaults filled in. An option that has no value is empty.
    """

    root: Path
    given: Values
    recalled: Values
    values: Values

    @classmethod
    def settle(cls, root: Path, given: Values) -> "Run":
        """The run that the recipe in the folder `root` makes of the `given` options."""
        exp_dir = root / (given.get("exp_dir") or OPTIONS["exp_dir"].default)
        corpus = _corpus(given, exp_dir)
        recalled = memory.still_valid(memory.recall(exp_dir / corpus), given)
        chosen = {name: value for name, value in (recalled | given).items() if value}
        values = {name: option.default for name, option in OPTIONS.items()}
        values |= _corpus_defaults(corpus, root / chosen.get("data_dir", values["data_dir"]))
        values |= chosen | {"corpus": corpus}
        for name, option in OPTIONS.items():
            if option.kind == PATH and values[name]:
                values[name] = str(root / values[name])
        run = cls(root, given, recalled, values)
        run._check()
        run._fill_in()
        return run

    def _check(self) -> None:
        """Refuse options that do not go together."""
        values = self.values
        if not int(values["stage"]) <= min(int(values["stop_stage"]), LAST_STAGE):
            raise SscdiarError("stages run from 0 to 9, and --stage cannot come after --stop-stage")
        if "0" in (values["nj"], values["num_threads"]):
            raise SscdiarError("--nj and --num-threads must be 1 or more")
        if values["xvector_dir"]:
            if self.given.get("speech") or self.given.get("segmentation") or values["channel"] == "each":
                raise SscdiarError(
                    "--xvector-dir has its windows already; leave out --speech, --segmentation and --channel each"
                )
            if values["train_dir"] and not (values["model"] or values["backend_dir"]):
                raise SscdiarError(
                    "a PLDA from --train-dir needs the model of --xvector-dir; give --model-dir"
                )
        # One of pyannote's protocols is no file, and has a training part of its own.
        folders = [Path(values[name]) for name in ("audio_dir", "train_dir") if values[name]]
        if len(folders) == 2 and all(map(Path.exists, folders)) and folders[0].samefile(folders[1]):
            raise SscdiarError("--train-dir and --audio-dir are the same, so training would see the test set")

    def _fill_in(self) -> None:
        """Give their values to the options whose defaults depend on the others."""
        values = self.values
        if values["train_dir"] and not (values["model"] or values["xvector_dir"]):
            values["model"] = str(self.exp / "model")
        is_like_diarize = (
            values["corpus"] == "custom" or values["speech"] == "detected" or values["channel"] == "each"
        )
        if not values["segmentation"]:
            values["segmentation"] = "auto" if is_like_diarize and not self._is_for_kaldi else "none"

    @cached_property
    def _is_for_kaldi(self) -> bool:
        """Kaldi's binaries, and segments that name their channels, need the fixed windows of stage 2."""
        folders = filter(None, (self.values[name] for name in ("audio_dir", "dev_dir", "key_dir")))
        return self.values["engine"] == "kaldi" or any(map(_names_channels, folders))

    @property
    def exp(self) -> Path:
        return Path(self.values["exp_dir"], self.values["corpus"])

    @property
    def data(self) -> Path:
        return Path(self.values["data_dir"], self.values["corpus"])

    @property
    def xvectors_from(self) -> str:
        """Where stage 3 gets its x-vectors: from an "import", from the "audio", or from stage 2's "features"."""
        values = self.values
        if values["xvector_dir"]:
            return "import"
        if values["segmentation"] != "none" or values["channel"] == "each":
            return "audio"
        return "audio" if values["corpus"] == "custom" and not self._is_for_kaldi else "features"

    @property
    def stages(self) -> list[int]:
        """The stages that this experiment has, whether or not this run goes through them."""
        values = self.values
        has_stage = {
            1: bool(values["train_dir"]) and Path(values["model"]) == self.exp / "model",
            2: self.xvectors_from == "features",
            5: values["tune"] == "true",
            7: values["vb"] == "true",
            8: values["analyses"] == "true",
        }
        return [stage for stage in range(LAST_STAGE + 1) if has_stage.get(stage, True)]

    @property
    def first_stage(self) -> int:
        """The stage at which this run starts."""
        stage = int(self.values["stage"])
        # The stages before tuning only take in ready x-vectors, so they run wherever the user enters with those.
        return 0 if self.given.get("xvector_dir") and stage <= _CLUSTERING_STAGE else stage

    @property
    def stages_to_run(self) -> list[int]:
        return [stage for stage in self.stages if self.first_stage <= stage <= int(self.values["stop_stage"])]

    @property
    def has_names_or_words(self) -> bool:
        return self.values["link"] == "true" or any(self.values[name] for name in _LAST_STEP_OPTIONS)

    @cached_property
    def launcher(self) -> list[str]:
        """The command that runs an array of jobs, as it is called from the recipe's folder."""
        cmd = self.values["cmd"]
        try:
            program, *options = [cmd] if os.path.isfile(cmd) else shlex.split(cmd)  # noqa: PTH113
        except ValueError:
            program = ""
        if program == _LAUNCHER and options:
            program = options.pop(0)
        elif program == "run.pl" or not (which(program) or which(self.root / program)):
            program = _KALDI_LAUNCHERS.get(Path(program).name, program)
        if program in _OWN_KINDS:
            return [_LAUNCHER, program, "--mem", self.values["mem"], *options]
        found = which(program) or which(self.root / program) or which(Path.cwd() / program)
        if not found:
            raise SscdiarError(f"cannot run --cmd {cmd!r}; use local, slurm, sge or a launcher's path")
        return [str(Path(found).absolute()), *options]

    @property
    def has_own_launcher(self) -> bool:
        return self.launcher[0] == _LAUNCHER

    @property
    def is_local(self) -> bool:
        """Whether the jobs run on this machine."""
        return self.launcher[1] == "local" if self.has_own_launcher else self.launcher[0].endswith("run.pl")
