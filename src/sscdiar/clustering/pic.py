"""Path integral clustering (section III-C): merge the pair with the highest affinity, again and again.

The merges are exactly those of equation 6, but few affinities are ever computed. Each cluster has a
key: an upper bound on its affinity with any cluster that is at least as large. Only clusters with high
keys are looked at more closely, and only until one pair is known to lead.
"""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.ahc import average_linkage
from sscdiar.clustering.dendrogram import Dendrogram, join
from sscdiar.clustering.graph import Graph
from sscdiar.clustering.kernels import kernel
from sscdiar.clustering.path_bounds import Survey, survey_for, survey_partners
from sscdiar.clustering.paths import (
    NEGLIGIBLE,
    TOLERANCE,
    Clusters,
    Scratch,
    Walk,
    clusters_of,
    gain,
    path_sums,
    scratch_for,
    solve,
    walk_on,
)
from sscdiar.clustering.scores import Scores


class _Keys(NamedTuple):
    """Each cluster's key. A `stale` one is only ceiling / size^2, which holds for any partner."""

    value: np.ndarray
    stale: np.ndarray
    ceiling: np.ndarray


class _Contest(NamedTuple):
    """The pairs that may have the highest affinity. Each half of each has bounds from so many `steps`."""

    pairs: np.ndarray
    low: np.ndarray
    high: np.ndarray
    steps: np.ndarray


@kernel
def _highest_bound(survey: Survey, partners: int) -> float:
    highest = 0.0
    for index in range(partners):
        highest = max(highest, survey.own_high[index] + survey.their_high[index])
    return highest


@kernel
def _gather(
    walk: Walk, clusters: Clusters, names: np.ndarray, keys: _Keys, survey: Survey, scratch: Scratch
) -> _Contest:
    """Every pair whose upper bound reaches the best lower bound."""
    value, stale, size = keys.value, keys.stale, clusters.size
    top, highest = names[0], 0.0
    for name in names:
        if value[name] > highest and not stale[name]:
            top, highest = name, value[name]
    for name in names:
        if value[name] > highest and stale[name]:
            value[name] = _highest_bound(
                survey, survey_partners(walk, clusters, name, False, survey, scratch)
            )
            stale[name] = False
            if value[name] > highest:
                top, highest = name, value[name]
    found, floor = [], NEGLIGIBLE
    for index in range(-1, len(names)):
        name = top if index < 0 else names[index]
        if value[name] < floor or (index >= 0 and name == top):
            continue
        if stale[name]:
            value[name] = _highest_bound(
                survey, survey_partners(walk, clusters, name, False, survey, scratch)
            )
            stale[name] = False
            if value[name] < floor:
                continue
        solve(walk, clusters, name, scratch)
        partners = survey_partners(walk, clusters, name, True, survey, scratch)
        value[name] = _highest_bound(survey, partners)
        for row in range(partners):
            partner, low = survey.partners[row], survey.own_low[row]
            own, theirs = survey.own_high[row], survey.their_high[row]
            floor = max(floor, low * (1 - TOLERANCE))
            if own + theirs >= floor and (size[partner], partner) > (size[name], name):
                found.append((name, partner, low, own, theirs))
    shape = len(found), 2
    contest = _Contest(np.empty(shape, np.int64), np.zeros(shape), np.empty(shape), np.ones(shape, np.int64))
    for row, (name, partner, low, own, theirs) in enumerate(found):
        contest.pairs[row, 0], contest.pairs[row, 1] = name, partner
        contest.low[row, 0], contest.high[row, 0], contest.high[row, 1] = low, own, theirs
    return contest


@kernel
def _winner(walk: Walk, clusters: Clusters, contest: _Contest, scratch: Scratch) -> int:
    """The pair with the highest affinity, or -1 if all are zero. The loosest bound of the best two is tightened."""
    pairs, low, high, steps = contest
    while True:
        leader, rival, first, second = -1, -1, NEGLIGIBLE, NEGLIGIBLE
        for row in range(len(pairs)):
            bound = high[row, 0] + high[row, 1]
            if bound > first:
                leader, rival, first, second = row, leader, bound, first
            elif bound > second:
                rival, second = row, bound
        if leader < 0 or low[leader, 0] + low[leader, 1] >= second:
            return leader
        row, half, widest = -1, 0, max(10 * TOLERANCE * first, NEGLIGIBLE)
        for contender in (leader, leader if rival < 0 else rival):
            for side in range(2):
                if high[contender, side] - low[contender, side] > widest:
                    row, half, widest = contender, side, high[contender, side] - low[contender, side]
        if row < 0:
            return leader
        steps[row, half] *= 2
        a, b = pairs[row, half], pairs[row, 1 - half]
        lower, upper = gain(walk, clusters, a, b, steps[row, half], scratch)
        low[row, half], high[row, half] = lower / clusters.size[a] ** 2, upper / clusters.size[a] ** 2


