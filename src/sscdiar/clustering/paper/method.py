"""What each of the paper's systems is made of."""

from dataclasses import dataclass
from enum import Enum, auto
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions

if TYPE_CHECKING:
    from sscdiar.clustering.workspace import Workspace


class Clustering(Enum):
    """What groups the windows at the end."""

    AHC = auto()
    PIC = auto()
    SPECTRAL = auto()


@dataclass(frozen=True)
class Method:
    """The choices that tell the paper's systems apart. Calling it gives a recording's labels.

    plda: whether the scores are the PLDA's, and not cosines.
    trains: whether the network learns from the recording's own clusters, which is SSC.
    temporal: whether the last PIC has temporal continuity.
    """

    clustering: Clustering
    plda: bool = False
    trains: bool = False
    temporal: bool = False

    def __call__(self, workspace: "Workspace", options: PaperOptions, count: SpeakerCount) -> np.ndarray:
        # Imported on first use, since it needs numba and takes a while to load.
        run_method = resolve_name("sscdiar.clustering.paper.running:run_method")
        return run_method(self, workspace, options, count).labels
