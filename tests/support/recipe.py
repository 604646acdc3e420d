"""Running ./run.sh as a user would, on small corpora."""

import csv
import os
import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def environment(**changes):
    """Ours with `changes`. A PYTHONPATH is added to ours, which may be how the package is found."""
    if "PYTHONPATH" in changes and "PYTHONPATH" in os.environ:
        changes["PYTHONPATH"] += os.pathsep + os.environ["PYTHONPATH"]
    return {**os.environ, "SSCDIAR_PYTHON": sys.executable, **changes}


@dataclass
class Recipe:
    """A folder for one experiment, and the flags that all of its runs share."""

    folder: Path
    corpus: str
    flags: list
    script: Path = ROOT / "run.sh"
    env: dict = field(default_factory=dict)

    @property
    def exp(self):
        return self.folder / "exp" / self.corpus

    @property
    def data(self):
        return self.folder / "data" / self.corpus

    def command(self, *flags):
        self.folder.mkdir(parents=True, exist_ok=True)
        places = ["--data-dir", "data", "--exp-dir", "exp"]
        # Each further job would import torch again.
        places += ["--nj", "1"]
        return [*map(str, [self.script, "--corpus", self.corpus, *places, *self.flags, *flags])]

    def run(self, *flags, fails=False, env=None, traceback=False, **keywords):
        """What the run printed."""
        done = subprocess.run(
            self.command(*flags),
            cwd=self.folder,
            env=environment(**self.env | (env or {})),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=900,
            **keywords,
        )
        assert (done.returncode != 0) == fails, done.stdout
        assert ("Traceback" in done.stdout) == traceback, done.stdout
        return done.stdout

    def start(self, *flags):
        return subprocess.Popen(
            self.command(*flags),
            cwd=self.folder,
            env=environment(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def table(self):
        with (self.exp / "results.tsv").open() as file:
            rows = csv.DictReader(file, delimiter="\t")
            return {(row["system"], row["set"], row["count"]): float(row["der"]) for row in rows}

    def rttms(self):
        return {path.parent.name: path.read_text() for path in self.exp.glob("*/*known/rttm")}


def steps_run(printed):
    """The steps that ran jobs."""
    return re.findall(r"^(\w+): \d+ job\(s\)", printed, re.MULTILINE)
