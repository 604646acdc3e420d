"""Temporal continuity (equation 8), which favours the edges between windows that are close in time."""

import numpy as np

from sscdiar.clustering.paper.options import TemporalOptions
from sscdiar.clustering.paper.pic.graph import Graph
from sscdiar.clustering.scores import Scores

_BLOCK_PAIRS = 100_000


def _weighted(scores: np.ndarray, log_factors: np.ndarray) -> np.ndarray:
    """The scores whose sigmoids are those of `scores` times the factors."""
    log_weights = log_factors - np.logaddexp(0, -scores, dtype=float)
    with np.errstate(divide="ignore"):
        return np.where(log_factors < 0, log_weights - np.log(-np.expm1(log_weights)), scores)


def with_continuity(graph: Graph, scores: Scores, options: TemporalOptions) -> Graph:
    """The graph of the K best edges, when each edge's sigmoid is multiplied by beta^min(n_b, distance).

    The paper multiplies the score, and its authors' code the sigmoid. Distant windows all get the same
    factor, so only the windows within n_b can displace those of the plain `graph`.
    """
    windows, wanted = graph.neighbours.shape
    offsets = np.array(
        [step for step in range(1 - options.reach, options.reach) if 0 < abs(step) < windows], int
    )
    result = Graph(np.empty_like(graph.neighbours), np.empty_like(graph.scores))
    blocks = -(-windows * (wanted + len(offsets)) // _BLOCK_PAIRS)
    for rows in np.array_split(np.arange(windows), blocks):
        own = rows[:, None]
        far = graph.neighbours[rows]
        near = (own + offsets).clip(0, windows - 1)
        near_scores = np.einsum("id,ijd->ij", scores.left[rows], scores.right[near])
        columns = np.hstack([far, near])
        log_factors = np.log(options.decay) * np.minimum(abs(columns - own), options.reach)
        weighted = _weighted(np.hstack([graph.scores[rows], near_scores]), log_factors)
        weighted[np.hstack([abs(far - own) < options.reach, near != own + offsets])] = -np.inf
        best = np.argsort(-weighted, axis=1, kind="stable")[:, :wanted]
        result.neighbours[rows] = np.take_along_axis(columns, best, axis=1)
        result.scores[rows] = np.take_along_axis(weighted, best, axis=1)
    return result
