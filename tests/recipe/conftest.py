import os
import pickle
import shutil

import pytest
from filelock import FileLock
from support.recipe import Recipe

TINY = {
    "demo.conf": "--calls=6\n--call-seconds=25\n--max-speakers=3\n--train-voices=24\n--train-utterances=2\n",
    "tdnn.conf": (
        "--frame-dim=32\n--pooled-dim=64\n--embedding-dim=16\n--segment-layers=1\n--steps=80\n--batch-size=16\n"
        "--shortest-chunk=80\n--longest-chunk=120\n--skip-frames=true\n--learning-rate=0.01\n--noisy-copies=0\n"
    ),
    "vb.conf": "--model-gaussians=16\n--model-rank=8\n--model-iterations=2\n--model-ubm-iterations=2\n"
    "--model-min-frames=1000\n",
    # A heading with no values keeps a system's own grid out, and those of the SSC systems train many networks.
    "grid": "[plda-ahc unknown]\nahc-plda-threshold = -2 -1 0 1\n[ssc-pic unknown]\npic-neighbours = 5 10\n"
    "[cosine-ahc ssc-ahc ssc-plda-ahc ssc-pic-temporal ssc-pic-temporal-similarity ssc-pic-similarity known]\n",
}


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """`once(name, make)` gives `make(folder)`, which only the first of the test processes has to run."""
    top = tmp_path_factory.getbasetemp()
    top = top.parent if os.environ.get("PYTEST_XDIST_WORKER") else top

    def shared_result(name, make):
        result = top / f"{name}.pickle"
        with FileLock(top / f"{name}.lock"):
            if not result.exists():
                (top / name).mkdir(exist_ok=True)
                result.write_bytes(pickle.dumps(make(top / name)))
        return pickle.loads(result.read_bytes())

    return shared_result


@pytest.fixture(scope="session")
def tiny(once):
    """A folder of config files with small sizes."""

    def write(folder):
        for name, text in TINY.items():
            (folder / name).write_text(text)
        return folder

    return once("conf", write)


@pytest.fixture(scope="session")
def demo(once, tiny):
    """A finished run of every stage on a small demo. Other tests borrow its audio and model."""

    def run(folder):
        sizes = ["--demo-config", tiny / "demo.conf", "--train-config", tiny / "tdnn.conf"]
        flags = [*sizes, "--vb-config", tiny / "vb.conf", "--grid", tiny / "grid", "--analyses", "true"]
        recipe = Recipe(folder, "demo", flags)
        recipe.printed = recipe.run("--num-threads", 1)
        return recipe

    return once("demo", run)


@pytest.fixture(scope="session")
def calls(once, demo, tiny):
    """Makes quick experiments on the demo's calls, laid out as CALLHOME."""

    def write_key(folder):
        for ours, theirs in (
            ("ref.rttm", "fullref.rttm"),
            ("reco2num_spk", "reco2num"),
            ("segments", "segments"),
        ):
            shutil.copy(demo.data / ours, folder / theirs)
        return folder

    key = once("key", write_key)
    inputs = [
        "--audio-dir",
        demo.data.with_name("demo_audio"),
        "--key-dir",
        key,
        "--model-dir",
        demo.exp / "model",
    ]
    choices = [
        "--backend-dir",
        demo.exp / "backend/demo1",
        "--systems",
        "cosine-ahc plda-ahc",
        "--grid",
        tiny / "grid",
    ]
    return lambda folder: Recipe(folder, "callhome", [*inputs, *choices])


@pytest.fixture(scope="session")
def finished(once, calls):
    """One undisturbed run of `calls`, to compare others with. Theirs have another number of jobs."""

    def run(folder):
        recipe = calls(folder)
        recipe.run("--nj", 2)
        return recipe

    return once("finished", run)


@pytest.fixture
def copied(tmp_path, finished, calls):
    """A copy of `finished` that a test may change."""
    shutil.copytree(finished.folder, tmp_path / "copy")
    return calls(tmp_path / "copy")


@pytest.fixture(scope="session")
def libricall(shared):
    corpus = shared / "libricall"
    flags = [
        "--audio-dir",
        corpus / "audio",
        "--key-dir",
        corpus / "sre2000-key",
        "--model-dir",
        shared / "kaldi_model",
    ]
    return lambda folder: Recipe(folder, "callhome", flags)
