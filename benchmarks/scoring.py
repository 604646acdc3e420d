"""Time `sscdiar score` and `sscdiar report` on simulated RTTMs, at a usual size and at ten times that.

example:
  python benchmarks/scoring.py
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import harness
import numpy as np

from sscdiar.annotations.rttm import write_rttm
from sscdiar.core.timeline import Turn

# The recordings and their minutes: a usual corpus, ten times as many recordings, and ten times as long ones.
SIZES = [(50, 5), (500, 5), (50, 50)]
# Python's arguments. The floor starts Python with NumPy, and splits the lines of the two files that `score` reads.
COMMANDS = {
    "score": ["-m", "sscdiar", "score", "-r", "ref", "-s", "one"],
    "report": [
        "-m",
        "sscdiar",
        "report",
        "-r",
        "ref",
        "-o",
        "out",
        "--overwrite",
        "one=one",
        "two=two",
        "three=three",
    ],
    "floor": ["-c", "import numpy; [line.split() for name in ('ref', 'one') for line in open(name)]"],
}


def conversation(rng: np.random.Generator, minutes: int) -> list[Turn]:
    """Turns of four speakers, one every three seconds on average, with some pauses and some overlap."""
    starts = np.sort(rng.uniform(0, 60 * minutes, 20 * minutes))
    return [Turn(start, start + rng.uniform(0.3, 5), str(rng.integers(4))) for start in starts]


def cpu_seconds(command: list[str], folder: str) -> float:
    """The processor time of the whole command, with its start-up."""
    before = harness.children_seconds()
    subprocess.run([sys.executable, *command], cwd=folder, capture_output=True, check=True)
    return harness.children_seconds() - before


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    print("recordings", "minutes", *COMMANDS, "page_MB", sep="\t")
    for recordings, minutes in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            for side in ("ref", "one", "two", "three"):
                turns = {f"call{number}": conversation(rng, minutes) for number in range(recordings)}
                write_rttm(Path(folder, side), turns)
            times = [f"{cpu_seconds(command, folder):.2f}" for command in COMMANDS.values()]
            megabytes = Path(folder, "out/report.html").stat().st_size / 1e6
            print(recordings, minutes, *times, f"{megabytes:.2f}", sep="\t")


if __name__ == "__main__":
    main()
