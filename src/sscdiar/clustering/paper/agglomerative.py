"""AHC and PIC as two ways to count and label the speakers in any space.

A space is the windows with one way to score them: cosines or PLDA, before or after training. Both methods merge
clusters all the way down to one, and that history is remembered. A count is then only a place at which to cut it,
so trying another count or threshold costs almost nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.dendrogram import Dendrogram
from sscdiar.clustering.paper import counting
from sscdiar.clustering.paper.options import (
    AUTHORS_AMI,
    MOST_COUNTED,
    PAPER,
    SIMILARITY,
    PicOptions,
    TemporalOptions,
)
from sscdiar.clustering.paper.pic.graph import Graph, neighbour_graph
from sscdiar.clustering.paper.pic.merging import affinity_matrix, first_count, path_integral_merges
from sscdiar.clustering.paper.pic.temporal import with_continuity
from sscdiar.clustering.paper.space import Space

_FEWEST_COUNTED = 3
# The size bonus mostly keeps stray windows from being counted. With the count given, this share of it is enough.
_GIVEN_COUNT_BONUS = 0.25
# If more than this share of PIC's last clusters are speakers, some of those clusters may hold two.
_CROWDED = 0.8


class Cut(NamedTuple):
    """A whole history of merges, and the number of clusters at which it stops."""

    history: Dendrogram
    speakers: int

    def labels(self) -> np.ndarray:
        """Each window's cluster, numbered by first appearance."""
        return self.history.cut(self.speakers)


@dataclass(frozen=True)
class Ahc:
    """Average linkage, which stops when no pair's mean score reaches `threshold`."""

    threshold: float

    def history(self, space: Space) -> Dendrogram:
        return space.linkage().dendrogram

    def count(self, space: Space) -> int:
        """The number of clusters that are left at the threshold."""
        return space.linkage().count_at(self.threshold)

    def cut(self, space: Space, count: SpeakerCount) -> Cut:
        """The system's answer, within the limits of `count`."""
        return Cut(self.history(space), count.clamp(self.count(space)))


@dataclass(frozen=True)
class Pic:
    """Path integral clustering, with temporal continuity if `temporal` is given."""

    options: PicOptions
    temporal: TemporalOptions | None = None

    def graph(self, space: Space) -> Graph:
        """Each window's K nearest neighbours."""
        neighbours = self.options.neighbours
        temporal = self.temporal
        graph = space.memo(("graph", neighbours), lambda: neighbour_graph(space.scores(), neighbours))
        if temporal is None:
            return graph
        key = "graph", neighbours, temporal
        return space.memo(key, lambda: with_continuity(graph, space.scores(), temporal))

    def history(self, space: Space) -> Dendrogram:
        """PIC's merges, from single windows to one cluster."""
        sigma = self.options.path_weight
        key = "history", self.options.neighbours, self.temporal, sigma
        return space.memo(key, lambda: path_integral_merges(self.graph(space), space.scores(), sigma))

    def _affinities(self, space: Space, clusters: int) -> np.ndarray:
        """Equation 6 between PIC's last `clusters`, or as many as it starts from."""
        sigma = self.options.path_weight

        def compute() -> np.ndarray:
            graph = self.graph(space)
            return affinity_matrix(graph, self.history(space).cut(min(clusters, first_count(graph))), sigma)

        return space.memo(("affinities", self.options.neighbours, self.temporal, sigma, clusters), compute)

    def count(self, space: Space) -> int:
        """The paper's count (Algorithm 2). It also sets the number of clusters that SSC trains on."""
        # An affinity grows as 1 / size^2, so tiny clusters would drown the others' eigenvalues.
        most = max(len(space.workspace) // self.options.count_windows, _FEWEST_COUNTED)
        affinities = self._affinities(space, min(self.options.count_from, most))
        return counting.explained_count(affinities, self.options.explained_variance)

    def _authors_count(self, space: Space) -> int:
        """The count as the authors' code has it. Their CALLHOME code answers one more than their AMI code."""
        affinities = self._affinities(space, self.options.count_from)
        speakers = counting.authors_count(affinities, self.options.explained_variance)
        if self.options.count_rule != AUTHORS_AMI:
            speakers += 1
        sizeable = counting.sizeable_clusters(self.history(space).cut(speakers + 1))
        return max(1, min(speakers, sizeable, len(affinities)))

    def _similarity_cut(self, space: Space, count: SpeakerCount) -> Cut:
        """PIC merges down to a few clusters, and then the most similar pairs merge until none is similar enough."""
        history = self.history(space)
        windows = len(space.workspace)
        size_weight = self.options.size_weight * (_GIVEN_COUNT_BONUS if count.exact else 1)
        clusters = min(max(self.options.count_from, count.low * 3 // 2), windows)
        while True:
            sums = counting.pair_sums(space.original_scores(), space.workspace.times, history.cut(clusters))
            merges, similarities = counting.similarity_merges(sums, size_weight)
            merged = np.logical_and.accumulate(similarities >= self.options.similarity)
            speakers = count.clamp(clusters - int(merged.sum()))
            if count.exact or speakers <= _CROWDED * clusters or clusters >= min(windows, MOST_COUNTED):
                return Cut(
                    Dendrogram(np.concatenate([history.merges[: windows - clusters], merges])), speakers
                )
            clusters = min(2 * clusters, windows, MOST_COUNTED)

    def cut(self, space: Space, count: SpeakerCount) -> Cut:
        """The system's answer, by the options' count rule and within the limits of `count`."""
        if self.options.count_rule == SIMILARITY:
            return self._similarity_cut(space, count)
        estimate = self.count if self.options.count_rule == PAPER else self._authors_count
        return Cut(self.history(space), count.exact or count.clamp(estimate(space)))