@kernel
def _loosen(walk: Walk, clusters: Clusters, cluster: int, keys: _Keys, whole: np.ndarray) -> None:
    """Before a cluster changes: raise its l and r to those of the whole graph, and its neighbours' keys."""
    owner, stale = clusters.owner, keys.stale
    window = cluster
    while window >= 0:
        clusters.arriving[window], clusters.leaving[window] = whole[window], 1 / (1 - walk.sigma)
        for edges in (walk.outgoing, walk.incoming):
            for edge in range(edges.starts[window], edges.starts[window + 1]):
                neighbour = owner[edges.ends[edge]]
                if not stale[neighbour]:
                    stale[neighbour] = True
                    keys.value[neighbour] = keys.ceiling[neighbour] / clusters.size[neighbour] ** 2
        window = clusters.following[window]
    clusters.solved[cluster] = False


@kernel
def _merge_all(walk: Walk, clusters: Clusters, survey: Survey, scratch: Scratch) -> np.ndarray:
    """The merges, in order, until no pair has a positive affinity."""
    windows, sigma = len(clusters.owner), walk.sigma
    owner, following, size = clusters.owner, clusters.following, clusters.size
    whole, everyone = np.empty(windows), scratch.members[:windows]
    keys = _Keys(np.zeros(windows), np.ones(windows, dtype=np.bool_), np.zeros(windows))
    for window in range(windows):
        everyone[window] = window
    path_sums(walk.incoming, sigma, everyone, scratch.step, whole)
    names, count = np.empty(windows, dtype=np.int64), 0
    for window in range(windows):
        # All that leaves a window, and all that enters it, times the most that can come back.
        keys.ceiling[owner[window]] += (whole[window] + (whole[window] - 1) / sigma) / (1 - sigma) ** 2
        if size[window] > 0:
            names[count], count = window, count + 1
            keys.value[window] = np.inf
            solve(walk, clusters, window, scratch)
    merges = np.empty((count - 1, 2), dtype=np.int64)
    for step in range(count - 1):
        contest = _gather(walk, clusters, names[: count - step], keys, survey, scratch)
        row = _winner(walk, clusters, contest, scratch)
        if row < 0:
            return merges[:step]
        small, large = contest.pairs[row, 0], contest.pairs[row, 1]
        merges[step, 0], merges[step, 1] = small, large
        _loosen(walk, clusters, small, keys, whole)
        if clusters.solved[large]:
            _loosen(walk, clusters, large, keys, whole)
        last = window = small
        while window >= 0:
            owner[window], last, window = large, window, following[window]
        following[last], following[large] = following[large], small
        size[large] += size[small]
        keys.ceiling[large] += keys.ceiling[small]
        keys.value[large], keys.stale[large] = keys.ceiling[large] / size[large] ** 2, True
        for index in range(count - step):
            if names[index] == small:
                names[index] = names[count - step - 1]
                break
    return merges


def _first_links(graph: Graph) -> np.ndarray:
    """The merges that put each window with its nearest neighbour, closest first."""
    windows = np.argsort(-graph.scores[:, 0], kind="stable")
    links = np.column_stack([windows, graph.neighbours[windows, 0]])
    return links[join(len(windows), links)[1]]


def path_integral_merges(graph: Graph, scores: Scores, path_weight: float) -> Dendrogram:
    """The whole history of PIC, from single windows to one cluster.

    Clusters that no closed path joins have zero affinity, so those that remain at the end are merged by
    average linkage on `scores`.
    """
    windows, links = len(graph.neighbours), _first_links(graph)
    clusters = clusters_of(join(windows, links)[0])
    by_paths = _merge_all(walk_on(graph, path_weight), clusters, survey_for(windows), scratch_for(windows))
    merges = np.concatenate([links, by_paths])
    if len(merges) < windows - 1:
        merges = np.concatenate([merges, average_linkage(scores, join(windows, merges)[0]).dendrogram.merges])
    return Dendrogram(merges)


def affinity_matrix(graph: Graph, labels: np.ndarray, path_weight: float) -> np.ndarray:
    """Equation 6 for each pair of a few clusters, with a zero diagonal."""
    walk, clusters, scratch = walk_on(graph, path_weight), clusters_of(labels), scratch_for(len(labels))
    names = np.unique(labels, return_index=True, return_counts=True)[1].tolist()
    halves = np.zeros((len(names), len(names)))
    for row, a in enumerate(names):
        for column, b in enumerate(names):
            if a != b:
                halves[row, column] = gain(walk, clusters, a, b, 1000, scratch)[0] / clusters.size[a] ** 2
    return path_weight**2 * (halves + halves.T)
