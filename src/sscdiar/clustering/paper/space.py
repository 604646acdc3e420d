"""One recording under one projection, and the clusterings of it. Each is computed once in a workspace."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sscdiar.clustering.ahc import Linkage, average_linkage
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.dendrogram import Dendrogram
from sscdiar.clustering.paper.options import PcaOptions, PicOptions, TemporalOptions
from sscdiar.clustering.paper.pic.graph import Graph, neighbour_graph
from sscdiar.clustering.paper.pic.merging import (
    affinity_matrix,
    explained_count,
    first_count,
    path_integral_merges,
)
from sscdiar.clustering.paper.pic.temporal import with_continuity
from sscdiar.clustering.paper.projection import Projection, centred_inputs, cosine_projection, plda_projection
from sscdiar.clustering.scores import Scores
from sscdiar.clustering.workspace import Workspace

T = TypeVar("T")

_FEWEST_COUNTED = 3


@dataclass(frozen=True)
class Space:
    """`key` names `projection` in the workspace."""

    workspace: Workspace
    key: Hashable
    projection: Projection

    @classmethod
    def cosine(cls, workspace: Workspace, options: PcaOptions) -> "Space":
        key = "cosine", options.whitening, options.dimension
        return cls(workspace, key, workspace.memo(key, lambda: cosine_projection(workspace, options)))

    @classmethod
    def plda(cls, workspace: Workspace, options: PcaOptions) -> "Space":
        key = "plda", options.plda_dimension, options.plda_energy
        return cls(workspace, key, workspace.memo(key, lambda: plda_projection(workspace, options)))

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        return self.workspace.memo((self.key, key), compute)

    def scores(self) -> Scores:
        return self.memo("scores", lambda: self.projection.scores(centred_inputs(self.workspace)))

    def linkage(self) -> Linkage:
        return self.memo("linkage", lambda: average_linkage(self.scores()))


@dataclass(frozen=True)
class Ahc:
    """Average linkage as a way to count and label speakers in any space."""

    threshold: float

    def count(self, space: Space) -> int:
        return space.linkage().count_at(self.threshold)

    def labels(self, space: Space, speakers: int) -> np.ndarray:
        return space.linkage().dendrogram.cut(speakers)


@dataclass(frozen=True)
class Pic:
    """Path integral clustering as a way to count and label speakers in any space."""

    options: PicOptions
    temporal: TemporalOptions | None = None

    def graph(self, space: Space) -> Graph:
        neighbours, temporal = self.options.neighbours, self.temporal
        graph = space.memo(("graph", neighbours), lambda: neighbour_graph(space.scores(), neighbours))
        if temporal is None:
            return graph
        key = "graph", neighbours, temporal
        return space.memo(key, lambda: with_continuity(graph, space.scores(), temporal))

    def _history(self, space: Space) -> Dendrogram:
        sigma = self.options.path_weight
        key = "history", self.options.neighbours, self.temporal, sigma
        return space.memo(key, lambda: path_integral_merges(self.graph(space), space.scores(), sigma))

    def count(self, space: Space) -> int:
        sigma, most = self.options.path_weight, len(space.workspace) // self.options.count_windows
        # An affinity grows as 1 / size^2, so tiny clusters would drown the others' eigenvalues.
        clusters = min(self.options.count_from, max(most, _FEWEST_COUNTED))

        def affinities() -> np.ndarray:
            graph = self.graph(space)
            return affinity_matrix(graph, self.labels(space, min(clusters, first_count(graph))), sigma)

        key = "affinities", self.options.neighbours, self.temporal, sigma, clusters
        return explained_count(space.memo(key, affinities), self.options.explained_variance)

    def labels(self, space: Space, speakers: int) -> np.ndarray:
        return self._history(space).cut(speakers)


def cluster(space: Space, method: Ahc | Pic, count: SpeakerCount) -> np.ndarray:
    return method.labels(space, count.exact or count.clamp(method.count(space)))
