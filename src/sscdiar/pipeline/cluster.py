"""`sscdiar.cluster`: from one recording's embeddings to speaker labels."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sscdiar.analysis.analysis import Analysis
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import SystemLike
from sscdiar.core.errors import SscdiarError
from sscdiar.decision.decider import Decider
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.pipeline.options import choose_settings
from sscdiar.speech.windows import WindowOptions


def _matrix(values: ArrayLike, name: str, dtype: type) -> np.ndarray:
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
    if times is None:
        windows = WindowOptions()
        return np.add.outer(np.arange(count) * windows.period, [0.0, windows.window])
    spans = _matrix(times, "times", np.float64)
    if spans.shape != (count, 2):
        raise SscdiarError(
            f"times must have a start and an end for each of {count} embeddings, not {spans.shape}"
        )
    if (bad := (spans[:, 0] < 0) | (spans[:, 1] < spans[:, 0])).any():
        raise SscdiarError(f"row {bad.argmax()} of times is negative or ends before it starts; correct it")
    return spans


def cluster(
    embeddings: ArrayLike,
    times: ArrayLike | None = None,
    *,
    system: SystemLike | None = None,
    backend: str | os.PathLike[str] | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> np.ndarray:
    """The speaker of each row of the N x D `embeddings`, numbered from 0 in the order that they first speak.

    `times` is N x 2: each window's start and end in seconds. Without it, the rows are taken to be
    windows of 1.5 s every 0.75 s. `backend` is a folder and `config` a file, as for `sscdiar cluster`.
    Its other flags are keywords here: `--pic-neighbours 15` is `pic_neighbours=15`.
    """
    vectors = _matrix(embeddings, "embeddings", np.float32)
    if (zero := ~vectors.any(axis=1)).any():
        raise SscdiarError(f"row {zero.argmax()} of embeddings is zero; remove that window")
    spans = _times(times, len(vectors))
    order = np.lexsort((spans[:, 1], spans[:, 0]))
    settings = choose_settings(system, config, options, from_audio=False)
    decider = Decider(
        settings.system, settings.options, read_backend(Path(backend)) if backend else Backend()
    )
    count = SpeakerCount.of(num_speakers, min_speakers, max_speakers)
    (labels,) = decider.label(Analysis.of_embeddings("the recording", vectors[order], spans[order]), count)
    return labels[np.argsort(order)]
