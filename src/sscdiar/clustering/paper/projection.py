"""From x-vectors to the vectors that are scored: whitening, length normalisation and the recording's PCA."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sscdiar.backend.pca import recording_pca
from sscdiar.backend.plda import Plda
from sscdiar.backend.whitening import Whitening, length_normalise
from sscdiar.clustering.paper.options import PcaOptions
from sscdiar.clustering.scores import Scores, cosine_scores, plda_scores
from sscdiar.clustering.workspace import Workspace


class Projection(NamedTuple):
    """theta: two linear layers with length normalisation between them, then cosine or PLDA scores.

    It starts as the whitening and the PCA. SSC trains it further.
    """

    first: np.ndarray
    second: np.ndarray
    plda: Plda | None = None

    def embed(self, inputs: np.ndarray) -> np.ndarray:
        """Y. For cosine scores, only the direction of each row is kept."""
        if self.plda is None:
            return inputs @ (self.second @ self.first).T
        return length_normalise(inputs @ self.first.T) @ self.second.T

    def scores(self, inputs: np.ndarray) -> Scores:
        """S for the N x D `inputs`."""
        outputs = self.embed(inputs)
        return cosine_scores(outputs) if self.plda is None else plda_scores(*self.plda.score_factors(outputs))


def centred_inputs(workspace: Workspace) -> np.ndarray:
    """X: the embeddings less the back end's mean."""
    whitening = workspace.backend.whitening
    centre = whitening.centre if whitening else np.asarray
    return workspace.memo("inputs", lambda: centre(workspace.embeddings).astype(np.float32))


@lru_cache(maxsize=8)
def _partial_whitening(whitening: Whitening, power: float) -> np.ndarray:
    """The transform with its gains raised to `power`, and their geometric mean unchanged."""
    if power == 1:
        return whitening.transform
    left, gains, right = np.linalg.svd(whitening.transform, full_matrices=False)
    used = gains > 1e-9 * gains[0]
    typical = np.exp(np.log(gains[used]).mean())
    return left * (used * typical * (gains / typical) ** power) @ right


def _first_layer(workspace: Workspace, power: float) -> np.ndarray:
    """The network's first layer before training: the back end's whitening, or the identity."""
    whitening = workspace.backend.whitening
    first = _partial_whitening(whitening, power) if whitening else np.eye(workspace.embeddings.shape[1])
    return first.astype(np.float32)


def cosine_projection(workspace: Workspace, options: PcaOptions) -> Projection:
    """The whitening, and then the recording's PCA down to d dimensions."""
    first = _first_layer(workspace, options.whitening)
    hidden = length_normalise(centred_inputs(workspace) @ first.T)
    return Projection(first, recording_pca(hidden, options.dimension).astype(np.float32))


def plda_projection(workspace: Workspace, options: PcaOptions) -> Projection:
    """As Kaldi's ivector-plda-scoring-dense."""
    assert workspace.backend.plda is not None
    pca = recording_pca(workspace.prepared, options.plda_dimension or None, options.plda_energy)
    return Projection(_first_layer(workspace, 1), pca.astype(np.float32), workspace.backend.plda.project(pca))
