"""A folder of window embeddings, by recording. `xvector_layouts` knows how the toolkits keep them.

This is the input of `sscdiar cluster` and `sscdiar tune`, and of the recipe's clustering steps. A window is a short
stretch of speech with one embedding, which Kaldi calls an x-vector.
"""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.garbage import paused_collector
from sscdiar.kaldi.tables import by_recording
from sscdiar.kaldi.xvector_layouts import read_archives, read_windows


class Windows(NamedTuple):
    """One recording's windows in time order: N ids, N x 2 start and end times, and N x D embeddings."""

    ids: list[str]
    times: np.ndarray
    embeddings: np.ndarray


def read_vectors(folder: Path) -> Mapping[str, np.ndarray]:
    """The embeddings by id in a Kaldi folder, which need have no times."""
    return read_archives(folder, "xvector")


def stack_vectors(vectors: Mapping[str, np.ndarray], ids: list[str], folder: Path) -> np.ndarray:
    """The N x D matrix of `ids`, each checked to be a usable embedding."""
    rows = [vectors[key] for key in ids]
    for key, row in zip(ids, rows, strict=True):
        if row.size == 0 or row.size != row.shape[-1]:
            raise SscdiarError(f"{folder}: {key} has shape {row.shape}; give one vector for each window")
        if row.size != rows[0].size:
            raise SscdiarError(
                f"{folder}: {key} has {row.size} dimensions and {ids[0]} has {rows[0].size}; "
                "extract all of them with one model"
            )
    with np.errstate(over="ignore", invalid="ignore"):
        matrix = np.array([row.ravel() for row in rows], dtype=np.float32)
    for bad, fault in ((~np.isfinite(matrix).all(axis=1), "NaN or infinite"), (~matrix.any(axis=1), "zero")):
        if bad.any():
            raise SscdiarError(
                f"{folder}: the x-vector of {ids[int(bad.argmax())]} is {fault}; "
                "extract it again, or remove it and its line in segments"
            )
    return matrix


class XvectorDir(Mapping[str, Windows]):
    """The windows of each recording, by its id.

    Opening a folder checks that its times and its embeddings have the same ids. The values themselves are checked
    when a recording is asked for.
    """

    @paused_collector()
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        windows, self._vectors, times_path = read_windows(folder)
        self.segments = by_recording(windows)
        listed = {row.id for rows in self.segments.values() for row in rows}
        if missing := listed - set(self._vectors):
            raise SscdiarError(
                f"{times_path}: no x-vector for {some(missing)}; "
                "use the segments file that was written with the x-vectors"
            )
        if extra := set(self._vectors) - listed:
            raise SscdiarError(
                f"{times_path}: no line for the x-vectors {some(extra)}; add them, or remove the x-vectors"
            )

    def __iter__(self) -> Iterator[str]:
        return iter(self.segments)

    def __len__(self) -> int:
        return len(self.segments)

    def __contains__(self, recording: object) -> bool:
        return recording in self.segments

    def __getitem__(self, recording: str) -> Windows:
        rows = self.segments[recording]
        ids = [row.id for row in rows]
        times = np.array([(row.start, row.end) for row in rows])
        return Windows(ids, times, stack_vectors(self._vectors, ids, self.folder))


def xvector_dirs(top: Path, folds: Iterable[str]) -> list[XvectorDir]:
    """`top` itself, or else its folder for each fold, named `<fold>` or `xvectors_<fold>`."""
    by_fold = [top / f"{prefix}{fold}" for fold in folds for prefix in ("", "xvectors_")]
    folders = [folder for folder in by_fold if (folder / "segments").exists()]
    return [
        XvectorDir(folder) for folder in ([top] if (top / "segments").exists() or not folders else folders)
    ]
