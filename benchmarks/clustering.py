"""PIC and SSC-PIC beside the authors' PIC, Kaldi and SciPy, and on a recording of four hours.

Our times are those of a warm process: imports and the compilation of kernels are left out. Kaldi's are
those of its two programs, with their files in a temporary folder. Growth with length is in processor time.
"""

import contextlib
import io
import runpy
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import harness
import labelled
import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.metrics import adjusted_rand_score

from sscdiar.annotations.rttm import read_rttm
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.paper.pic.graph import neighbour_graph
from sscdiar.clustering.paper.pic.merging import path_integral_merges
from sscdiar.clustering.paper.space import Space
from sscdiar.clustering.systems import DEFAULT_SYSTEM, run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.config import read_config
from sscdiar.core.options import override
from sscdiar.kaldi.ark import write_ark
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.kaldi.xvector_dir import XvectorDir

SYSTEM = "ssc-pic-temporal"
WINDOWS = 2_000
MANY_WINDOWS = 20_000
SPEAKERS = 4
SHIFT = 0.75
LONG_ENOUGH = 600
AMI_PRESET = Path(__file__).resolve().parents[1] / "conf" / "ami.conf"


def real_vectors(data: Path, windows: int) -> np.ndarray:
    """The first x-vectors of DIHARD's recordings, joined."""
    return np.concatenate([recording.embeddings for recording in XvectorDir(data / "dihard").values()])[
        :windows
    ]


def drawn_vectors(data: Path, backend: Backend, windows: int) -> np.ndarray:
    """Simulated: four speakers drawn from the PLDA, who take turns as in AMI's meetings."""
    assert backend.plda is not None and backend.whitening is not None
    speakers: list[int] = []
    for path in sorted((data / "ami_setup").rglob("*.rttm")):
        for turns in read_rttm(path).values():
            names = sorted({turn.speaker for turn in turns})
            for start, end, name in sorted(turns):
                speakers += [names.index(name) % SPEAKERS] * round((end - start) / SHIFT)
    plda = backend.plda
    rng = np.random.default_rng(0)
    voices = rng.normal(size=(SPEAKERS, len(plda.psi))) * np.sqrt(plda.psi)
    latent = voices[speakers[:windows]] + rng.normal(size=(windows, len(plda.psi)))
    whitened = np.linalg.solve(plda.transform, latent.T).T + plda.mean
    return (whitened @ np.linalg.pinv(backend.whitening.transform).T + backend.whitening.mean).astype(
        np.float32
    )


def workspace_of(vectors: np.ndarray, backend: Backend) -> Workspace:
    return Workspace(vectors, np.arange(len(vectors))[:, None] * SHIFT + [0, 2 * SHIFT], backend)


def time_ssc(vectors: np.ndarray, backend: Backend, options: PaperOptions, repeats: int = 5) -> float:
    """From raw x-vectors to labels, training included, with nothing kept between repeats."""
    count = SpeakerCount.of(SPEAKERS)
    return harness.seconds(
        lambda: run_system(SYSTEM, workspace_of(vectors, backend), options, count), repeats
    )


def report_growth(
    system: str,
    kind: str,
    vectors: np.ndarray,
    backend: Backend,
    options: PaperOptions,
    count: SpeakerCount,
) -> None:
    """The median of three rounds, in each of which the two lengths follow one another."""

    def seconds(windows: int) -> float:
        started = time.process_time()
        run_system(system, workspace_of(vectors[:windows], backend), options, count)
        return time.process_time() - started

    seconds(WINDOWS)
    few, many = np.median([(seconds(WINDOWS), seconds(MANY_WINDOWS)) for _ in range(3)], axis=0)
    print(
        f"{system}, count {'known' if count.exact else 'unknown'}, {MANY_WINDOWS} {kind}: {many:.2f} s; "
        f"{many / few:.1f} times the time of {WINDOWS}",
        flush=True,
    )


