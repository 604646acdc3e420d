"""`sscdiar diarize` as a whole command: beside its peers, at start-up, on many files and on long ones.

The audio is the real clips and conversations, joined and repeated. It needs Linux, taskset and GNU time.

example: python benchmarks/speed.py --data DATA --peers peers/bin/python
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections import Counter
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import harness
import numpy as np
import soundfile

from sscdiar import Diarizer
from sscdiar.annotations.rttm import read_rttm, read_rttms, read_uem
from sscdiar.audio.reading import read_audio
from sscdiar.core.onnx_cache import PLAIN_VARIABLE
from sscdiar.core.onnx_graph import RUNTIME_DOMAIN, Graph
from sscdiar.core.onnx_session import open_session
from sscdiar.core.threads import limited_threads
from sscdiar.embedding.onnx_extractor import OnnxExtractor
from sscdiar.evaluation.der import PROTOCOLS, score_recordings, total
from sscdiar.speech.segmentation_network import SegmentationNetwork

RATE = 16000
# From 20 minutes on, Senko takes a clustering that is slower at this size.
SECONDS, CALLS, CALL_SECONDS = 1199, 200, 30
# Multiplications in the files' own graphs: CAM++'s for a second of audio, and the segmentation's for a chunk.
CAMPPLUS_PRODUCTS, CHUNK_PRODUCTS = 563e6, 1318e6
HERE = Path(__file__).parent


class Cost(NamedTuple):
    wall: float
    cpu: float
    gigabytes: float
    output: str

    def __str__(self):
        return f"{self.wall:.2f} s ({self.cpu:.2f} s of CPU, {self.gigabytes:.2f} GB)"


def run(command, cores, **variables):
    """A command on that many cores, with its own default number of threads."""
    environment = {name: value for name, value in os.environ.items() if name not in harness.THREAD_VARIABLES}
    pinned = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[-cores:]))]
    with tempfile.NamedTemporaryFile("r") as usage:
        # A child's peak memory starts from its parent's, so a small program stands between.
        timed = ["time", "-f", "%e %U %S %M", "-o", usage.name, *pinned, *command]
        done = subprocess.run(
            timed, env=environment | variables, stdout=subprocess.PIPE, text=True, check=True
        )
        wall, user, system, kilobytes = map(float, usage.read().split())
    return Cost(wall, user + system, kilobytes * 1024 / 1e9, done.stdout)


class Bench:
    def __init__(self, arguments: argparse.Namespace, scratch: Path):
        self.data, self.models, self.scratch = arguments.data, arguments.data / "models", scratch
        self.arguments = arguments
        self.recordings = sorted([*self.data.glob("clips/*.flac"), *self.data.glob("conversations/*.flac")])

    def write(self, name, files, seconds, rate=RATE):
        """The files in turn. Each repeat has its own faint noise, so that no two windows are the same."""
        path, noise, missing = self.scratch / name, np.random.default_rng(0), round(seconds * rate)
        if not path.exists():
            with soundfile.SoundFile(path, "w", rate, 1, "PCM_16") as sound:
                for samples in itertools.cycle(read_audio(file, rate) for file in files):
                    part = samples[:missing]
                    sound.write((part + 2e-4 * (noise.random(len(part), np.float32) - 0.5)).clip(-1, 1))
                    if not (missing := missing - len(part)):
                        break
        return path

    def joined(self, seconds):
        return self.write(f"{seconds}.wav", self.recordings, seconds)

    def diarize(self, audio, cores=2, repeats=1, **variables):
        """The median of `repeats` runs."""
        models = "--model", self.models / "campplus.onnx", "--segmentation", self.models / "segmentation.onnx"
        command = sys.executable, "-m", "sscdiar", "diarize", "--quiet", *models, "-o", self.scratch
        command += tuple(audio) if isinstance(audio, list) else (audio,)
        return sorted(run(command, cores, **variables) for _ in range(repeats))[repeats // 2]

    def peers(self):
        ours, brief = (
            cache(lambda *key: self.diarize(self.joined(key[0]), key[1])),
            self.arguments.pyannote_seconds,
        )
        self.diarize(self.joined(10))
        one, two = ours(SECONDS, 1), ours(SECONDS, 2)
        print(f"20 minutes: one core {one}; two {two}; {one.wall / two.wall:.2f} times as fast")
        if not harness.have_peer("peers", self.arguments.peers):
            return
        for (peer, seconds), cores in itertools.product((("senko", SECONDS), ("pyannote", brief)), (1, 2)):
            command = self.arguments.peers, HERE / "peers.py", peer, self.models, self.scratch
            theirs = float(run([*command, self.joined(seconds)], cores).output.split()[-1])
            harness.report(f"{seconds} s on {cores} core(s)", ours(seconds, cores).wall, peer, theirs)

    def start(self):
        clip = self.data / "clips" / "ami_tst00.flac"
        for cores in (1, 2):
            empty = [
                dict.fromkeys(("SSCDIAR_CACHE", "NUMBA_CACHE_DIR"), f"{self.scratch}/{cores}{n}")
                for n in "abc"
            ]
            first = sorted(self.diarize(clip, cores, **caches) for caches in empty)[1]
            later = self.diarize(clip, cores, 3, **empty[0])
            print(
                f"30 s on {cores} core(s): {later}, 1/{30 / later.wall:.0f} of its length; "
                f"with empty caches {first}, {first.wall / later.wall:.2f} times that"
            )

    def calls(self):
        whole = self.write("calls.wav", sorted(self.data.glob("*/phone_*.flac")), CALLS * CALL_SECONDS, 8000)
        (folder := self.scratch / "calls").mkdir()
        for number, call in enumerate(soundfile.blocks(whole, CALL_SECONDS * 8000, dtype="int16")):
            soundfile.write(folder / f"{number}.wav", call, 8000)
        many, one = self.diarize(folder), self.diarize(whole)
        print(f"{CALLS} calls: {many}; as one file {one}; {many.wall / one.wall:.2f} times the time")

    def networks(self):
        """Each network's part of a warm call on one thread, and its rate beside one large product's."""
        spent, products = Counter(), Counter()

        def timed(owner, method, name, count):
            work = getattr(owner, method)

            def measured(self, item):
                started, result = time.process_time(), work(self, item)
                spent[name] += time.process_time() - started
                products[name] += count(item)
                return result

            return patch.object(owner, method, measured)

        diarizer = Diarizer(
            self.models / "campplus.onnx", segmentation=self.models / "segmentation.onnx", threads=1
        )
        diarizer(self.joined(10))
        audio = self.joined(SECONDS)
        with (
            timed(
                OnnxExtractor,
                "_embed_batch",
                "CAM++",
                lambda item: sum(map(len, item)) / RATE * CAMPPLUS_PRODUCTS,
            ),
            timed(
                SegmentationNetwork, "_run", "segmentation", lambda item: len(item.frames) * CHUNK_PRODUCTS
            ),
        ):
            whole = cpu_seconds(lambda: diarizer(audio))
        limits = matrix_limits()
        for name, seconds in spent.items():
            rate = 2 * products[name] / seconds
            shares = (
                f"{rate / top:.0%} of the {kind} limit, {top / 1e9:.0f}" for kind, top in limits.items()
            )
            print(
                f"{name}: {seconds / whole:.0%} of {whole:.1f} s; {rate / 1e9:.0f} GOP/s; {'; '.join(shares)}"
            )

    def errors(self):
        """What 8-bit arithmetic costs."""
        references = read_rttms(file.with_suffix(".rttm") for file in self.recordings)
        for name, plain in (("8 bits", "0"), ("the files' own graphs", "1")):
            cost = self.diarize(self.recordings, **{PLAIN_VARIABLE: plain})
            found = read_rttms(self.scratch / f"{file.stem}.rttm" for file in self.recordings)
            der = total(score_recordings(references, found, None, PROTOCOLS["full"])).der
            print(f"{len(self.recordings)} recordings with {name}: DER {der:.2f} in {cost}")

    def scoring(self):
        """From reading the files to the total, in a warm process."""
        reference, output, uem = (self.data / "dihard" / name for name in ("ref.rttm", "vbx.rttm", "uem"))

        def score():
            return total(
                score_recordings(read_rttm(reference), read_rttm(output), read_uem(uem), PROTOCOLS["paper"])
            )

        command = "perl", self.arguments.md_eval, "-1", "-c", "0.25", "-r", reference, "-s", output, "-u", uem
        theirs = run(command, 1).wall if harness.have_peer("md-eval", self.arguments.md_eval) else None
        harness.report("DER on dihard", harness.seconds(score, repeats=3), "md-eval", theirs)

    def clustering(self):
        peers = [f"--{name}={path}" for name in ("kaldi", "ssc") if (path := getattr(self.arguments, name))]
        print(run([sys.executable, HERE / "clustering.py", "--data", self.data, *peers], 1).output, end="")

    def hours(self):
        one, ten = (self.diarize(self.joined(3600 * hours)) for hours in (1, 10))
        print(f"one hour: {one}; ten: {ten}; {ten.wall / one.wall:.1f} times the time")
        for name in ("3600", "36000"):
            turns = read_rttm(self.scratch / f"{name}.rttm")[name]
            print(f"# {len({turn.speaker for turn in turns})} speakers in {name} s")


def cpu_seconds(work, repeats=1):
    return min(timeit.repeat(work, timer=time.process_time, repeat=repeats, number=1))


def matrix_limits(size=1536):
    """Operations a second in one large product on one core."""
    floats, integers = np.ones((size, size), np.float32), np.ones((size, size), np.uint8)
    graph, one = Graph(opset=18), np.float32(1)
    inputs = graph.input("x", np.uint8, integers.shape), integers.astype(np.int8), one, one
    session = open_session(
        graph.serialise(graph.add("MatMulIntegerToFloat", *inputs, domain=RUNTIME_DOMAIN), {})
    )
    ways = {"float32": lambda: floats @ floats.copy(), "int8": lambda: session.run(None, {"x": integers})}
    with limited_threads(1):
        return {kind: 2 * size**3 / cpu_seconds(way, 8) for kind, way in ways.items()}


SECTIONS = ("start", "peers", "networks", "calls", "errors", "scoring", "clustering", "hours")


def main():
    parser = harness.make_parser(__doc__, "peers", "md-eval", "kaldi", "ssc")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS, help="what to measure")
    parser.add_argument("--pyannote-seconds", type=int, default=SECONDS, help="a shorter piece for pyannote")
    arguments = harness.start(parser)
    if not (arguments.data / "models").is_dir():
        parser.error(f"{arguments.data} has no models; give the measurement data with --data")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments, Path(scratch))
        for name in arguments.only:
            getattr(bench, name)()


if __name__ == "__main__":
    main()
