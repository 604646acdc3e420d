"""Calling Kaldi's binaries.

They run in a scratch folder on files with plain names: Kaldi reads colons, commas and bars in a
path as syntax.
"""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sscdiar.core.errors import SscdiarError

BINARIES = (
    *("extract-segments", "compute-mfcc-feats", "apply-cmvn-sliding"),
    *("nnet3-copy", "nnet3-xvector-compute", "est-pca", "transform-vec"),
    *("ivector-mean", "ivector-subtract-global-mean", "ivector-normalize-length"),
    *("ivector-compute-plda", "ivector-plda-scoring-dense", "agglomerative-cluster"),
)


def binary_folders(root: Path) -> list[Path]:
    """A compiled checkout has a folder for each kind of binary. A conda environment has all in one."""
    root = root.absolute()
    return [*sorted(root.glob("src/*bin")), root / "bin"]


def _environment() -> dict[str, str]:
    root = os.environ.get("KALDI_ROOT")
    folders = map(str, binary_folders(Path(root)) if root else [])
    return {**os.environ, "PATH": os.pathsep.join([*folders, os.environ.get("PATH", "")]), "LC_ALL": "C"}


def check_binaries() -> None:
    """Refuse the Kaldi engine before any work if one of its programs is missing."""
    path = _environment()["PATH"]
    missing = [name for name in BINARIES if not shutil.which(name, path=path)]
    if missing:
        raise SscdiarError(
            f"--engine kaldi cannot find {', '.join(missing)}; "
            "set KALDI_ROOT in path.sh to a compiled Kaldi or a conda environment with Kaldi, or use --engine native"
        )


@contextmanager
def scratch(inside: Path, **links: Path) -> Iterator[Path]:
    """A temporary folder, with a link to each of `links` under its keyword."""
    with tempfile.TemporaryDirectory(dir=inside) as name:
        for link, target in links.items():
            Path(name, link).symlink_to(target.resolve())
        yield Path(name)


def run_kaldi(folder: Path, pipeline: str) -> None:
    """Run a shell pipeline in `folder`. It must hold none of the user's text."""
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", pipeline],
        cwd=folder,
        env=_environment(),
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    said = done.stderr.decode(errors="replace")
    print(said, end="", flush=True)
    if done.returncode != 0:
        errors = [line for line in said.splitlines() if line.startswith(("ERROR", "ASSERTION"))]
        raise SscdiarError(f"Kaldi failed: {errors[0] if errors else said.strip()[-300:]}")
