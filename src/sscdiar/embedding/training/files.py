"""What training keeps on disk so that it can go on: features in shards, and a checkpoint.

A file that is missing or damaged reads as None, since training can make it again.
"""

import logging
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from sscdiar.core.atomic import atomic_file

logger = logging.getLogger(__name__)

_FEATURE_TYPE = np.dtype("<f2")


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write named arrays as a NumPy archive, whole or not at all."""
    with atomic_file(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def read_arrays(path: Path) -> dict[str, np.ndarray] | None:
    """What `write_arrays` wrote, or None if the file is missing or damaged."""
    if not path.exists():
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            # Checksums first, so that a damaged header cannot ask for a huge array.
            if archive.testzip() is not None:
                raise ValueError
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    except (EOFError, MemoryError, OSError, RuntimeError, ValueError, zipfile.BadZipFile):
        logger.warning("%s is damaged; its work is done again", path)
        return None


def write_shard(path: Path, examples: Iterable[tuple[np.ndarray, int]]) -> None:
    """Write each example's frames as they come, and then an index of their lengths and speakers."""
    rows = []
    with atomic_file(path) as file:
        for features, speaker in examples:
            file.write(features.astype(_FEATURE_TYPE).tobytes())
            rows.append((len(features), speaker))
    write_arrays(path.with_suffix(".npz"), {"rows": np.array(rows, dtype=np.int64).reshape(-1, 2)})


def read_shard(path: Path, dimension: int) -> list[tuple[np.ndarray, int]] | None:
    """The examples, mapped into memory and not read."""
    index = read_arrays(path.with_suffix(".npz"))
    if index is None or not path.exists():
        return None
    lengths, speakers = index["rows"].T
    if path.stat().st_size != lengths.sum() * dimension * _FEATURE_TYPE.itemsize:
        return None
    if len(lengths) == 0:
        return []
    frames = np.asarray(np.memmap(path, _FEATURE_TYPE, "r")).reshape(-1, dimension)
    return list(zip(np.split(frames, lengths.cumsum()[:-1]), speakers.tolist(), strict=True))
