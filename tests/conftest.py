import os
from pathlib import Path

import pytest
from hypothesis import settings
from support.band_segmenter import write_band_segmenter
from support.tiny_onnx import write_model

from sscdiar.kaldi.binaries.running import binary_folders

os.environ["HF_HUB_OFFLINE"] = "1"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


def _place(item):
    """The test's turn, and the group of tests that run in its process.

    The longest work starts first. The recipe's other tests come last and one by one, to even out the end.
    """
    folder = item.path.parent.name
    if item.name.startswith("test_the_demo_runs"):
        return 0, item.nodeid
    # Those that watch the schedulers' queues must have them to themselves.
    if folder == "jobs" or item.name.startswith("test_a_real_grid"):
        return 1, "grid"
    if folder == "recipe":
        return 2 if "libricall" in item.fixturenames else 4, item.nodeid
    return 3, str(item.path.relative_to(ROOT))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: _place(item)[0])
    for item in items:
        if (group := _place(item)[1]) != item.nodeid:
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """The Diarizer's keywords, which are also the command's flags, for networks that tell noise bands apart."""
    writers = {"model": write_model, "segmentation": write_band_segmenter}
    return {name: write(tmp_path_factory.mktemp(name) / "tiny.onnx") for name, write in writers.items()}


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
