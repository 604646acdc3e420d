"""Time `sscdiar diarize` as a whole command: at start-up, beside its peers, on many files and on long ones.

The audio is the real recordings in which several people talk, joined and repeated. The script also checks that the
speed costs no accuracy, and that results do not depend on the number of threads. It needs Linux, taskset and GNU
time. `--only` runs some of its parts.

example: python benchmarks/speed.py --data DATA --peers peers/bin/python
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import harness
import numpy as np
import soundfile

from sscdiar.annotations.rttm import read_rttm, read_rttms, read_uem
from sscdiar.audio.reading import read_audio
from sscdiar.core.onnx_cache import PLAIN_VARIABLE
from sscdiar.evaluation.der import PROTOCOLS, score_recordings, total

RATE = 16000
# From 20 minutes on, Senko takes a clustering that is slower at this size, so this stays just below.
PEER_SECONDS = 1199
CALLS = 200
CALL_SECONDS = 30
CALL_RATE = 8000
PARTS = ("start", "senko", "pyannote", "errors", "calls", "hours", "scoring")


class Cost(NamedTuple):
    """What a command took, in seconds and in memory at its peak, and what it printed."""

    wall: float
    cpu: float
    gigabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.wall:.2f} s ({self.cpu:.2f} s of CPU, {self.gigabytes:.2f} GB)"


def run(command: Sequence[object], cores: int, **variables: str) -> Cost:
    """Run a command on that many cores, with its own default number of threads."""
    environment = {name: value for name, value in os.environ.items() if name not in harness.THREAD_VARIABLES}
    pinned = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[-cores:]))]
    with tempfile.NamedTemporaryFile("r") as usage:
        # A child's peak memory starts from its parent's, so a small program stands between.
        timed = ["time", "-f", "%e %U %S %M", "-o", usage.name, *pinned, *map(str, command)]
        done = subprocess.run(
            timed, env=environment | variables, stdout=subprocess.PIPE, text=True, check=True
        )
        wall, user, system, kilobytes = map(float, usage.read().split())
    return Cost(wall, user + system, kilobytes * 1024 / 1e9, done.stdout)


def count_speakers(rttm: Path) -> int:
    return len({turn.speaker for turns in read_rttm(rttm).values() for turn in turns})


class Bench:
    """The parts of the benchmark, each a method, and the files that they share in a scratch folder."""

    def __init__(self, arguments: argparse.Namespace, scratch: Path) -> None:
        self.arguments = arguments
        self.data = arguments.data
        self.models = arguments.data / "models"
        self.scratch = scratch
        self.recordings = harness.real_recordings(arguments.data)
        self.conversations = [one for one in self.recordings if count_speakers(one.with_suffix(".rttm")) > 1]

    def write(self, name: str, files: Sequence[Path], seconds: int, rate: int = RATE) -> Path:
        """The files in turn. Each repeat has its own faint noise, so that no two windows are the same."""
        path = self.scratch / name
        if path.exists():
            return path
        random = np.random.default_rng(0)
        missing = seconds * rate
        with soundfile.SoundFile(path, "w", rate, 1, "PCM_16") as sound:
            for samples in itertools.cycle(read_audio(file, rate) for file in files):
                part = samples[:missing]
                sound.write((part + 2e-4 * (random.random(len(part), np.float32) - 0.5)).clip(-1, 1))
                missing -= len(part)
                if missing == 0:
                    break
        return path

    def joined(self, seconds: int) -> Path:
        return self.write(f"{seconds}.wav", self.conversations, seconds)

    def diarize(
        self, *audio: Path, cores: int = 2, repeats: int = 1, out: str = "out", **variables: str
    ) -> Cost:
        """The median of `repeats` runs of our command, which writes into the scratch folder `out`."""
        command = [
            sys.executable,
            "-m",
            "sscdiar",
            "diarize",
            "--quiet",
            "--overwrite",
            "-o",
            self.scratch / out,
        ]
        command += [
            "--model",
            self.models / "campplus.onnx",
            "--segmentation",
            self.models / "segmentation.onnx",
        ]
        return sorted(run([*command, *audio], cores, **variables) for _ in range(repeats))[repeats // 2]

    def start(self) -> None:
        """A short clip, as the very first command and as a later one."""
        clip = self.data / "clips" / "ami_tst00.flac"
        cache = str(self.scratch / "cache")
        first = self.diarize(clip, SSCDIAR_CACHE=cache)
        print(f"30 s on 2 cores with an empty cache: {first}")
        for cores in (1, 2):
            later = self.diarize(clip, cores=cores, repeats=5, SSCDIAR_CACHE=cache)
            print(f"30 s on {cores} core(s): {later}, 1/{30 / later.wall:.0f} of its length")

    def beside(self, peer: str, seconds: int) -> None:
        """Our whole command beside the peer's warm call, on one core and on two."""
        audio = self.joined(seconds)
        has_peer = harness.have_peer("peers", self.arguments.peers)
        command = [
            self.arguments.peers,
            Path(__file__).with_name("peers.py"),
            peer,
            self.models,
            self.scratch,
        ]
        results = set()
        for cores in (1, 2):
            ours = self.diarize(audio, cores=cores, repeats=3)
            results.add((self.scratch / "out" / f"{audio.stem}.rttm").read_text())
            theirs = float(run([*command, audio], cores).output.split()[-1]) if has_peer else None
            harness.report(f"{seconds} s on {cores} core(s)", ours.wall, peer, theirs)
        print("our results on one core and on two are", "the same" if len(results) == 1 else "DIFFERENT")

    def senko(self) -> None:
        self.beside("senko", PEER_SECONDS)

    def pyannote(self) -> None:
        self.beside("pyannote", self.arguments.pyannote_seconds)

    def score(self, name: str, recordings: Sequence[Path], **variables: str) -> None:
        """Print the errors on recordings that have their references beside them."""
        cost = self.diarize(*recordings, out=name, **variables)
        references = read_rttms(file.with_suffix(".rttm") for file in recordings)
        found = read_rttms(self.scratch / name / f"{file.stem}.rttm" for file in recordings)
        errors = total(score_recordings(references, found, None, PROTOCOLS["full"]))
        print(f"{name}: DER {errors.der:.2f}, confusion {errors.percent(errors.confusion):.2f}, in {cost}")

    def errors(self) -> None:
        """Accuracy with overlap scored and no collar, and what 8-bit arithmetic costs of it."""
        self.score("real recordings", self.recordings)
        self.score("real recordings with plain networks", self.recordings, **{PLAIN_VARIABLE: "1"})
        for folder in self.arguments.sets:
            self.score(folder.name, sorted(folder.glob("*.flac")))

    def calls(self) -> None:
        """Many short files in one command, beside the same audio as one file."""
        calls = [file for file in self.recordings if file.stem.startswith("phone")]
        whole = self.write("calls.wav", calls, CALLS * CALL_SECONDS, CALL_RATE)
        folder = self.scratch / "calls"
        folder.mkdir()
        for number, call in enumerate(soundfile.blocks(whole, CALL_SECONDS * CALL_RATE, dtype="int16")):
            soundfile.write(folder / f"{number}.wav", call, CALL_RATE)
        many = self.diarize(folder)
        one = self.diarize(whole)
        print(f"{CALLS} calls: {many}; as one file {one}; {many.wall / one.wall:.2f} times the time")

    def hours(self) -> None:
        """How time and memory grow with the length."""
        one = self.diarize(self.joined(3600))
        ten = self.diarize(self.joined(36000))
        print(f"one hour: {one}; ten: {ten}; {ten.wall / one.wall:.1f} times the time")
        for seconds in (3600, 36000):
            print(f"# {count_speakers(self.scratch / 'out' / f'{seconds}.rttm')} speakers in {seconds} s")

    def scoring(self) -> None:
        """DER from reading the files to the total, in a warm process, beside md-eval."""
        reference, output, uem = (self.data / "dihard" / name for name in ("ref.rttm", "vbx.rttm", "uem"))

        def score() -> None:
            total(
                score_recordings(read_rttm(reference), read_rttm(output), read_uem(uem), PROTOCOLS["paper"])
            )

        command = [
            "perl",
            self.arguments.md_eval,
            "-1",
            "-c",
            "0.25",
            "-r",
            reference,
            "-s",
            output,
            "-u",
            uem,
        ]
        theirs = run(command, 1).wall if harness.have_peer("md-eval", self.arguments.md_eval) else None
        harness.report("DER on dihard", harness.seconds(score, repeats=3), "md-eval", theirs)


def main() -> None:
    parser = harness.make_parser(__doc__, "peers", "md-eval")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run")
    parser.add_argument("--pyannote-seconds", type=int, default=300, help="the length that pyannote is given")
    parser.add_argument(
        "--sets", nargs="+", type=Path, default=[], help="more folders of <id>.flac and <id>.rttm to score"
    )
    arguments = harness.start(parser)
    if not (arguments.data / "models").is_dir():
        parser.error(f"{arguments.data} has no models; give the measurement data with --data")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments, Path(scratch))
        bench.diarize(bench.joined(10))  # Fills the cache of rewritten networks.
        for name in arguments.only:
            getattr(bench, name)()


if __name__ == "__main__":
    main()
