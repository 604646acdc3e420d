"""Simulated embeddings of speakers who take turns, and a back end that fits them."""

import numpy as np

from sscdiar.backend.model import Backend
from sscdiar.backend.plda import Plda
from sscdiar.backend.whitening import Whitening
from sscdiar.clustering.workspace import Workspace

DIMENSION = 24
BACKEND = Backend(
    Whitening(np.zeros(DIMENSION), np.eye(DIMENSION)),
    Plda(np.zeros(DIMENSION), 2 * np.eye(DIMENSION), np.full(DIMENSION, 3.0)),
    is_trusted=True,
)


def conversation(truth, noise=0.4, seed=0):
    """An embedding for each speaker number in `truth`."""
    rng = np.random.default_rng(seed)
    voices = rng.normal(size=(max(truth) + 1, DIMENSION))
    return (voices[truth] + noise * rng.normal(size=(len(truth), DIMENSION))).astype(np.float32)


def workspace_of(embeddings, backend=BACKEND):
    return Workspace(embeddings, np.add.outer(np.arange(len(embeddings)) * 0.75, [0, 1.5]), backend)
