"""Freeze what a release wrote, for test_release.py. Run it with that release installed.

usage: PYTHONPATH=tests python tests/release/make_snapshot.py tests/release/<commit>.tar.xz

The archive has the recipe that `sscdiar recipe` wrote, a small demo that it ran, an experiment on the demo's calls
as a user's own recordings, and the output of each command. `interface.json` has the commands that were run, and
the keywords of the public functions.
"""

import inspect
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from support.band_segmenter import write_band_segmenter

import sscdiar

CONFIGS = {
    "demo.conf": "calls=4 call-seconds=12 max-speakers=3 train-voices=10 train-utterances=2 utterance-seconds=2",
    "tdnn.conf": "frame-dim=16 pooled-dim=32 embedding-dim=8 segment-layers=1 steps=60 batch-size=8 "
    "shortest-chunk=60 longest-chunk=100 skip-frames=true learning-rate=0.01 noisy-copies=0",
    "vb.conf": "model-gaussians=8 model-rank=4 model-iterations=2 model-ubm-iterations=2",
}
GRID = "[plda-ahc unknown]\nahc-plda-threshold = -2 -1 0 1\n"
RUN_FLAGS = [
    *("--demo-config", "demo.conf", "--train-config", "tdnn.conf", "--vb-config", "vb.conf"),
    *("--grid", "grid", "--systems", "cosine-ahc plda-ahc", "--nj", "1"),
]
CUSTOM_FLAGS = [
    *("--audio-dir", "calls", "--model-dir", "recipe/exp/demo/model", "--segmentation", "segmenter.onnx"),
    *("--systems", "cosine-ahc cosine-pic pic-hmm", "--protocol", "full", "--nj", "1"),
]
XVECTORS = "--backend recipe/exp/demo/backend/demo1 recipe/exp/demo/xvectors"
COMMANDS = {
    "tune": f"--system plda-ahc --grid grid -r recipe/data/demo/ref.rttm {XVECTORS} tuned.conf",
    "cluster": f"--system plda-ahc --config tuned.conf {XVECTORS} clustered",
    "diarize": "--model recipe/exp/demo/model --system cosine-ahc --config tuned.conf --num-speakers 2 "
    "--speech recipe/data/demo/ref.rttm --json --plot --quiet -o diarized recipe/data/demo_audio/call01.wav",
    "score": "-r recipe/data/demo/ref.rttm -s clustered/rttm --collar 0.25 --ignore_overlaps --json",
}


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def own_recordings():
    """Run the recipe on the demo's calls, with a segmentation network and without one call's reference."""
    Path("calls").mkdir()
    for audio in Path("recipe/data/demo_audio").glob("call*.wav"):
        Path("calls", audio.name).symlink_to(Path("..", audio))
    lines = Path("recipe/data/demo/ref.rttm").read_text().splitlines(keepends=True)
    Path("calls/ref.rttm").write_text("".join(line for line in lines if " call03 " not in line))
    write_band_segmenter("segmenter.onnx")
    run("recipe/run.sh", "--corpus", "custom", *CUSTOM_FLAGS)


def main(archive):
    command = (sys.executable, "-m", "sscdiar")
    run(*command, "recipe", "recipe")
    for name, settings in CONFIGS.items():
        Path(name).write_text("".join(f"--{setting}\n" for setting in settings.split()))
    Path("grid").write_text(GRID)
    run("recipe/run.sh", *RUN_FLAGS)
    own_recordings()
    printed = {name: run(*command, name, *words.split()) for name, words in COMMANDS.items()}
    interface = {
        "run": RUN_FLAGS,
        "commands": {name: {"words": COMMANDS[name].split(), "printed": printed[name]} for name in COMMANDS},
        "custom_run": CUSTOM_FLAGS,
        "functions": {
            name: {key: [str(value.kind), repr(value.default)] for key, value in parameters.items()}
            for name in ("cluster", "diarize")
            for parameters in [inspect.signature(getattr(sscdiar, name)).parameters]
        },
    }
    Path("interface.json").write_text(json.dumps(interface, indent=1))
    # These name the machine and no later run reads them, or are large and quickly made again.
    left_out = re.compile(r"/(\.python|log|commands\.log|report\.html|feats\.1\.ark)$")
    with tarfile.open(archive, "w:xz") as tar:
        tar.add(".", filter=lambda member: None if left_out.search(member.name) else member)


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(target)
