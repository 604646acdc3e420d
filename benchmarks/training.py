"""Time the training of the x-vector network and of the PLDA, on a small input and on ten times that.

The network is that of conf/tdnn_small.conf, and its examples are made from LibriSpeech. The PLDA's x-vectors are
simulated, with ten for each speaker, and Kaldi's `ivector-compute-plda` is given the same ones.

example: python benchmarks/training.py --data DATA --kaldi KALDI
"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import harness
import numpy as np
import torch
from xvectors import MFCC_CONF

from sscdiar.audio.reading import read_audio
from sscdiar.backend.plda_training import train_plda
from sscdiar.core.config import read_config
from sscdiar.embedding.training.examples import Chunks, Example, make_examples
from sscdiar.embedding.training.loop import Trainer
from sscdiar.embedding.training.options import TrainingOptions
from sscdiar.kaldi.ark import write_ark
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf

MFCC = read_mfcc_conf(MFCC_CONF)
RATE = round(MFCC.sample_frequency)
OPTIONS = read_config(MFCC_CONF.with_name("tdnn_small.conf"), TrainingOptions())
DIMENSIONS = 128
VECTORS_PER_SPEAKER = 10


def examples_of(files: list[Path]) -> list[Example]:
    """Each file is a speaker, and gives noisy copies at three speeds."""
    random = np.random.default_rng(0)
    return [
        example
        for speaker, path in enumerate(files)
        for example in make_examples(read_audio(path, RATE), speaker, MFCC, OPTIONS, random)
    ]


def decode(files: list[Path]) -> int:
    return sum(len(read_audio(path, RATE)) for path in files)


def network(data: Path) -> None:
    everyone = sorted((data / "libritrain").iterdir())
    examples_of(everyone[:1])  # The first call loads libraries.
    for files in (everyone[:20], everyone[:200]):
        spent = harness.cpu_seconds(partial(examples_of, files))
        floor = harness.cpu_seconds(partial(decode, files))
        harness.report(f"examples from {decode(files) / RATE:.0f} s", spent, "decoding", floor)
    trainer = Trainer(Chunks(examples_of(everyone[:20])), OPTIONS, torch.device("cpu"))
    trainer.train(3)
    for steps in (20, 200):
        harness.report(f"{steps} steps", harness.cpu_seconds(partial(trainer.train, steps)))


def kaldi_plda(kaldi: Path, vectors: np.ndarray) -> float:
    """The CPU seconds of Kaldi's program, in which each speaker's vectors follow one another."""
    ids = np.char.mod("%08d", np.arange(len(vectors)))
    with tempfile.TemporaryDirectory() as folder:
        write_ark(Path(folder, "vectors.ark"), zip(ids.tolist(), vectors, strict=True))
        rows = (f"speaker{own[0]} {' '.join(own)}\n" for own in ids.reshape(-1, VECTORS_PER_SPEAKER))
        Path(folder, "spk2utt").write_text("".join(rows))
        command = [harness.kaldi_program(kaldi, "ivector-compute-plda"), "ark:spk2utt", "ark:vectors.ark"]
        before = harness.children_seconds()
        subprocess.run([*command, "plda"], cwd=folder, capture_output=True, check=True)
        return harness.children_seconds() - before


def plda(kaldi: Path | None) -> None:
    has_kaldi = harness.have_peer("kaldi", kaldi)
    random = np.random.default_rng(0)
    for speakers in (1000, 10000):
        labels = np.arange(speakers).repeat(VECTORS_PER_SPEAKER)
        vectors = random.standard_normal((speakers, DIMENSIONS), np.float32)[labels]
        vectors += random.standard_normal(vectors.shape, np.float32)
        spent = harness.cpu_seconds(partial(train_plda, vectors, labels), 2)
        theirs = kaldi_plda(kaldi.absolute(), vectors) if has_kaldi else None
        harness.report(f"a PLDA of {speakers} speakers", spent, "Kaldi", theirs)


def main() -> None:
    arguments = harness.start(harness.make_parser(__doc__, "kaldi"))
    network(arguments.data)
    plda(arguments.kaldi)


if __name__ == "__main__":
    main()
