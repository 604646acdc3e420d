"""Path integral clustering (section III-C): merge the pair with the highest affinity, again and again.

The merges are exactly those of equation 6, but few affinities are ever computed. Only clusters with high
keys (keys.py) are looked at, and only until one pair is known to lead.

The affinity of two clusters is how much the weight of the paths inside each grows when paths may also pass through
the other. It thus has two halves, one for each cluster. For each merge, `_gather` lists the pairs that cheap bounds
cannot rule out, and `_best_pair` sums further terms of their series until the bounds single one out.
"""

import heapq
from typing import NamedTuple

import numpy as np

from sscdiar.clustering.ahc import average_linkage
from sscdiar.clustering.dendrogram import Dendrogram, join
from sscdiar.clustering.paper.pic.bounds import Survey, survey_for
from sscdiar.clustering.paper.pic.graph import Graph
from sscdiar.clustering.paper.pic.keys import Keys, first_keys, merge, tighten
from sscdiar.clustering.paper.pic.paths import (
    NEGLIGIBLE,
    TOLERANCE,
    Clusters,
    Scratch,
    Walk,
    clusters_of,
    gain,
    scratch_for,
    solve,
    walk_on,
)
from sscdiar.clustering.scores import Scores
from sscdiar.core.kernels import kernel


class _Candidates(NamedTuple):
    """The pairs that may have the highest affinity. Each half of each has bounds from so many `steps`.

    All four arrays are pairs x 2, with a column for each of the two clusters.
    """

    pairs: np.ndarray
    low: np.ndarray
    high: np.ndarray
    steps: np.ndarray


@kernel
def _gather(
    walk: Walk, clusters: Clusters, names: np.ndarray, keys: Keys, survey: Survey, scratch: Scratch
) -> _Candidates:
    """Every pair whose upper bound reaches the best lower bound."""
    value = keys.value
    size = clusters.size
    top = names[0]
    highest = 0.0
    for other in names:
        if value[other] > highest and not keys.stale[other]:
            top = other
            highest = value[other]
    # The best fresh key goes first: the floor that it sets keeps most clusters out of the queue.
    found = []
    floor = NEGLIGIBLE
    queue = [(-np.inf, top)]
    while len(queue) > 0:
        priority, name = heapq.heappop(queue)
        if -priority < floor:
            break
        closely = name == top or not keys.stale[name]
        partners = tighten(walk, clusters, name, closely, keys, survey, scratch)
        if not closely:
            heapq.heappush(queue, (-value[name], name))
            continue
        for row in range(partners):
            partner = survey.partners[row]
            own = 1 / size[name] ** 2
            theirs = 1 / size[partner] ** 2
            low = survey.own_low[row] * own, survey.their_low[row] * theirs
            high = survey.own_high[row] * own, survey.their_high[row] * theirs
            floor = max(floor, (low[0] + low[1]) * (1 - TOLERANCE))
            if high[0] + high[1] >= floor and (size[partner], partner) > (size[name], name):
                found.append((name, partner, low, high))
        if name == top:
            for other in names:
                if value[other] >= floor and other != top:
                    heapq.heappush(queue, (-value[other], other))
    shape = len(found), 2
    candidates = _Candidates(
        np.empty(shape, np.int64), np.empty(shape), np.empty(shape), np.empty(shape, np.int64)
    )
    for index, (smaller, larger, lows, highs) in enumerate(found):
        candidates.pairs[index, 0] = smaller
        candidates.pairs[index, 1] = larger
        for half in range(2):
            candidates.low[index, half] = lows[half]
            candidates.high[index, half] = highs[half]
            candidates.steps[index, half] = 1
    return candidates


