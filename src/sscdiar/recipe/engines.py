"""The table of engines: whose code computes features, x-vectors, back ends and the baseline.

The `native` engine is our own code, so it replaces nothing. The `kaldi` engine hands the same work to Kaldi's
binaries, so that a user can compare the two.
"""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.system import System
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Segment
from sscdiar.embedding.mfcc import MfccOptions
from sscdiar.kaldi.binaries import backend, frontend, running
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.model_dir import ModelDir
from sscdiar.speech.windows import WindowOptions


@dataclass(frozen=True)
class Engine:
    """The work that another program does in place of a step's own code. Each writes into the path it gets last.

    `check` says before a run whether the program is there. `systems` give labels in place of those by that name.
    """

    check: Callable[[], None] = lambda: None
    features: Callable[[DataDir, Sequence[Segment], MfccOptions, int | None, Path], None] | None = None
    xvectors: Callable[[ModelDir, Path, Sequence[Segment], WindowOptions, Path], None] | None = None
    backend: Callable[[np.ndarray, np.ndarray, Sequence[str], Path], None] | None = None
    systems: Mapping[str, Callable[[np.ndarray, Backend, PaperOptions, SpeakerCount, Path], np.ndarray]] = (
        field(default_factory=dict)
    )

    def adapt(self, system: System, scratch: Path) -> System:
        """The system, with the other program's code if it has that system. Its temporary files go in `scratch`."""
        if system.name not in self.systems:
            return system

        def label(workspace: Workspace, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
            return self.systems[system.name](workspace.embeddings, workspace.backend, options, count, scratch)

        return replace(system, function=label)


ENGINES = {
    "native": Engine(),
    "kaldi": Engine(
        running.check_binaries,
        frontend.compute_features,
        frontend.extract_xvectors,
        backend.estimate_backend,
        {"plda-ahc": backend.plda_ahc},
    ),
}


def add_engine(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--engine", choices=tuple(ENGINES), default="native", help="whose code does the work")
