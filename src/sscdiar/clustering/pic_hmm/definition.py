"""The default system's entry in the registry."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.guided_options import GuidedOptions
from sscdiar.clustering.hmm_options import PicHmmOptions
from sscdiar.clustering.system import System, imported_on_use

if TYPE_CHECKING:
    from sscdiar.clustering.workspace import Workspace


@dataclass(frozen=True)
class DefaultOptions:
    hmm: PicHmmOptions = field(default_factory=PicHmmOptions)
    guided: GuidedOptions = field(default_factory=GuidedOptions)


def _cluster(workspace: "Workspace", options: DefaultOptions, count: SpeakerCount) -> np.ndarray:
    package = "guided" if workspace.segmentation else "pic_hmm"
    return imported_on_use(f"sscdiar.clustering.{package}.system:cluster")(workspace, options, count)


DEFAULT = System(
    "pic-hmm",
    "an HMM that trains on the recording itself, and merges its speakers",
    _cluster,
    DefaultOptions(),
    places_changes=True,
    grids={
        "known": {"hmm-evidence": (4.5, 18.0, 72.0)},
        "unknown": {"hmm-separation": (0.19, 0.26, 0.37, 0.52, 0.74)},
    },
)
