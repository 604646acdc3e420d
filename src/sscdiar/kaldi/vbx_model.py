"""VBx's model folder as a back end: `transform.h5` and `plda`.

The HDF5 file has the arrays `mean1` (D), `lda` (D x d) and `mean2` (d). VBx's PLDA models vectors of
length 1, where ours have length sqrt(d) as in Kaldi, so it is rescaled on the way in and out.
"""

import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from sscdiar.backend.plda import Plda
from sscdiar.backend.whitening import Whitening, length_normalise
from sscdiar.core.atomic import write_bytes
from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import read_bytes
from sscdiar.kaldi.stream import MAX_MODEL_BYTES

TRANSFORM_FILE = "transform.h5"


@dataclass(frozen=True, eq=False)
class VbxTransform(Whitening):
    """x -> transform unit(x - mean) - second_mean, where `transform` is an LDA and unit scales to length 1."""

    second_mean: np.ndarray

    @cached_property
    def _second_mean_before_lda(self) -> np.ndarray:
        return np.linalg.lstsq(self.transform, self.second_mean)[0]

    def centre(self, vectors: np.ndarray) -> np.ndarray:
        """The N x D vectors that `transform` multiplies, so that the rest is linear as in any whitening."""
        unit = length_normalise(vectors - self.mean) / np.sqrt(len(self.mean))
        return unit - self._second_mean_before_lda


def read_vbx_transform(path: Path) -> VbxTransform:
    """The transform in a `transform.h5`."""
    import h5py

    content = io.BytesIO(read_bytes(path, MAX_MODEL_BYTES))
    try:
        with h5py.File(content, "r") as file:
            mean = np.array(file["mean1"], dtype=float)
            lda = np.array(file["lda"], dtype=float)
            second_mean = np.array(file["mean2"], dtype=float)
    except (OSError, KeyError, TypeError, ValueError):
        raise SscdiarError(f"{path}: is not VBx's file of mean1, lda and mean2; copy it again") from None
    fits = lda.ndim == 2 and lda.shape == mean.shape + second_mean.shape
    if not (fits and lda.any() and all(np.isfinite(part).all() for part in (mean, lda, second_mean))):
        raise SscdiarError(f"{path}: its mean1, lda and mean2 do not fit together; copy it again")
    return VbxTransform(mean, lda.T, second_mean)


def write_vbx_transform(path: Path, transform: VbxTransform) -> None:
    """Write a `transform.h5` that VBx reads too."""
    import h5py

    content = io.BytesIO()
    arrays = {"mean1": transform.mean, "lda": transform.transform.T, "mean2": transform.second_mean}
    with h5py.File(content, "w") as file:
        for name, values in arrays.items():
            # Without times, the same transform gives the same bytes, and later steps stay up to date.
            file.create_dataset(name, data=values, track_times=False)
    write_bytes(path, content.getvalue())


def rescaled(plda: Plda, factor: float) -> Plda:
    """The same model for vectors that are `factor` times as long."""
    return Plda(plda.mean * factor, plda.transform / factor, plda.psi)
