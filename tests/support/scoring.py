"""NIST's md-eval, and random turns to give it."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from sscdiar.core.timeline import Turn


def md_eval_output(*words):
    script = shutil.which("md-eval.pl") or "/usr/lib/sctk/bin/md-eval.pl"
    if not Path(script).exists():
        pytest.skip("needs NIST's md-eval.pl, from the sctk package")
    command = ["perl", script, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def md_eval(*words):
    """The overall DER that md-eval prints for these arguments."""
    return float(re.search(r"DIARIZATION ERROR = ([\d.]+)", md_eval_output(*words))[1])


def random_turns(rng):
    starts = rng.uniform(0, 60, rng.integers(5, 30))
    return [Turn(start, start + rng.uniform(0.05, 6), f"s{rng.integers(4)}") for start in starts]
