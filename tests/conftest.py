import os
from pathlib import Path

import pytest
from hypothesis import settings

from sscdiar.kaldi.binaries.running import binary_folders

os.environ["HF_HUB_OFFLINE"] = "1"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture stay in one process, as do all that watch the schedulers' queues."""
    for item in items:
        on_grid = item.path.parent.name in ("jobs", "recipe")
        item.add_marker(pytest.mark.xdist_group("grid" if on_grid else item.path.stem))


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
    folders = binary_folders(Path(os.environ.get("KALDI_ROOT") or "/nonexistent"))
    if not any((folder / "nnet3-xvector-compute").exists() for folder in folders):
        pytest.skip("needs Kaldi's binaries in KALDI_ROOT")
    return {**os.environ, "PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]]), "LC_ALL": "C"}


@pytest.fixture(scope="session")
def kaldi_recipe():
    """The folder with Kaldi's utils/, which conda-forge's package lacks."""
    folder = Path(os.environ.get("KALDI_ROOT") or "/nonexistent", "egs/wsj/s5")
    if not folder.is_dir():
        pytest.skip("needs a checkout of Kaldi in KALDI_ROOT")
    return folder
