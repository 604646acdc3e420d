"""Record what a release wrote and accepted, for test_release.py. Run it with that release installed.

usage: python tests/release/make_snapshot.py tests/release/<commit>.tar.xz

The archive has the recipe that `sscdiar recipe` wrote, a small demo that it ran, the output of each
command on that demo, and `interface.json`: every flag, and the arguments of the public functions.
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


def flags(*command):
    """The flags that a help text lists, as opposed to those that it mentions."""
    listed = re.findall(r"^  (-\S.*?)(?:  |$)", run(*command, "--help"), re.MULTILINE)
    return sorted({flag for line in listed for flag in re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", line)})


def main(archive):
    command = (sys.executable, "-m", "sscdiar")
    run(*command, "recipe", "recipe")
    scripts = ["recipe/run.sh", *map(str, sorted(Path().glob("recipe/[ls]*/*.py")))]
    for name, settings in CONFIGS.items():
        Path(name).write_text("".join(f"--{setting}\n" for setting in settings.split()))
    Path("grid").write_text(GRID)
    run("recipe/run.sh", *RUN_FLAGS)
    printed = {name: run(*command, name, *words.split()) for name, words in COMMANDS.items()}
    interface = {
        "run": RUN_FLAGS,
        "commands": {name: {"words": COMMANDS[name].split(), "printed": printed[name]} for name in COMMANDS},
        "flags": {name: flags(*command, name) for name in COMMANDS},
        "script_flags": {script: flags(script) for script in scripts},
        "functions": {
            name: {key: [str(value.kind), repr(value.default)] for key, value in parameters.items()}
            for name in ("cluster", "diarize")
            for parameters in [inspect.signature(getattr(sscdiar, name)).parameters]
        },
    }
    Path("interface.json").write_text(json.dumps(interface, indent=1))
    # These name the machine, and no later run reads them.
    local = re.compile(r"/(\.python|log|commands\.log|report\.html)$")
    with tarfile.open(archive, "w:xz") as tar:
        tar.add(".", filter=lambda member: None if local.search(member.name) else member)


if __name__ == "__main__":
    target = Path(sys.argv[1]).absolute()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(target)
