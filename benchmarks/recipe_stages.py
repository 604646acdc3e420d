"""The CPU time of each stage of the recipe, on a corpus and on ten copies of it.

usage: python benchmarks/recipe_stages.py FOLDER [OPTION OF run.sh ...]

FOLDER has audio files, each with its reference in an RTTM of the same stem. Every other recording goes into the dev
set, and the references also stand in for an outside system's result.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import harness

from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.audio.files import recordings_below

RUN = Path(__file__).resolve().parents[1] / "run.sh"
COPIES = (1, 10)


def write_corpus(source, folder, copies):
    everything = {}
    for number, audio in enumerate(recordings_below(source)):
        (turns,) = read_rttm(audio.with_suffix(".rttm")).values()
        part = folder / ("dev", "test")[number % 2]
        for copy in range(copies):
            name = f"{audio.stem}_{copy}"
            write_rttm(part / f"{name}.rttm", {name: turns})
            (part / f"{name}{audio.suffix}").symlink_to(audio.resolve())
            everything[name] = turns
    write_rttm(folder / "outside.rttm", everything)


def cpu_seconds(folder, *options):
    """Run the recipe with one job at a time. Returns its CPU seconds, or None if it went through no stage."""
    places = ["--exp-dir", folder / "exp", "--data-dir", folder / "data", "--nj", 1, "--num-threads", 1]
    before = harness.children_seconds()
    done = subprocess.run([*map(str, [RUN, *places, *options])], capture_output=True, text=True)
    seconds = harness.children_seconds() - before
    if done.returncode:
        sys.exit(done.stderr)
    return seconds if "== Stage" in done.stderr else None


def measure(source, copies, options):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_corpus(source, folder, copies)
        inputs = ["--audio-dir", folder / "test", "--dev-dir", folder / "dev"]
        options = [*inputs, "--compare", f"outside={folder / 'outside.rttm'}", *options]
        times = {
            f"stage {stage}": cpu_seconds(folder, *options, "--stage", stage, "--stop-stage", stage)
            for stage in range(10)
        }
        return times | {"all again, up to date": cpu_seconds(folder, *options)}


def main(source, *options):
    small, large = (measure(Path(source), copies, options) for copies in COPIES)
    print("| CPU seconds | the corpus | ten times | ratio |\n|---|---|---|---|")
    for name, seconds in small.items():
        if seconds is not None:
            print(f"| {name} | {seconds:.1f} | {large[name]:.1f} | {large[name] / seconds:.1f} |")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] in ("-h", "--help"):
        print(__doc__)
    else:
        main(*sys.argv[1:])
