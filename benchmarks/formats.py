"""Time each format, `convert` and `summary` on simulated transcripts of a short call and of three hours.

    python benchmarks/formats.py [--sound]

The figures are CPU seconds in one process, after the imports. A cost that is linear in the length grows ten times
from the second column to the third. --sound also times the page with its sound, which takes a minute more.
"""

import argparse
import contextlib
import gc
import io
import json
import random
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

import sscdiar
from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.page import _mp3
from sscdiar.annotations.formats.table import FORMATS
from sscdiar.annotations.result_files import READABLE
from sscdiar.cli.main import main as command
from sscdiar.core.timeline import Turn, Word

MINUTES = (2, 18, 180)
VOCABULARY = (
    "so we thought that the budget for next year should really cover both of those projects, and then"
)
RATE = 16000


def simulated(minutes: float, recording: str = "talk") -> Diarization:
    """Four people who say 170 words a minute, in turns of 1 to 30 words, and sometimes start over each other."""
    chance = random.Random(0)
    turns = []
    words = []
    now = 0.0
    speaker = "1"
    while now < 60 * minutes - 12:
        speaker = chance.choice([other for other in "1234" if other != speaker])
        texts = chance.choices(VOCABULARY.split(), k=chance.randint(2, 30))
        texts[-1] = texts[-1].rstrip(",") + "."
        edges = [round(now + 0.35 * place, 3) for place in range(len(texts) + 1)]
        words += [
            Word(start, end, text, speaker) for start, end, text in zip(edges, edges[1:], texts, strict=False)
        ]
        turns.append(Turn(edges[0], edges[-1], speaker, round(1 - 0.6 * chance.random() ** 8, 3)))
        now = edges[-1] + chance.uniform(-0.3, 0.6)
    return Diarization(recording, (), 60 * minutes, "simulated", "none", tuple(turns), words=tuple(words))


def write_noise(path: Path, minutes: int) -> None:
    minute = np.random.default_rng(0).normal(0, 0.05, 60 * RATE)
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for _ in range(minutes):
            file.write(minute)


def run(*words: object) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        status = command(list(map(str, words)))
    if status:
        raise SystemExit(errors.getvalue())


def jobs(minutes: int, folder: Path, with_sound: bool) -> Iterator[tuple[str, Callable[[], object]]]:
    """Each job's name and work. A format has a folder to itself, so that it is read without help from the JSON."""
    result = simulated(minutes)
    files = {name: folder / name / f"talk.{name}" for name in FORMATS}
    for name, path in files.items():
        yield f"write `{name}`", partial(sscdiar.save, result, path)
    if with_sound:
        write_noise(folder / "talk.wav", minutes)
        yield "write `html` with sound", partial(sscdiar.save, result, files["html"], folder / "talk.wav")
        yield "floor: encoding its MP3", partial(_mp3, folder / "talk.wav", None)
    for suffix in READABLE:
        yield f"read `{suffix[1:]}`", partial(sscdiar.load, files[suffix[1:]])
    text = files["json"].read_text()
    yield "floor: `json.dumps` of the same result", partial(json.dumps, json.loads(text), indent=1)
    yield "floor: `json.loads` of the same result", partial(json.loads, text)
    convert = ["convert", "--format", "srt,json", "-o", folder / "out", files["eaf"]]
    yield "`convert` from `eaf` to `srt,json`", partial(run, *convert)
    yield "`summary` of one recording", partial(run, "summary", files["json"])
    for number in range(minutes // 2):
        sscdiar.save(simulated(2, f"call{number}"), folder / "calls" / f"call{number}.json")
    yield "`summary` of as many minutes in calls of 2", partial(run, "summary", folder / "calls")


def measure(minutes: int, with_sound: bool) -> dict[str, float]:
    """The best of three runs of each job, or the only one of a slow job."""
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, work in jobs(minutes, Path(folder), with_sound):
            runs: list[float] = []
            while len(runs) < 3 and sum(runs) < 3:
                # Otherwise a job pays for Python's collecting what the jobs before it have left.
                gc.collect()
                gc.freeze()
                started = time.process_time()
                work()
                runs.append(time.process_time() - started)
            seconds[name] = min(runs)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sound", action="store_true", help="also time the page with its sound")
    with_sound = parser.parse_args().sound
    columns = [measure(minutes, with_sound) for minutes in MINUTES]
    print("| CPU seconds | 2 minutes | 18 minutes | 3 hours | Growth for ten times |\n|---|---|---|---|---|")
    for name in columns[0]:
        figures = " | ".join(f"{column[name]:.3f}" for column in columns)
        print(f"| {name} | {figures} | {columns[2][name] / columns[1][name]:.1f} |")


if __name__ == "__main__":
    main()
