"""A clustering's folder: `rttm`, and Kaldi's `labels` with each window's speaker, counted from 1."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sscdiar.annotations.rttm import write_rttm
from sscdiar.core.timeline import Turn
from sscdiar.kaldi.tables import write_table


def write_clustering(
    folder: Path, labelled: Mapping[str, tuple[Sequence[str], np.ndarray, Sequence[Turn]]]
) -> None:
    """`labelled` has each recording's window ids, labels and turns. `rttm` comes last, and marks a whole result."""
    speakers = {
        key: label + 1 for ids, labels, _ in labelled.values() for key, label in zip(ids, labels, strict=True)
    }
    (folder / "rttm").unlink(missing_ok=True)
    write_table(folder / "labels", speakers)
    write_rttm(folder / "rttm", {name: turns for name, (_, _, turns) in labelled.items()})