def report_sampling_cost(data: Path) -> None:
    """Four hours train on a quarter of their windows and merge half. Here shorter recordings are made to."""
    recordings = [one for one in labelled.read_set(data, "dihard") if len(one.times) >= LONG_ENOUGH]

    def label(recording: labelled.Recording) -> list[np.ndarray]:
        quarter = override(PaperOptions(), {"ssc-most-windows": len(recording.times) // 4})
        workspace = recording.workspace()
        count = SpeakerCount.of(recording.speakers)
        return [run_system(SYSTEM, workspace, options, count) for options in (PaperOptions(), quarter)]

    whole, sampled = labelled.measure(recordings, label)
    print(
        f"{SYSTEM}, count known, {len(recordings)} real recordings of {LONG_ENOUGH} windows or more: DER "
        f"{labelled.der(whole):.2f}; sampled as four hours are, {labelled.difference(sampled, whole)}"
    )


def time_kaldi(kaldi: Path, vectors: np.ndarray, backend: Backend, plda: Path) -> float:
    """PLDA scoring and AHC, as in Kaldi's recipe, on vectors that are already whitened."""
    ids = [f"w{index:06}" for index in range(len(vectors))]
    program = partial(harness.kaldi_program, kaldi)
    commands = [
        [program("ivector-plda-scoring-dense"), "--target-energy=0.1", plda.resolve(), "ark:ids", "ark:x", "ark:s"],
        [program("agglomerative-cluster"), "--reco2num-spk-rspecifier=ark:count", "ark:s", "ark:ids", "ark,t:labels"],
    ]  # fmt: skip
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_ark(folder / "x", zip(ids, backend.prepare(vectors).astype(np.float32), strict=True))
        (folder / "ids").write_text(f"recording {' '.join(ids)}\n")
        (folder / "count").write_text(f"recording {SPEAKERS}\n")
        return harness.seconds(
            lambda: [
                subprocess.run(command, cwd=folder, check=True, capture_output=True) for command in commands
            ],
            2,
        )


def compare_pic(ssc: Path | None, vectors: np.ndarray, backend: Backend) -> None:
    """Both start from the same cosine scores after PCA. Ours include the products; theirs are given them."""
    options = PaperOptions()
    scores = Space.cosine(workspace_of(vectors, backend), options.pca).scores()
    pic = options.pic

    def ours() -> np.ndarray:
        return path_integral_merges(neighbour_graph(scores, pic.neighbours), scores, pic.path_weight).cut(
            SPEAKERS
        )

    theirs = None
    if harness.have_peer("ssc", ssc):
        authors = runpy.run_path(str(ssc / "services" / "path_integral_clustering.py"))["PIC_ami"]
        matrix = (scores.left @ scores.right.T + 1) / 2
        started = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            job = authors(
                SPEAKERS, [1] * WINDOWS, np.arange(WINDOWS), matrix, K=pic.neighbours, z=pic.path_weight
            )
            labels = job.gacCluster()[0]
        theirs = time.perf_counter() - started
        agreement = adjusted_rand_score(labels, ours())
        print(
            f"# the two PICs weight edges differently (docs/method.md); adjusted Rand index {agreement:.2f}"
        )
    harness.report(f"PIC, {WINDOWS} real x-vectors", harness.seconds(ours, 5), "the authors' PIC", theirs)


def main() -> None:
    arguments = harness.start(harness.make_parser(__doc__, "kaldi", "ssc"))
    data = arguments.data
    with_kaldi = harness.have_peer("kaldi", arguments.kaldi)
    print("# warm process: imports and the compilation of kernels are left out")
    folders = data / "backends" / "resnet101", data / "backends" / "paper_ami"
    resnet, ami = map(read_backend, folders)
    real = real_vectors(data, MANY_WINDOWS)
    defaults = PaperOptions()
    time_ssc(real[:WINDOWS], resnet, defaults, 1)
    compare_pic(arguments.ssc, real[:WINDOWS], resnet)
    cases = [
        ("real x-vectors", real, resnet, defaults),
        (
            "simulated x-vectors of AMI's size",
            drawn_vectors(data, ami, MANY_WINDOWS),
            ami,
            read_config(AMI_PRESET, defaults),
        ),
    ]
    for (kind, vectors, backend, options), folder in zip(cases, folders, strict=True):
        work = f"{SYSTEM}, {WINDOWS} {kind}"
        few = vectors[:WINDOWS]
        ours = time_ssc(few, backend, options)
        kaldi = time_kaldi(arguments.kaldi, few, backend, folder / "plda") if with_kaldi else None
        harness.report(work, ours, "Kaldi's PLDA scoring and AHC", kaldi)
        if backend is resnet:
            scipy = harness.seconds(
                lambda few=few: fcluster(linkage(few, "average", "cosine"), SPEAKERS, "maxclust"), 5
            )
            harness.report(work, ours, "SciPy's cosine AHC", scipy)
        report_growth(SYSTEM, kind, vectors, backend, options, SpeakerCount.of(SPEAKERS))
    report_growth(DEFAULT_SYSTEM, "real x-vectors", real, resnet, defaults, SpeakerCount())
    report_sampling_cost(data)
    print(f"peak memory of the whole benchmark: {harness.peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()
