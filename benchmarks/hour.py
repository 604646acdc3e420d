"""Speed and memory of `sscdiar diarize` on an hour of the real clips, joined and repeated.

Each model runs as the whole command in a fresh process, start-up and speech detection included.

example: python benchmarks/hour.py --threads 2 --models ge2e campplus.onnx
"""

import itertools
import os
import sys
import tempfile
import time
from pathlib import Path

import harness
import numpy as np
import soundfile

from sscdiar import SscdiarError
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio
from sscdiar.pipeline.models import NAMED_MODELS, resolve_model

RATE = 16000


def write_recording(path, clips, seconds):
    """Each repeat has its own faint noise, so that no two windows are the same."""
    noise, missing = np.random.default_rng(0), round(seconds * RATE)
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        for clip in itertools.cycle(clips):
            samples = read_audio(clip, RATE)[:missing]
            file.write((samples + noise.normal(0, 1e-4, len(samples))).clip(-1, 1))
            missing -= len(samples)
            if not missing:
                return


def run(model, audio):
    """The command's wall seconds, CPU seconds and peak gigabytes."""
    command = [
        sys.executable,
        "-m",
        "sscdiar",
        "diarize",
        "--quiet",
        "--model",
        model,
        "-o",
        audio.parent,
        audio,
    ]
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
    if status != 0:
        sys.exit(f"sscdiar diarize failed with the model {model}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak


def main():
    parser = harness.make_parser(__doc__)
    parser.add_argument("--models", nargs="+", default=list(NAMED_MODELS), help="names or paths")
    parser.add_argument("--minutes", type=float, default=60)
    arguments = harness.start(parser)
    clips, seconds = sorted(arguments.data.glob("clips/*.flac")), 60 * arguments.minutes
    if not clips:
        parser.error(f"{arguments.data} has no clips/*.flac")
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short.flac"), Path(folder, "long.flac")
        write_recording(short, clips, 30)
        write_recording(long, clips, seconds)
        for model in arguments.models:
            try:
                resolve_model(model)
            except SscdiarError as error:
                print(f"# {model} is skipped: {error}", flush=True)
                continue
            run(model, short)  # Kernels are compiled once after installing, which is not what is timed.
            wall, cpu, peak = run(model, long)
            turns = read_rttm(long.with_suffix(".rttm"))["long"]
            print(
                f"{model}, {arguments.minutes:g} min with {sum(end - start for start, end, _ in turns) / seconds:.0%} "
                f"speech: {wall:.1f} s ({cpu:.1f} s of CPU), {seconds / wall:.1f} times real time, {peak:.2f} GB",
                flush=True,
            )


if __name__ == "__main__":
    main()
