"""Section III-C of the paper, written out with dense matrices and no shortcuts."""

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import expit


def transition_matrix(scores, neighbours):
    """Equation 2, with each row divided by its sum."""
    others = np.where(np.eye(len(scores), dtype=bool), -np.inf, scores)
    weights = np.zeros(scores.shape)
    for row, ranked in enumerate(np.argsort(-others, axis=1, kind="stable")[:, :-1]):
        weights[row, ranked[:neighbours]] = expit(scores[row, ranked[:neighbours]].astype(float))
    return weights / weights.sum(axis=1, keepdims=True)


def path_integral(transitions, sigma, cluster, through=()):
    """Equation 4, or with `through` equation 5."""
    both = [*cluster, *through]
    paths = np.linalg.inv(np.eye(len(both)) - sigma * transitions[np.ix_(both, both)])
    return paths[: len(cluster), : len(cluster)].sum() / len(cluster) ** 2


def affinity(transitions, sigma, a, b):
    """Equation 6."""
    return sum(
        path_integral(transitions, sigma, one, other) - path_integral(transitions, sigma, one)
        for one, other in ((a, b), (b, a))
    )


def partitions(transitions, sigma):
    """The clusters at the start and after each merge (equation 1), while an affinity is above rounding."""
    nearest = np.eye(len(transitions))[transitions.argmax(axis=1)]
    count, labels = connected_components(nearest, directed=False)
    clusters = {frozenset(np.flatnonzero(labels == label).tolist()) for label in range(count)}
    known = {}
    while True:
        yield set(clusters)
        pairs = list(combinations(sorted(clusters, key=min), 2))
        known.update({pair: affinity(transitions, sigma, *pair) for pair in pairs if pair not in known})
        best = max(pairs, key=known.get, default=None)
        if best is None or known[best] < 1e-13:
            return
        clusters = clusters - set(best) | {best[0] | best[1]}


def as_sets(labels):
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)}
