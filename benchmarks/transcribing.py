"""Time and memory of `sscdiar diarize --transcribe` against faster-whisper transcribing alone.

Each is a whole command on one thread, with the same converted model, 8-bit arithmetic and a beam of 1. The peer
has its other defaults, so it times no words. Each recording gets its own pair of commands.

example: python benchmarks/transcribing.py calls/*.flac --whisper base
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from huggingface_hub import hf_hub_download

from sscdiar.words.model_files import SIZES, model_folder, model_name

# faster-whisper is given samples, since its own decoder fails on PyAV 19.
PEER = """
import sys, soundfile, soxr
from faster_whisper import WhisperModel
samples, rate = soundfile.read(sys.argv[2], dtype="float32", always_2d=True)
model = WhisperModel(sys.argv[1], device="cpu", compute_type="int8", cpu_threads=1)
segments, _ = model.transcribe(soxr.resample(samples.mean(axis=1), rate, 16000), beam_size=1)
print("".join(segment.text for segment in segments))
"""


def cost(*command):
    """The CPU seconds and the peak megabytes of a Python command."""
    process = subprocess.Popen(
        [sys.executable, *map(str, command)],
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("audio", nargs="+", type=Path)
    parser.add_argument("--whisper", default="base", choices=SIZES)
    parser.add_argument("--model", help="as for sscdiar diarize")
    parser.add_argument("--segmentation", help="as for sscdiar diarize")
    arguments = parser.parse_args()
    flags = [f"--{key}={value}" for key in ("model", "segmentation") if (value := getattr(arguments, key))]
    flags += ["--quiet", "--threads=1", "--format=txt", f"--transcribe={arguments.whisper}"]
    name = model_name(arguments.whisper)
    with tempfile.TemporaryDirectory() as scratch, model_folder(name) as converted:
        model = shutil.copytree(converted, Path(scratch, "model"))
        for file in ("tokenizer.json", "preprocessor_config.json"):
            shutil.copy(hf_hub_download(name, file), model)
        print("recording\tsscdiar s\tMB\tfaster-whisper s\tMB\tratio")
        for audio in arguments.audio:
            ours = cost("-m", "sscdiar", "diarize", *flags, "-o", Path(scratch, "out"), audio)
            theirs = cost("-c", PEER, model, audio)
            figures = (f"{seconds:.1f}\t{megabytes:.0f}" for seconds, megabytes in (ours, theirs))
            print(audio.stem, *figures, f"{ours[0] / theirs[0]:.2f}", sep="\t", flush=True)


if __name__ == "__main__":
    main()
