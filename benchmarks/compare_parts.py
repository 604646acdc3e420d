"""The default system with one part taken out or replaced. The parts are swapped here, not by options."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest.mock import patch

import labelled
import numpy as np

from sscdiar.clustering.ahc import average_linkage
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.pic_hmm import changes
from sscdiar.clustering.pic_hmm import merging as pic_hmm_merging
from sscdiar.clustering.pic_hmm import system as pic_hmm
from sscdiar.clustering.pic_hmm.geometry import Geometry, geometry_of
from sscdiar.clustering.scores import cosine_scores
from sscdiar.evaluation.tuning import grid_options


class Variant(NamedTuple):
    """`separation` is the middle of the values that are tried, since a part may change their scale."""

    name: str
    separation: float = ClusterOptions().hmm.separation
    options: tuple[tuple[str, Any], ...] = ()
    swap: tuple[Any, str, Callable] | None = None


def _by_ahc(vectors: np.ndarray, _: Geometry, clusters: int) -> np.ndarray:
    return average_linkage(cosine_scores(vectors)).dendrogram.cut(clusters)


def _by_time(vectors: np.ndarray, _: Geometry, clusters: int) -> np.ndarray:
    return np.arange(len(vectors)) * clusters // len(vectors)


def _nothing_held_out(times: np.ndarray, turn_seconds: float) -> Geometry:
    index = np.arange(len(times))
    return geometry_of(times, turn_seconds)._replace(first=index, last=index)


def _only_itself_held_out(times: np.ndarray, turn_seconds: float) -> Geometry:
    index = np.arange(len(times))
    return geometry_of(times, turn_seconds)._replace(first=index, last=index + 1)


def _full_weights(times: np.ndarray, turn_seconds: float) -> Geometry:
    geometry = geometry_of(times, turn_seconds)
    return geometry._replace(weights=geometry.seconds)


def _always_sure(assignment: Any) -> np.ndarray:
    return np.ones(assignment.labels.max() + 1)


WHOLE = Variant("the whole system")
VARIANTS = (
    Variant("proposals from AHC, not PIC", swap=(pic_hmm, "propose_by_paths", _by_ahc)),
    Variant("proposals are equal stretches of time", swap=(pic_hmm, "propose_by_paths", _by_time)),
    Variant("no self-training: PIC and merging alone", 0.4, (("hmm-iterations", 0),)),
    Variant("no HMM transitions", options=(("hmm-turn-seconds", 0.001),)),
    Variant("no held-out centroids", 0.42, swap=(pic_hmm, "geometry_of", _nothing_held_out)),
    Variant(
        "a window held out, but not its overlaps", 0.42, swap=(pic_hmm, "geometry_of", _only_itself_held_out)
    ),
    Variant("merging ignores size", 0.45, (("hmm-size-power", 0.0),)),
    Variant("merging ignores certainty", 0.41, swap=(pic_hmm_merging, "certainties", _always_sure)),
    Variant("short windows at full weight", swap=(pic_hmm, "geometry_of", _full_weights)),
    Variant("changes midway between windows", swap=(changes, "place_changes", lambda _, times, __: times)),
)
NO_THINNING = Variant("thinning", swap=(pic_hmm, "half_overlapping", lambda times: np.arange(len(times))))
NO_BLOCKS = Variant("blocks", swap=(Geometry, "blocks", lambda whole: [slice(0, len(whole.seconds))]))
FACTORS = (0.8, 0.9, 1.0, 1.1, 1.25)

_propose_by_paths = pic_hmm.propose_by_paths
_proposals: dict[tuple[int, ...], np.ndarray] = {}


def _remembered(vectors: np.ndarray, geometry: Geometry, clusters: int) -> np.ndarray:
    key = hash(vectors.tobytes()), hash((geometry.last - geometry.first).tobytes()), clusters
    if key not in _proposals:
        _proposals[key] = _propose_by_paths(vectors, geometry, clusters)
    return _proposals[key]


def sweep(recordings: list[labelled.Recording], variant: Variant) -> np.ndarray:
    """The variant's results at each of FACTORS times its separation."""
    grid = {name: [value] for name, value in variant.options}
    grid["hmm-separation"] = [factor * variant.separation for factor in FACTORS]
    with ExitStack() as swaps:
        swaps.enter_context(patch.object(pic_hmm, "propose_by_paths", _remembered))
        if variant.swap:
            swaps.enter_context(patch.object(*variant.swap))
        return labelled.sweep(recordings, points=grid_options(grid, ClusterOptions()))
