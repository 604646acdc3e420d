"""`sscdiar.look_inside`: what one of the paper's systems computed on its way to the labels."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.dendrogram import Dendrogram
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.clustering.paper.method import Method
from sscdiar.clustering.scores import Scores
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.errors import SscdiarError
from sscdiar.pipeline.cluster_input import ClusterInput


@dataclass(frozen=True, eq=False)
class Inside:
    """One run of a system. Rows and window numbers are in the order in which the windows were given.

    labels: N, the same as `sscdiar.cluster` gives.
    embeddings: N x d before any training, and then after each of SSC's rounds. The last were clustered.
        There are none if an affinity was given.
    merges: (N - 1) x 2, the merges from single windows to one cluster, each as a window from either side.
        It is None for spectral clustering, and where SSC-PIC clusters only a sample of a very long recording.
    """

    labels: np.ndarray
    embeddings: tuple[np.ndarray, ...]
    merges: np.ndarray | None
    _scores: Scores = field(repr=False)
    _places: np.ndarray = field(repr=False)

    @cached_property
    def affinity(self) -> np.ndarray:
        """N x N, the cosine or PLDA score of each pair of windows at the end. It is computed when first asked for."""
        return self._scores.rows(slice(None))[np.ix_(self._places, self._places)]

    def cut(self, num_speakers: int) -> np.ndarray:
        """The labels when the merges stop at `num_speakers` clusters, numbered in the order that they first speak."""
        if self.merges is None:
            raise SscdiarError("this run has no merges to cut; run it again with num_speakers")
        in_time_order = Dendrogram(self._places[self.merges])
        return in_time_order.cut(SpeakerCount.of(num_speakers).low)[self._places]


def look_inside(
    embeddings: ArrayLike | None = None,
    times: ArrayLike | None = None,
    *,
    affinity: ArrayLike | None = None,
    system: str | None = None,
    backend: str | os.PathLike[str] | None = None,
    num_speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    config: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Inside:
    """Run one of the paper's systems as `sscdiar.cluster` does, and keep its embeddings, affinities and merges.

    Unless `system` or a tuned `config` says otherwise, it is ssc-pic-temporal, or cosine-pic for an `affinity`.
    """
    given = ClusterInput.of(embeddings, times, affinity, system, backend, config, options, "ssc-pic-temporal")
    from sscdiar.clustering.paper.running import (
        run_method,
    )  # It needs numba, which the line above has checked for.

    method = given.system.function
    if not isinstance(method, Method):
        raise SscdiarError(
            f"system {given.system} shows nothing of its work; give one of the paper's, such as ssc-pic"
        )
    if len(given.times) < 2:
        raise SscdiarError("there is nothing to look at in fewer than two windows")
    count = SpeakerCount.of(num_speakers, min_speakers, max_speakers).at_most(len(given.times))
    if given.is_affinity:
        run = given.run_on_affinity(count)
    else:
        run = run_method(method, Workspace(given.rows, given.times, given.backend), given.options, count)
    places = np.argsort(given.order)
    return Inside(
        by_first_appearance(run.labels)[places],
        () if given.is_affinity else tuple(space.embeddings()[places] for space in run.spaces),
        None if run.history is None else given.order[run.history.merges],
        run.spaces[-1].scores(),
        places,
    )
