"""The default system's speed beside the VBx authors' code, and on recordings of 4 and of 20 hours.

example: python benchmarks/default_system.py --vbx ~/VBx

On dihard, both are whole commands, from the archive to the RTTM. VBx needs
fastcluster, h5py and kaldi_io, in this Python or on PYTHONPATH. The long recordings are joined from dihard,
which repeats past its end, and each runs in a process of its own so that its peak memory is its alone.
"""

import itertools
import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import harness
import labelled
import numpy as np

from sscdiar.annotations.rttm import read_rttms
from sscdiar.backend.plda import Plda
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS, run_system
from sscdiar.clustering.vbx.definition import VbxOptions
from sscdiar.kaldi.backend_dir import read_plda, write_plda

VBX_NEEDS = ("fastcluster", "h5py", "kaldi_io")
FEW = 2_000
MANY = 20_000
MOST = 100_000


def time_command(*arguments: object) -> tuple[float, float]:
    """The wall and CPU seconds of a Python command."""
    command = [sys.executable, *map(str, arguments)]
    before = harness.children_seconds()
    wall = harness.seconds(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))
    return wall, harness.children_seconds() - before


def time_vbx(vbx: Path, xvectors: Path, backend: Path, dimension: int, out: Path) -> tuple[float, float]:
    """The authors' vbhmm.py at the settings of our vbx. The x-vectors are past its LDA, so that is the identity.

    It scales them to length 1, where Kaldi's PLDA expects the root of their dimension.
    """
    import h5py

    out.mkdir()
    with h5py.File(out / "transform.h5", "w") as file:
        file.update(mean1=np.zeros(dimension), mean2=np.zeros(dimension), lda=np.eye(dimension))
    plda = read_plda(backend / "plda")
    length = dimension**0.5
    write_plda(out / "plda", Plda(plda.mean / length, plda.transform * length, plda.psi))
    settings = VbxOptions().for_windows(0.72)
    flags = {
        "init": "AHC+VB",
        "out-rttm-dir": out,
        "xvec-ark-file": xvectors / "xvector.ark",
        "segments-file": xvectors / "segments",
        "xvec-transform": out / "transform.h5",
        "plda-file": out / "plda",
        "threshold": settings.threshold_bias,
        "lda-dim": dimension,
        "Fa": settings.acoustic_scale,
        "Fb": settings.speaker_penalty,
        "loopP": settings.loop_probability,
    }
    return time_command(vbx / "VBx" / "vbhmm.py", *(f"--{name}={value}" for name, value in flags.items()))


def have_vbx(path: Path | None) -> bool:
    if not harness.have_peer("vbx", path):
        return False
    if missing := [name for name in VBX_NEEDS if find_spec(name) is None]:
        print(f"# vbx is skipped: install {' '.join(missing)}", flush=True)
    return not missing


def compare_on_dihard(data: Path, vbx: Path | None) -> None:
    xvectors = data / "dihard"
    backend = data / "backends" / labelled.BACKENDS["dihard"]
    recordings = labelled.read_set(data, "dihard")

    def der(*rttms: Path) -> float:
        turns = read_rttms(rttms)
        return labelled.der(
            np.array([labelled.measure_turns(r, r.scorer(), turns[r.name]) for r in recordings])
        )

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        work = f"{DEFAULT_SYSTEM}, all of dihard"
        command = "-m", "sscdiar", "cluster", "--backend", backend, xvectors, folder
        ours = min(time_command(*command) for _ in range(3))
        theirs = None, None
        print(f"# our DER: {der(folder / 'rttm'):.2f}", flush=True)
        if have_vbx(vbx):
            theirs = time_vbx(vbx, xvectors, backend, recordings[0].embeddings.shape[1], folder / "vbx")
            print(f"# VBx's DER: {der(*(folder / 'vbx').glob('*.rttm')):.2f}")
    harness.report(work, ours[0], "VBx", theirs[0])
    harness.report(f"{work}, CPU time", ours[1], "VBx", theirs[1])


def time_long(data: Path, windows: int, repeats: int) -> tuple[float, float, float, int]:
    """The warm seconds for one recording and for its pieces of FEW windows, the peak gigabytes, and its speakers."""
    parts = []
    recordings = itertools.cycle(labelled.read_set(data, "dihard"))
    while sum(len(part.times) for part in parts) < windows:
        parts.append(next(recordings))
    long = labelled.joined(parts)

    def run(first: int, size: int) -> tuple[float, int]:
        rows = slice(first, first + size)
        workspace = long._replace(embeddings=long.embeddings[rows], times=long.times[rows]).workspace()
        started = time.perf_counter()
        labels = run_system(DEFAULT_SYSTEM, workspace, SYSTEMS[DEFAULT_SYSTEM].defaults, SpeakerCount())
        return time.perf_counter() - started, int(labels.max()) + 1

    pieces = sum(min(run(first, FEW) for _ in range(repeats))[0] for first in range(0, windows, FEW))
    whole, speakers = min(run(0, windows) for _ in range(repeats))
    return whole, pieces, harness.peak_gigabytes(), speakers


def main() -> None:
    arguments = harness.start(harness.make_parser(__doc__, "vbx"))
    compare_on_dihard(arguments.data, arguments.vbx)
    for windows, repeats in ((MANY, 3), (MOST, 1)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            whole, pieces, gigabytes, speakers = process.submit(
                time_long, arguments.data, windows, repeats
            ).result()
        print(
            f"{DEFAULT_SYSTEM}, {windows} windows: {whole:.3f} s; {whole / pieces * windows / FEW:.1f} times the mean "
            f"of its pieces of {FEW}; {gigabytes:.2f} GB; {speakers} speakers found",
            flush=True,
        )


if __name__ == "__main__":
    main()
