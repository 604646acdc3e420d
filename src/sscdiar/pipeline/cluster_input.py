"""The arrays and settings that a Python caller gives for clustering, checked and put in time order.

`sscdiar.cluster` and `sscdiar.look_inside` both start here. They take either an embedding for each window, or an
affinity: a matrix that says for each pair of windows how alike they are. The systems expect their windows in time
order, while the caller's may come in any, so the order is kept to give the labels back as they came.
"""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.method import Method
from sscdiar.clustering.system import System
from sscdiar.clustering.systems import SystemLike
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.pipeline.options import Config, choose_settings
from sscdiar.speech.windows import WindowOptions

if TYPE_CHECKING:
    from sscdiar.clustering.paper.running import Run

logger = logging.getLogger(__name__)

AFFINITY_SYSTEM = "cosine-pic"


def _matrix(values: ArrayLike, name: str, dtype: type) -> np.ndarray:
    """`values` as a finite array with one row for each window. `name` is what errors call it."""
    try:
        with np.errstate(over="ignore"):
            matrix: np.ndarray = np.asarray(values, dtype=dtype)
    except (TypeError, ValueError):
        raise SscdiarError(f"{name} must be numbers, in rows of one length") from None
    if matrix.shape == (0,):
        return matrix.reshape(0, 2)
    if matrix.ndim != 2:
        raise SscdiarError(f"{name} must have one row for each window, not the shape {matrix.shape}")
    if (bad := ~np.isfinite(matrix).all(axis=1)).any():
        raise SscdiarError(f"row {bad.argmax()} of {name} is NaN or infinite; remove that window")
    return matrix


def _times(times: ArrayLike | None, count: int) -> np.ndarray:
    """The checked starts and ends of `count` windows, or those of the usual windows if none are given."""
    if times is None:
        windows = WindowOptions()
        return np.add.outer(np.arange(count) * windows.period, [0.0, windows.window])
    spans = _matrix(times, "times", np.float64)
    if spans.shape != (count, 2):
        raise SscdiarError(
            f"times must have a start and an end for each of {count} windows, not {spans.shape}"
        )
    if (bad := (spans[:, 0] < 0) | (spans[:, 1] < spans[:, 0])).any():
        raise SscdiarError(f"row {bad.argmax()} of times is negative or ends before it starts; correct it")
    return spans


def _is_symmetric(matrix: np.ndarray) -> bool:
    return bool(np.abs(matrix - matrix.T).max(initial=0) <= 1e-4 * np.abs(matrix).max(initial=0))


def _embeddings(values: ArrayLike) -> np.ndarray:
    """N x D embeddings. A square array may be a matrix of affinities, given in their place by mistake."""
    vectors = _matrix(values, "embeddings", np.float32)
    if len(vectors) == vectors.shape[1] > 1:
        if _is_symmetric(vectors):
            raise SscdiarError(
                "embeddings is square and symmetric, as a matrix of affinities is; give it as affinity="
            )
        logger.warning(
            "embeddings is square, and is read as one embedding in each row; give a matrix as affinity="
        )
    if (zero := ~vectors.any(axis=1)).any():
        raise SscdiarError(f"row {zero.argmax()} of embeddings is zero; remove that window")
    return vectors


def _affinity(values: ArrayLike) -> np.ndarray:
    """A symmetric N x N matrix in which a higher value means more alike."""
    matrix = _matrix(values, "affinity", np.float32)
    if len(matrix) == 0:
        return matrix.reshape(0, 0)
    if len(matrix) != matrix.shape[1]:
        raise SscdiarError(
            f"affinity must be N x N, not {matrix.shape}; give embeddings as the first argument"
        )
    if not _is_symmetric(matrix):
        raise SscdiarError("affinity is not symmetric; give (affinity + affinity.T) / 2")
    return (matrix + matrix.T) / 2


def _check_takes_affinity(system: System, backend: object, options: Mapping[str, Any]) -> None:
    """Refuse a system, a back end or an option that needs the embeddings themselves."""
    method = system.function
    if not isinstance(method, Method) or method.trains or method.plda:
        raise SscdiarError(
            f"system {system} needs embeddings; for an affinity, give cosine-pic, cosine-ahc or cosine-spectral"
        )
    for key in [*(key for key in options if key.startswith("pca")), *(["backend"] if backend else [])]:
        raise SscdiarError(f"{key} acts on embeddings, and not on an affinity; leave it out")


@dataclass(frozen=True, eq=False)
class ClusterInput:
    """One recording's windows, and what is to cluster them.

    rows, times: the N x D embeddings or the N x N affinities, and the N x 2 starts and ends, in time order.
    order: for each of those rows, the caller's number for it.
    """

    rows: np.ndarray
    times: np.ndarray
    order: np.ndarray
    is_affinity: bool
    system: System
    options: Any
    backend: Backend

    @classmethod
    def of(
        cls,
        embeddings: ArrayLike | None,
        times: ArrayLike | None,
        affinity: ArrayLike | None,
        system: SystemLike | None,
        backend: str | os.PathLike[str] | None,
        config: str | os.PathLike[str] | None,
        options: Mapping[str, Any],
        usual_system: str | None = None,
    ) -> "ClusterInput":
        """Check the arguments of `sscdiar.cluster`. `usual_system` runs on embeddings if nothing names another."""
        if embeddings is not None and affinity is None:
            rows = _embeddings(embeddings)
        elif affinity is not None and embeddings is None:
            rows = _affinity(affinity)
            usual_system = AFFINITY_SYSTEM
        else:
            raise SscdiarError("give either embeddings or an affinity")
        if system is None and usual_system and Config.read(config).system is None:
            system = usual_system
        chosen, own_options, _ = choose_settings(system, config, options, from_audio=False)
        spans = _times(times, len(rows))
        order = np.lexsort((spans[:, 1], spans[:, 0]))
        rows = rows[order]
        if affinity is not None:
            _check_takes_affinity(chosen, backend, options)
            rows = rows[:, order]
        loaded = read_backend(Path(backend)) if backend else Backend()
        chosen.check(loaded)
        return cls(rows, spans[order], order, affinity is not None, chosen, own_options, loaded)

    def run_on_affinity(self, count: SpeakerCount) -> "Run":
        """Cluster two or more windows, with the caller's matrix in the place of the cosine scores."""
        from sscdiar.clustering.paper.running import cluster_spaces
        from sscdiar.clustering.paper.space import Space

        method = self.system.function
        assert isinstance(method, Method)
        others = self.rows[~np.eye(len(self.rows), dtype=bool)]
        if (
            count.exact is None
            and "pic-similarity" in self.system.settings(self.options)
            and abs(others).max() > 1.001
        ):
            raise SscdiarError(
                "our count rule takes affinities from -1 to 1, as cosines are; scale them, give num_speakers, "
                'or give pic_count_rule="paper"'
            )
        space = Space(Workspace(self.rows, self.times), "affinity", None)
        return cluster_spaces(method, [space], self.options, count.at_most(len(self.rows)))
