"""Whitening, PLDA and the AHC baseline through Kaldi's binaries.

This is the back end of `--engine kaldi`. It runs the programs that Kaldi's CALLHOME recipe runs, so that a user can
compare our own back end and `plda-ahc` with them.
"""

import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sscdiar.backend.model import Backend
from sscdiar.backend.pca import energy_keeping
from sscdiar.backend.whitening import Whitening
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.kaldi.ark import write_ark
from sscdiar.kaldi.backend_dir import BACKEND_FILES, write_backend
from sscdiar.kaldi.binaries.running import run_kaldi, scratch
from sscdiar.kaldi.tables import read_pairs, write_table
from sscdiar.kaldi.vbx_model import VbxTransform

# Whitening and then length normalisation, which every centred x-vector goes through before the PLDA sees it.
_PREPARE = "transform-vec transform.mat ark:- ark:- | ivector-normalize-length ark:- ark:-"


def _write_vectors(path: Path, vectors: np.ndarray) -> list[str]:
    """Write N x D vectors as an archive, and return their ids, which sort in the order of the rows."""
    ids = [f"{index:08d}" for index in range(len(vectors))]
    write_ark(path, zip(ids, vectors.astype(np.float32), strict=True))
    return ids


def estimate_backend(
    held_out: np.ndarray, training: np.ndarray, speakers: Sequence[str], out_dir: Path
) -> None:
    """Whitening from `held_out`, and a PLDA from `training` less its own mean.

    Both are matrices with a row for each x-vector, and `speakers` has the speaker of each row of `training`.
    """
    out_dir.mkdir()
    with scratch(out_dir) as folder:
        _write_vectors(folder / "held_out.ark", held_out)
        members: dict[str, list[str]] = {}
        for key, speaker in zip(_write_vectors(folder / "training.ark", training), speakers, strict=True):
            members.setdefault(speaker, []).append(key)
        write_table(folder / "spk2utt", {speaker: " ".join(keys) for speaker, keys in members.items()})
        run_kaldi(
            folder,
            "ivector-mean ark:held_out.ark mean.vec\n"
            "est-pca --read-vectors=true --normalize-mean=false --normalize-variance=true --dim=-1"
            " ark:held_out.ark transform.mat\n"
            f"ivector-subtract-global-mean ark:training.ark ark:- | {_PREPARE} > prepared.ark\n"
            "ivector-compute-plda ark:spk2utt ark:prepared.ark plda",
        )
        for name in BACKEND_FILES:
            shutil.copyfile(folder / name, out_dir / name)


def plda_ahc(
    embeddings: np.ndarray, backend: Backend, options: PaperOptions, count: SpeakerCount, inside: Path
) -> np.ndarray:
    """The labels that Kaldi's baseline gives one recording.

    `embeddings` is N x D, and the N labels are numbered by first appearance. Kaldi scores every pair of windows
    with the PLDA, after a PCA of the recording's own, and merges until it reaches the count or the threshold.
    """
    if len(embeddings) < 3:  # Kaldi's PCA needs more than two windows
        return np.arange(len(embeddings)) % count.low
    energy = options.pca.plda_energy
    if options.pca.plda_dimension:  # Kaldi has no option for a dimension
        energy = energy_keeping(backend.prepare(embeddings), options.pca.plda_dimension)
    if isinstance(backend.whitening, VbxTransform):  # Kaldi can do only its linear part
        embeddings = backend.whitening.centre(embeddings)
        linear = Whitening(np.zeros(embeddings.shape[1]), backend.whitening.transform)
        backend = Backend(linear, backend.plda)
    with scratch(inside) as folder:
        ids = _write_vectors(folder / "xvector.ark", embeddings)
        write_backend(folder, backend)
        write_table(folder / "spk2utt", {"recording": " ".join(ids)})
        write_table(folder / "count", {"recording": min(count.low, len(ids))})
        stop = (
            "--reco2num-spk-rspecifier=ark,t:count"
            if count.exact
            else f"--threshold={options.ahc.plda_threshold}"
        )
        run_kaldi(
            folder,
            f"ivector-subtract-global-mean mean.vec ark:xvector.ark ark:- | {_PREPARE} |"
            f" ivector-plda-scoring-dense --target-energy={energy} plda ark:spk2utt ark:- ark:- |"
            f" agglomerative-cluster {stop} ark:- ark:spk2utt ark,t:labels",
        )
        labels = read_pairs(folder / "labels")
    return by_first_appearance(np.array([int(labels[key]) for key in ids]))
