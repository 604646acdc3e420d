"""A back end folder: Kaldi's `mean.vec`, `transform.mat` and, for systems that need it, `plda`.

VBx's model folders have `transform.h5` in place of the first two.

A back end is what turns raw x-vectors into vectors that can be compared: a mean to subtract, a whitening transform,
and a PLDA (probabilistic linear discriminant analysis) that scores whether two vectors have the same speaker. It
belongs to one extractor, and means nothing for another's x-vectors.
"""

from pathlib import Path

import numpy as np

from sscdiar.backend.model import Backend
from sscdiar.backend.plda import Plda
from sscdiar.backend.whitening import Whitening
from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.stream import KaldiReader, KaldiWriter
from sscdiar.kaldi.vbx_model import (
    TRANSFORM_FILE,
    VbxTransform,
    read_vbx_transform,
    rescaled,
    write_vbx_transform,
)

BACKEND_FILES = ("mean.vec", "transform.mat", "plda")


def backend_files(folder: Path) -> tuple[str, ...]:
    """The names of the files that `read_backend` reads in this folder."""
    is_vbx = (folder / TRANSFORM_FILE).exists() and not (folder / "transform.mat").exists()
    return (TRANSFORM_FILE, "plda") if is_vbx else BACKEND_FILES


def read_plda(path: Path) -> Plda:
    """A PLDA in Kaldi's binary or text format."""
    reader = KaldiReader.open(path)
    reader.expect("<Plda>")
    mean, transform, psi = (
        np.asarray(part, float) for part in (reader.vector(), reader.matrix(), reader.vector())
    )
    reader.expect("</Plda>")
    if not transform.shape == (len(mean), len(mean)) == (len(psi), len(psi)) or not len(psi):
        raise reader.error("damaged: its mean, transform and psi differ in size")
    if psi.min() < 0 or np.linalg.slogdet(transform)[0] == 0:
        raise reader.error("damaged: it has a negative variance or a singular transform")
    return Plda(mean, transform, psi)


def write_plda(path: Path, plda: Plda) -> None:
    """Write a PLDA in Kaldi's binary format."""
    writer = KaldiWriter()
    writer.token("<Plda>")
    for part in (plda.mean, plda.transform, plda.psi):
        writer.array(part.astype(np.float64))
    writer.token("</Plda>")
    writer.save(path)


def _read_whitening(folder: Path) -> Whitening:
    """The mean (D) and the transform (d x D, or d x D+1 with an offset) in Kaldi's two files."""
    mean = KaldiReader.open(folder / "mean.vec").vector().astype(float)
    transform = KaldiReader.open(folder / "transform.mat").matrix().astype(float)
    if transform.shape[1] == len(mean) + 1:
        # The last column is added after the product. A shifted mean does the same.
        offset = transform[:, -1]
        transform = transform[:, :-1]
        shift = np.linalg.lstsq(transform, offset)[0]
        if not np.allclose(transform @ shift, offset, atol=1e-4 * np.abs(offset).max(initial=0)):
            raise SscdiarError(
                f"{folder / 'transform.mat'}: its rows depend on each other; estimate it again"
            )
        mean = mean - shift
    if transform.shape[1] != len(mean) or not transform.any():
        raise SscdiarError(
            f"{folder / 'transform.mat'}: is zero, or its {transform.shape[1]} columns do not fit the "
            f"{len(mean)} values of mean.vec; use files that were estimated together"
        )
    return Whitening(mean, transform)


def read_backend(folder: Path) -> Backend:
    """The back end in a folder of Kaldi's, of VBx's or of ours."""
    transform_file = TRANSFORM_FILE if TRANSFORM_FILE in backend_files(folder) else "transform.mat"
    if not (folder / transform_file).exists():
        fault = "has no transform.mat" if folder.is_dir() else "is not a folder"
        raise SscdiarError(
            f"{folder}: {fault}; give a folder with {', '.join(BACKEND_FILES)}, "
            f"or with VBx's {TRANSFORM_FILE} and plda"
        )
    is_vbx = transform_file == TRANSFORM_FILE
    whitening = read_vbx_transform(folder / TRANSFORM_FILE) if is_vbx else _read_whitening(folder)
    plda = read_plda(folder / "plda") if (folder / "plda").exists() else None
    if plda is not None and len(plda.mean) != len(whitening.transform):
        raise SscdiarError(
            f"{folder / 'plda'}: is for {len(plda.mean)} dimensions and {transform_file} gives "
            f"{len(whitening.transform)}; use files that were estimated together"
        )
    if plda is not None and is_vbx:
        plda = rescaled(plda, len(plda.mean) ** 0.5)
    return Backend(whitening, plda, f"the back end {folder}")


def write_backend(folder: Path, backend: Backend) -> None:
    """Write the parts that the back end has, in the layout that it came in."""
    whitening = backend.whitening
    plda = backend.plda
    if isinstance(whitening, VbxTransform):
        write_vbx_transform(folder / TRANSFORM_FILE, whitening)
        plda = plda and rescaled(plda, len(plda.mean) ** -0.5)
    elif whitening is not None:
        for name, values in (("mean.vec", whitening.mean), ("transform.mat", whitening.transform)):
            writer = KaldiWriter()
            writer.array(values.astype(np.float32))
            writer.save(folder / name)
    if plda is not None:
        write_plda(folder / "plda", plda)
