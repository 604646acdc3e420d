"""The table of systems that the command line, the recipe and the report all read."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.core.errors import SscdiarError, suggest

if TYPE_CHECKING:
    from sscdiar.backend.model import Backend
    from sscdiar.clustering.workspace import Workspace


@dataclass(frozen=True)
class System:
    """A way from embeddings to labels. `function` is in sscdiar.clustering, and is imported on first use.

    Where the workspace has a segmentation, `guided` runs in its place.
    """

    name: str
    summary: str
    function: str
    needs_plda: bool = False
    from_paper: bool = True
    places_changes: bool = False
    guided: str | None = None


_SPLITS = "; splits a lone speaker unless the count is given"
_ROWS = (
    System("cosine-ahc", "average-linkage AHC on cosine scores", "baselines:cosine_ahc"),
    System("cosine-spectral", "spectral clustering on cosine scores", "spectral:cluster"),
    System("plda-ahc", "AHC on PLDA scores: Kaldi's baseline", "baselines:plda_ahc", needs_plda=True),
    System("cosine-pic", "path integral clustering on cosine scores" + _SPLITS, "baselines:cosine_pic"),
    System(
        "plda-pic", "path integral clustering on PLDA scores" + _SPLITS, "baselines:plda_pic", needs_plda=True
    ),
    System("ssc-ahc", "self-supervised embeddings with AHC", "ssc.loop:ssc_ahc"),
    System(
        "ssc-plda-ahc",
        "self-supervised embeddings and PLDA with AHC",
        "ssc.loop:ssc_plda_ahc",
        needs_plda=True,
    ),
    System(
        "ssc-pic", "self-supervised embeddings with path integral clustering" + _SPLITS, "ssc.loop:ssc_pic"
    ),
    System(
        "ssc-pic-temporal",
        "ssc-pic with temporal continuity: the paper's best" + _SPLITS,
        "ssc.loop:ssc_pic_temporal",
    ),
    System("vbx", "VBx (Landini et al. 2022)", "vbx:cluster", needs_plda=True, from_paper=False),
    System(
        "pic-hmm",
        "an HMM that trains on the recording itself, and merges its speakers",
        "pic_hmm.system:cluster",
        places_changes=True,
        guided="guided.system:cluster",
        from_paper=False,
    ),
)
SYSTEMS = {system.name: system for system in _ROWS}
DEFAULT_SYSTEM = "pic-hmm"


def find_system(name: str) -> System:
    if name not in SYSTEMS:
        raise SscdiarError(f"unknown system {name}; {suggest(name, SYSTEMS)}")
    return SYSTEMS[name]


def check_system(name: str, backend: "Backend") -> System:
    """The system of that name, if it can run with `backend`."""
    system = find_system(name)
    if system.needs_plda and backend.plda is None:
        raise SscdiarError(
            f"system {name} needs a PLDA; give a back end folder that has the file plda, or use {DEFAULT_SYSTEM}"
        )
    return system


def run_system(
    name: str,
    workspace: "Workspace",
    options: ClusterOptions,
    count: SpeakerCount,
    too_few: Callable[[int], None] = lambda found: None,
) -> np.ndarray:
    """Each window's speaker, numbered from 0 by first appearance. `count` holds as far as there are windows.

    Where speakers have to be made up for that, `too_few` is called with the number that were found.
    """
    from sscdiar.clustering.labels import by_first_appearance, force_count
    from sscdiar.clustering.pic_hmm.placeholders import add_placeholders

    system, windows = check_system(name, workspace.backend), len(workspace)
    if windows == 0:
        return np.zeros(0, dtype=np.int64)
    vectors, count = workspace.prepared, count.at_most(windows)
    if count.low == windows:
        return np.arange(windows)
    if count.high == 1 or workspace.memo("identical", lambda: not np.ptp(workspace.embeddings, axis=0).any()):
        if count.low > 1:
            too_few(1)
        return np.arange(windows) * count.low // windows
    function = (workspace.segmentation and system.guided) or system.function
    labels = resolve_name(f"sscdiar.clustering.{function}")(workspace, options, count)
    if (found := len(np.unique(labels))) < count.low:
        too_few(found)
        if name == DEFAULT_SYSTEM:
            labels = add_placeholders(labels, vectors, workspace.times, count.low)
    return by_first_appearance(force_count(labels, vectors, count))


def decided_spans(name: str, workspace: "Workspace", labels: np.ndarray) -> np.ndarray:
    """The times to make turns from. Most systems keep the windows' own, and so change speaker midway."""
    if not find_system(name).places_changes or workspace.segmentation or len(labels) == 0:
        return workspace.times
    from sscdiar.clustering.pic_hmm.changes import place_changes
    from sscdiar.clustering.scores import unit_vectors

    return place_changes(unit_vectors(workspace.prepared), workspace.times, labels)