@kernel(allocates=False)
def _best_pair(walk: Walk, clusters: Clusters, candidates: _Candidates, scratch: Scratch) -> int:
    """The pair with the highest affinity, or -1 if all are zero. The loosest bound of the best two is tightened."""
    pairs, low, high, steps = candidates
    while True:
        leader = -1
        rival = -1
        first = NEGLIGIBLE
        second = NEGLIGIBLE
        for row in range(len(pairs)):
            bound = high[row, 0] + high[row, 1]
            if bound > first:
                rival = leader
                second = first
                leader = row
                first = bound
            elif bound > second:
                rival = row
                second = bound
        if leader < 0 or low[leader, 0] + low[leader, 1] >= second:
            return leader
        row = -1
        half = 0
        widest = max(10 * TOLERANCE * first, NEGLIGIBLE)
        for contender in (leader, leader if rival < 0 else rival):
            for side in range(2):
                if high[contender, side] - low[contender, side] > widest:
                    row = contender
                    half = side
                    widest = high[contender, side] - low[contender, side]
        if row < 0:
            return leader
        steps[row, half] += max(1, steps[row, half] // 2)
        a = pairs[row, half]
        b = pairs[row, 1 - half]
        lower, upper = gain(walk, clusters, a, b, steps[row, half], scratch)
        low[row, half] = lower / clusters.size[a] ** 2
        high[row, half] = upper / clusters.size[a] ** 2


@kernel
def _merge_all(
    walk: Walk, clusters: Clusters, names: np.ndarray, keys: Keys, survey: Survey, scratch: Scratch
) -> np.ndarray:
    """The merges of the clusters in `names`, in order, until no pair has a positive affinity."""
    for name in names:
        solve(walk, clusters, name, scratch)
    merges = np.empty((len(names) - 1, 2), dtype=np.int64)
    for step in range(len(merges)):
        alive = names[: len(names) - step]
        candidates = _gather(walk, clusters, alive, keys, survey, scratch)
        row = _best_pair(walk, clusters, candidates, scratch)
        if row < 0:
            return merges[:step]
        small = candidates.pairs[row, 0]
        large = candidates.pairs[row, 1]
        merges[step, 0] = small
        merges[step, 1] = large
        merge(walk, clusters, small, large, keys, survey, scratch)
        for index in range(len(alive)):
            if alive[index] == small:
                alive[index] = alive[-1]
                break
    return merges


def _first_links(graph: Graph) -> np.ndarray:
    """The merges that put each window with its nearest neighbour, closest first."""
    windows = np.argsort(-graph.scores[:, 0], kind="stable")
    links = np.column_stack([windows, graph.neighbours[windows, 0]])
    return links[join(len(windows), links)[1]]


def first_count(graph: Graph) -> int:
    """The number of clusters that PIC starts from."""
    return len(graph.neighbours) - len(_first_links(graph))


def path_integral_merges(graph: Graph, scores: Scores, path_weight: float) -> Dendrogram:
    """The whole history of PIC, from single windows to one cluster.

    Clusters that no closed path joins have zero affinity, so those that remain at the end are merged by
    average linkage on `scores`.
    """
    windows = len(graph.neighbours)
    links = _first_links(graph)
    clusters = clusters_of(join(windows, links)[0])
    walk = walk_on(graph, path_weight)
    scratch = scratch_for(windows)
    keys = first_keys(walk, clusters, scratch)
    by_paths = _merge_all(walk, clusters, np.flatnonzero(clusters.size), keys, survey_for(windows), scratch)
    merges = np.concatenate([links, by_paths])
    if len(merges) < windows - 1:
        merges = np.concatenate([merges, average_linkage(scores, join(windows, merges)[0]).dendrogram.merges])
    return Dendrogram(merges)


def affinity_matrix(graph: Graph, labels: np.ndarray, path_weight: float) -> np.ndarray:
    """Equation 6 for each pair of a few clusters, with a zero diagonal."""
    walk = walk_on(graph, path_weight)
    clusters = clusters_of(labels)
    scratch = scratch_for(len(labels))
    names = np.unique(labels, return_index=True)[1].tolist()
    halves = np.zeros((len(names), len(names)))
    for row, a in enumerate(names):
        for column, b in enumerate(names):
            if a != b:
                halves[row, column] = gain(walk, clusters, a, b, 1000, scratch)[0] / clusters.size[a] ** 2
    return path_weight**2 * (halves + halves.T)
