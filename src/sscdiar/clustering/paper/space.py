"""One recording under one projection. What is computed from it is kept in the recording's workspace."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sscdiar.clustering.ahc import Linkage, average_linkage
from sscdiar.clustering.paper.options import PcaOptions
from sscdiar.clustering.paper.projection import Projection, centred_inputs, cosine_projection, plda_projection
from sscdiar.clustering.scores import Scores, cosine_scores, matrix_scores
from sscdiar.clustering.workspace import Workspace

T = TypeVar("T")


@dataclass(frozen=True)
class Space:
    """The windows as `projection` embeds and scores them. `key` names the projection in the workspace.

    With no projection, the workspace holds a user's own N x N scores in place of embeddings.
    """

    workspace: Workspace
    key: Hashable
    projection: Projection | None

    @classmethod
    def cosine(cls, workspace: Workspace, options: PcaOptions) -> "Space":
        """The whitening and the recording's PCA, scored by cosines."""
        key = "cosine", options.whitening, options.dimension
        return cls(workspace, key, workspace.memo(key, lambda: cosine_projection(workspace, options)))

    @classmethod
    def plda(cls, workspace: Workspace, options: PcaOptions) -> "Space":
        """The whitening and the recording's PCA, scored by the back end's PLDA."""
        key = "plda", options.plda_dimension, options.plda_energy
        return cls(workspace, key, workspace.memo(key, lambda: plda_projection(workspace, options)))

    def memo(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of `compute`, which this space and `key` must determine."""
        return self.workspace.memo((self.key, key), compute)

    def scores(self) -> Scores:
        """S, the score of every pair of windows."""
        projection = self.projection
        if projection is None:
            return self.memo("scores", lambda: matrix_scores(self.workspace.embeddings))
        return self.memo("scores", lambda: projection.scores(centred_inputs(self.workspace)))

    def original_scores(self) -> Scores:
        """The cosines before the recording's PCA and any training, both of which pull even one voice apart."""
        if self.projection is None:
            return self.scores()
        return self.workspace.memo("original scores", lambda: cosine_scores(self.workspace.prepared))

    def embeddings(self) -> np.ndarray:
        """Y, N x d. Under cosine scores each row has length 1."""
        assert self.projection is not None
        if self.projection.plda is None:
            return self.scores().left
        return self.projection.embed(centred_inputs(self.workspace))

    def linkage(self) -> Linkage:
        """The merges of average-linkage AHC."""
        return self.memo("linkage", lambda: average_linkage(self.scores()))
