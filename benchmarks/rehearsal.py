"""Run the recipe at full size without the corpus: every call of CALLHOME's key, or every AMI meeting, with
simulated voices on the real turns. Prints each stage's CPU time, peak memory and disk.

The DERs say nothing about the real corpus. Options that are not listed here go to run.sh.

example:
  python benchmarks/rehearsal.py callhome sre2000-key LibriSpeech/test-clean rehearsal \\
    --model-dir 0006_callhome_diarization_v2_1a --vb true --cmd slurm
"""

import argparse
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

from rehearsal_corpora import STAND_INS, read_voices

from sscdiar.corpora.corpus import read_corpus, write_corpus

ROOT = Path(__file__).absolute().parent.parent

NOTE = "A rehearsal: the voices are simulated, so these DERs cannot be compared with the published ones."

# Every Python process of the run adds a line as it ends. Unlike a timer around run.sh, this sees a grid's jobs.
METER = """\
import atexit, resource

@atexit.register
def _note_usage():
    used = resource.getrusage(resource.RUSAGE_SELF)
    with open({log!r}, "a") as file:
        print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=file)
"""


def gigabytes_on_disk(*folders: Path) -> float:
    files = (path.lstat() for folder in folders for path in folder.rglob("*"))
    return sum({(file.st_dev, file.st_ino): file.st_size for file in files}.values()) / 1e9


def run_stage(stage: int, command: list[str], out: Path) -> str:
    """Run one stage of the recipe, and return its row of the table."""
    log = out / "meter/usage"
    log.parent.mkdir(exist_ok=True)
    log.write_text("")
    (log.parent / "sitecustomize.py").write_text(METER.format(log=str(log)))
    path = os.pathsep.join(filter(None, (str(log.parent), os.environ.get("PYTHONPATH"))))
    started = time.monotonic()
    stages = ["--stage", str(stage), "--stop-stage", str(stage)]
    if subprocess.run([*command, *stages], env=os.environ | {"PYTHONPATH": path}).returncode:
        raise SystemExit(f"stage {stage} failed; go on with --stage {stage}")
    seconds, sizes = zip(*(map(float, line.split()) for line in log.read_text().splitlines()), strict=True)
    peak = max(sizes) * (1 if sys.platform == "darwin" else 1024) / 1e9
    disk = gigabytes_on_disk(out / "data", out / "exp")
    return f"{stage}\t{sum(seconds):.0f}\t{time.monotonic() - started:.0f}\t{peak:.2f}\t{disk:.2f}\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("corpus", choices=STAND_INS)
    parser.add_argument("key", type=Path, help="the unpacked sre2000-key, or AMI-diarization-setup")
    parser.add_argument("voices", type=Path, help="read speech, with a folder for each speaker")
    parser.add_argument("out", type=Path, help="the audio, the run and usage.tsv go to OUT/<corpus>")
    parser.add_argument("--voices-key", type=Path, help="RTTMs, if VOICES holds conversations instead")
    parser.add_argument("--limit", type=int, help="simulate only this many calls, or meetings of each list")
    parser.add_argument("--stage", type=int, default=0, help="the first stage; after 0 the audio is reused")
    parser.add_argument("--stop-stage", type=int, default=9)
    arguments, options = parser.parse_known_args()
    out = arguments.out.absolute() / arguments.corpus
    table = out / "usage.tsv"
    if arguments.stage == 0:
        write, rate = STAND_INS[arguments.corpus]
        write(arguments.key, read_voices(arguments.voices, arguments.voices_key, rate), out, arguments.limit)
        table.write_text("stage\tcpu_seconds\twall_seconds\tlargest_process_gb\tdisk_gb\n")
    command = [str(ROOT / "run.sh"), "--corpus", arguments.corpus, "--download", "false", *options]
    for name in ("audio", "key", "data", "exp"):
        command += [f"--{name}-dir", str(out / name)]
    for stage in range(arguments.stage, arguments.stop_stage + 1):
        row = run_stage(stage, command, out)
        if stage == 0:  # The recipe cannot tell the stand-in from the corpus, but readers of its table must.
            corpus = read_corpus(out / "data" / arguments.corpus)
            write_corpus(out / "data", replace(corpus, note=f"{NOTE} {corpus.note}".strip()))
        with table.open("a") as file:
            file.write(row)
    print(
        f"\nSimulated voices; the audio takes {gigabytes_on_disk(out / 'audio'):.2f} GB.\n{table.read_text()}"
    )


if __name__ == "__main__":
    main()
