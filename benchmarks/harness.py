"""What the benchmarks share: their flags, thread limits, timing and the lines that they print."""

import argparse
import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

from sscdiar.kaldi.binaries.running import binary_folders

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def make_parser(description: str | None, *peers: str) -> argparse.ArgumentParser:
    """A parser with --data, --threads and a path flag for each peer, such as "kaldi"."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the measurement data")
    parser.add_argument("--threads", type=int, default=1, help="cores for us and for the peers")
    for peer in peers:
        parser.add_argument(f"--{peer}", type=Path, help=f"where {peer} is; without it, it is skipped")
    return parser


def start(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Parse the flags, and restart the script if its libraries were loaded with another thread count."""
    arguments = parser.parse_args()
    limits = dict.fromkeys(THREAD_VARIABLES, str(arguments.threads))
    if any(os.environ.get(name) != value for name, value in limits.items()):
        os.execve(sys.executable, [sys.executable, *sys.argv], {**os.environ, **limits})
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next(
        (line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine()
    )
    print(f"# {processor}, {arguments.threads} thread(s), Python {platform.python_version()}", flush=True)
    return arguments


def real_recordings(data: Path) -> list[Path]:
    """The real recordings of the measurement data. Each has its reference beside it, as `<id>.rttm`."""
    found = sorted([*data.glob("clips/*.flac"), *data.glob("conversations/*.flac")])
    if not found:
        raise SystemExit(f"{data} has no clips/*.flac or conversations/*.flac; give the data with --data")
    return found


def have_peer(name: str, path: Path | None) -> bool:
    """Whether the peer's path was given and exists. If not, a line says that it is skipped."""
    if path is None or not path.exists():
        print(f"# {name} is skipped: give its path with --{name}", flush=True)
        return False
    return True


def kaldi_program(kaldi: Path, name: str) -> Path:
    """The path of one of a compiled Kaldi's programs."""
    for folder in binary_folders(kaldi):
        if (folder / name).exists():
            return folder / name
    raise SystemExit(f"{kaldi} has no {name}; give --kaldi a compiled Kaldi")


def seconds(
    work: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The shortest time of `repeats` calls, which is wall time unless another `clock` is given."""
    times = []
    for _ in range(repeats):
        started = clock()
        work()
        times.append(clock() - started)
    return min(times)


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least processor time of `repeats` calls."""
    return seconds(work, repeats, time.process_time)


def children_seconds() -> float:
    """A clock: the processor time of all the child processes that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def peak_gigabytes() -> float:
    """This process's largest resident size so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def report(work: str, ours: float, peer: str = "", theirs: float | None = None) -> None:
    """Print our seconds for some work, and the peer's beside them if it ran."""
    beside = "" if theirs is None else f"; {peer} {theirs:.3f} s; {theirs / ours:.2f} times as fast"
    print(f"{work}: {ours:.3f} s{beside}", flush=True)
