import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["HF_HUB_OFFLINE"] = "1"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """Real data and Kaldi's outputs, which are not part of the repository."""
    data = ROOT.parent / "shared" / "data"
    if not data.is_dir():
        pytest.skip("needs the measurement data in ../shared/data")
    return data


@pytest.fixture(scope="session")
def kaldi_env():
    """An environment with Kaldi's binaries on PATH."""
    kaldi = Path(os.environ.get("KALDI_ROOT") or "/nonexistent")
    if not (kaldi / "src/nnet3bin/nnet3-xvector-compute").exists():
        pytest.skip("needs a compiled Kaldi in KALDI_ROOT")
    folders = [str(folder) for folder in sorted(kaldi.glob("src/*bin"))]
    return {**os.environ, "PATH": os.pathsep.join([*folders, os.environ["PATH"]]), "LC_ALL": "C"}
