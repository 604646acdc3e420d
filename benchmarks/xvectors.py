"""x-vectors from a network of m6's size, beside Kaldi's nnet3-xvector-compute and the matrix-multiply limit.

The weights are random, which does not change the work. Both sides start from MFCCs in an archive, read
the network, and write an archive. With more threads, both run as that many jobs, as both recipes do.
Ours is then also timed as one process with all the threads, as for a single recording.
"""

import multiprocessing
import os
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import harness
import numpy as np
import torch

from sscdiar.audio.reading import read_spans
from sscdiar.embedding.extractor import frame_ranges
from sscdiar.embedding.mfcc import compute_mfcc, sliding_cmn
from sscdiar.embedding.training.network import SpeakerClassifier
from sscdiar.embedding.training.options import TrainingOptions
from sscdiar.jobs.balance import balance
from sscdiar.kaldi.ark import read_ark, write_ark
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.model_dir import ModelDir, find_model, load_xvector_extractor, read_tdnn, write_model
from sscdiar.kaldi.tables import by_recording, read_segments
from sscdiar.speech.windows import WindowOptions, cut_windows

MFCC_CONF = Path(__file__).resolve().parents[1] / "conf" / "mfcc_8k.conf"
REPEATS = 3


def load_calls(data: Path, count: int) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The MFCCs and the windows of each speech segment."""
    calls = by_recording(read_segments(data / "libricall/sre2000-key/segments"))
    mfcc = read_mfcc_conf(MFCC_CONF)
    features = {}
    windows = {}
    for call, rows in list(calls.items())[:count]:
        audio = read_spans(data / f"libricall/audio/{call}.sph", [(row.start, row.end) for row in rows], 8000)
        for row, samples in zip(rows, audio, strict=True):
            features[row.id] = compute_mfcc(samples, mfcc)
            windows[row.id] = cut_windows(row.end - row.start, WindowOptions())
    return features, windows


def peak_flops() -> float:
    """The best rate of torch or NumPy on a large float32 product."""
    size = 2048
    left, right, product = torch.randn(3, size, size)
    ways = (
        lambda: torch.mm(left, right, out=product),
        lambda: np.matmul(left.numpy(), right.numpy(), out=product.numpy()),
    )
    return 2 * size**3 / min(harness.seconds(way, 5) for way in ways)


def needed_flops(model: ModelDir, features: dict[str, np.ndarray], window_count: int) -> int:
    """The layers' multiplications and additions when no frame is computed twice."""
    tdnn = read_tdnn(model)
    frames = np.array([max(len(values), model.min_chunk) for values in features.values()])
    products = window_count * sum(layer.weight.size for layer in tdnn.segment_layers)
    for layer in tdnn.frame_layers:
        frames -= max(layer.offsets) - min(layer.offsets)
        products += int(frames.sum()) * layer.weight.size
    return 2 * products


def run_kaldi(
    kaldi: Path, model: ModelDir, chunks: list[np.ndarray], jobs: int, scratch: Path
) -> tuple[float, np.ndarray]:
    """Kaldi's time for windows that are already normalised and cut, and its vectors."""
    program = partial(harness.kaldi_program, kaldi)
    network = scratch / "extract.raw"
    copy = [program("nnet3-copy"), f"--nnet-config={model.folder}/extract.config", model.network, network]
    subprocess.run(copy, check=True, capture_output=True)
    command = ["env", *(f"{name}=1" for name in harness.THREAD_VARIABLES), program("nnet3-xvector-compute")]
    command += [f"--min-chunk-size={model.min_chunk}", f"--chunk-size={model.max_chunk}", network]
    for job in range(jobs):
        write_ark(scratch / f"in{job}", ((str(n), chunks[n]) for n in range(job, len(chunks), jobs)))

    def work() -> None:
        arks = [[f"ark:{scratch}/in{job}", f"ark:{scratch}/out{job}"] for job in range(jobs)]
        running = [subprocess.Popen([*command, *pair], stderr=subprocess.DEVNULL) for pair in arks]
        statuses = [process.wait() for process in running]
        if any(statuses):
            raise SystemExit("nnet3-xvector-compute failed")

    taken = harness.seconds(work, REPEATS)
    vectors = {int(key): vector for job in range(jobs) for key, vector in read_ark(scratch / f"out{job}")}
    return taken, np.array([vectors[n] for n in range(len(chunks))])


def embed(scratch: Path, name: str, windows: dict[str, np.ndarray]) -> None:
    pieces = ((values, windows[key]) for key, values in read_ark(scratch / f"{name}.in"))
    vectors = load_xvector_extractor(scratch).embed_features(pieces)
    write_ark(scratch / f"{name}.out", zip(windows, vectors, strict=True))


def run_jobs(
    scratch: Path, features: dict[str, np.ndarray], windows: dict[str, np.ndarray], jobs: int
) -> float:
    """Our time as single-threaded processes that have started already."""
    shares = balance({key: len(values) for key, values in features.items()}, jobs)
    names = [f"job{number}" for number in range(len(shares))]
    for name, share in zip(names, shares, strict=True):
        write_ark(scratch / f"{name}.in", ((key, features[key]) for key in share))
    parts = [{key: windows[key] for key in share} for share in shares]
    os.environ.update(dict.fromkeys(harness.THREAD_VARIABLES, "1"))
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        return harness.seconds(lambda: list(pool.map(partial(embed, scratch), names, parts)), REPEATS + 1)


def main(scratch: Path) -> None:
    parser = harness.make_parser(__doc__, "kaldi")
    parser.add_argument("--calls", type=int, default=6, help="how many calls of libricall to embed")
    arguments = harness.start(parser)
    features, windows = load_calls(arguments.data, arguments.calls)
    chunks = [
        sliding_cmn(values)[first:end]
        for key, values in features.items()
        for first, end in frame_ranges(windows[key], 0.01, len(values))
    ]
    batch = torch.tensor(np.array([chunk for chunk in chunks if len(chunk) == 150][:32]))
    write_model(scratch, SpeakerClassifier(23, 2, TrainingOptions()).export([batch]), MFCC_CONF)
    write_ark(scratch / "all.in", features.items())
    ours = alone = harness.seconds(partial(embed, scratch, "all", windows), REPEATS)
    if arguments.threads > 1:
        ours = run_jobs(scratch, features, windows, arguments.threads)
    model = find_model(scratch)
    speech = sum(map(len, features.values())) / 100
    title = f"{len(chunks)} x-vectors from {speech:.0f} s of speech, at {speech / ours:.0f} times real time"
    harness.report(title, ours)
    peak = peak_flops()
    limit = needed_flops(model, features, len(chunks)) / peak
    print(
        f"matrix-multiply limit at {peak / 1e9:.0f} GFLOP/s: {limit:.3f} s; we reach {limit / ours:.0%} of it"
    )
    if arguments.threads > 1:
        harness.report(f"as one process, at {limit / alone:.0%} of the limit", alone)
    if harness.have_peer("kaldi", arguments.kaldi):
        theirs, wanted = run_kaldi(arguments.kaldi, model, chunks, arguments.threads, scratch)
        found = np.concatenate([vectors for _, vectors in read_ark(scratch / "all.out")])
        cosines = (
            (found * wanted).sum(axis=1) / np.linalg.norm(found, axis=1) / np.linalg.norm(wanted, axis=1)
        )
        harness.report(f"the same, least cosine {cosines.min():.6f}", ours, "nnet3-xvector-compute", theirs)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
