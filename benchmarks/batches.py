"""Time the work around diarization, on a small input and on ten times that: ids, reruns, linking and enrolling.

usage: benchmarks/batches.py [--model NAME|PATH] [--segmentation NAME|PATH] AUDIO

AUDIO is a recording of one person, of which the first seconds are used. Times are CPU seconds on one core. The
voiceprints that are linked are simulated: calls between one of 20 agents and a caller who calls once.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soundfile

import sscdiar
from sscdiar.annotations.diarization import Voice
from sscdiar.cli.main import main as command
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.ids import ids_for_files

AGENTS = 20
DIMENSIONS = 192


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def calls(number: int) -> list[sscdiar.Diarization]:
    random = np.random.default_rng(0)
    people = random.normal(size=(AGENTS + number, DIMENSIONS))
    turns = (sscdiar.Turn(0, 10, "1"), sscdiar.Turn(10, 20, "2"))
    results = []
    for call in range(number):
        heard = unit_vectors(people[[call % AGENTS, AGENTS + call]] + random.normal(0, 0.3, (2, DIMENSIONS)))
        voices = {str(row + 1): Voice(10, tuple(heard[row].tolist()), None, 10) for row in range(2)}
        results.append(sscdiar.Diarization(f"call{call}", turns, 20, "model", "system", voices=voices))
    return results


def run(*words: object) -> None:
    if command(list(map(str, words))) != 0:
        raise SystemExit("the command failed")


def measure(scale: int, audio: Path, models: list[str], folder: Path) -> dict[str, float]:
    """The seconds of each task, whose name gives its size at `scale` 1."""
    samples, rate = soundfile.read(audio)
    for name, files, length in (("short", 50, 1), ("alone", 4, 8)):
        (folder / name).mkdir()
        for index in range(files * scale):
            soundfile.write(folder / name / f"{index}.wav", samples[index : index + length * rate], rate)
    namesakes = [Path(f"calls/{index}/audio.wav") for index in range(500 * scale)]
    diarize = ["diarize", *models, "--link", "-o", folder / "out", folder / "short"]
    enrol = ["enrol", *models, "--voices", folder / "voices", "--name", "Ann", folder / "alone"]
    plain = ["diarize", *models, "-o", folder / "plain", folder / "alone"]
    results = calls(200 * scale)
    prints = np.random.default_rng(0).normal(size=(2 * len(results), DIMENSIONS))
    return {
        "ids for 500 files of one name": seconds(ids_for_files, namesakes),
        "floor: sorting those paths": seconds(sorted, namesakes),
        "linking 200 calls": seconds(sscdiar.link, results),
        "floor: the cosines of all their voiceprints": seconds(np.inner, prints, prints),
        "`diarize --link` over 50 files of 1 s": seconds(run, *diarize),
        "the same again, with nothing to do": seconds(run, *diarize),
        "floor: reading those files": seconds(lambda: [*map(Path.read_bytes, (folder / "short").iterdir())]),
        "`enrol --name` from 4 files of 8 s": seconds(run, *enrol),
        "floor: `diarize` of those files": seconds(run, *plain),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="campplus")
    parser.add_argument("--segmentation", default="auto")
    parser.add_argument("audio", type=Path)
    arguments = parser.parse_args()
    models = [
        "--model",
        arguments.model,
        "--segmentation",
        arguments.segmentation,
        "--threads",
        "1",
        "--quiet",
    ]
    times = []
    for scale in (1, 1, 10):  # The first round only pays for the imports.
        with TemporaryDirectory() as folder:
            times.append(measure(scale, arguments.audio, models, Path(folder)))
    _, small, large = times
    print("| Task | Seconds | For ten times as many | Ratio |\n|---|---|---|---|")
    for task, cost in small.items():
        print(f"| {task} | {cost:.3f} | {large[task]:.3f} | {large[task] / cost:.1f} |")


if __name__ == "__main__":
    main()
