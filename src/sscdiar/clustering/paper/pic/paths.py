"""Path integrals on a sparse graph (equations 3 to 6), as series with a bound on what is left of them.

A path that adds to S(a | a+b) - S(a) wanders in a, leaves for b, wanders in a+b, returns from b for
the last time, and wanders in a again. With l = 1' (I - sigma P_a)^-1 and r = (I - sigma P_a)^-1 1,

    |a|^2 (S(a | a+b) - S(a)) = sigma^2 sum_k u (sigma P_a+b)^k v,   u = l P_ab,  v = P_ba r.

All terms are positive, so nothing cancels, and each is at most sigma times as heavy as the one before.
The kernels call this sum, without sigma^2, the gain of a from b.
"""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.paper.pic.graph import Graph
from sscdiar.core.kernels import kernel

TOLERANCE = 1e-12
NEGLIGIBLE = 1e-60
# Added to each flow, since one that underflowed to zero would get its window listed twice.
_TINY = 1e-150


class Edges(NamedTuple):
    """A sparse matrix by rows: window i has the edges from starts[i] up to starts[i + 1]."""

    starts: np.ndarray
    ends: np.ndarray
    weights: np.ndarray


class Walk(NamedTuple):
    """P by rows and by columns, and sigma."""

    outgoing: Edges
    incoming: Edges
    sigma: float


class Clusters(NamedTuple):
    """A partition. A cluster is named after its first member, and `following` lists the rest up to -1.

    `arriving` and `leaving` hold l and r where the cluster is `solved`, and upper bounds elsewhere.
    """

    owner: np.ndarray
    following: np.ndarray
    size: np.ndarray
    solved: np.ndarray
    arriving: np.ndarray
    leaving: np.ndarray


class Scratch(NamedTuple):
    """Three vectors over windows, all zero between uses, and four lists of windows."""

    u: np.ndarray
    v: np.ndarray
    step: np.ndarray
    touched: np.ndarray
    members: np.ndarray
    ahead: np.ndarray
    behind: np.ndarray


def walk_on(graph: Graph, sigma: float) -> Walk:
    """The random walk on a graph, in which each step of a path multiplies its weight by `sigma`."""
    windows, degree = graph.neighbours.shape
    # Unsigned indices spare each look-up numba's check for a negative one.
    starts = np.arange(windows + 1, dtype=np.uint32) * np.uint32(degree)
    outgoing = Edges(starts, graph.neighbours.astype(np.uint32).ravel(), graph.transitions().ravel())
    return Walk(outgoing, _transpose(outgoing), float(sigma))


@kernel
def _transpose(edges: Edges) -> Edges:
    """The same edges by the window at which they end, found by a counting sort."""
    starts = np.zeros_like(edges.starts)
    for end in edges.ends:
        starts[end + 1] += 1
    for window in range(1, len(starts)):
        starts[window] += starts[window - 1]
    free = starts.copy()
    ends = np.empty_like(edges.ends)
    weights = np.empty_like(edges.weights)
    for window in range(len(starts) - 1):
        for edge in range(edges.starts[window], edges.starts[window + 1]):
            end = edges.ends[edge]
            ends[free[end]] = window
            weights[free[end]] = edges.weights[edge]
            free[end] += 1
    return Edges(starts, ends, weights)


def clusters_of(labels: np.ndarray) -> Clusters:
    """The partition in `labels`, with no cluster solved."""
    windows = len(labels)
    order = np.argsort(labels, kind="stable")
    owner = np.unique(labels, return_index=True)[1][labels]
    following = np.full(windows, -1)
    following[order[:-1]] = np.where(labels[order[:-1]] == labels[order[1:]], order[1:], -1)
    size = np.bincount(owner, minlength=windows)
    solved = np.zeros(windows, dtype=bool)
    return Clusters(owner.astype(np.uint32), following, size, solved, np.ones(windows), np.ones(windows))


def scratch_for(windows: int) -> Scratch:
    """Room for the kernels to work in, so that they allocate nothing in their inner loops."""
    u, v, step = np.zeros((3, windows))
    touched, members, ahead, behind = np.zeros((4, windows + 1), dtype=np.uint32)
    return Scratch(u, v, step, touched, members, ahead, behind)


@kernel(allocates=False, fastmath={"reassoc", "contract"})
def row_product(edges: Edges, window: int, vector: np.ndarray) -> float:
    """One row of the sparse matrix times a vector over all windows."""
    total = 0.0
    for edge in range(edges.starts[window], edges.starts[window + 1]):
        total += edges.weights[edge] * vector[edges.ends[edge]]
    return total


@kernel(allocates=False)
def path_sums(edges: Edges, sigma: float, members: np.ndarray, zeros: np.ndarray, result: np.ndarray) -> None:
    """Solve x = 1 + sigma P x on `members` by Gauss-Seidel sweeps, into `result`."""
    change = 1.0
    while change > TOLERANCE:
        change = 0.0
        for window in members:
            value = 1 + sigma * row_product(edges, window, zeros)
            change = max(change, 1 - zeros[window] / value)
            zeros[window] = value
    for window in members:
        result[window] = zeros[window]
        zeros[window] = 0.0


@kernel(inline="always")
def list_members(clusters: Clusters, cluster: int, members: np.ndarray) -> np.ndarray:
    """The cluster's windows, as a view of the start of `members`."""
    window = cluster
    for index in range(clusters.size[cluster]):
        members[index] = window
        window = clusters.following[window]
    return members[: clusters.size[cluster]]


@kernel(allocates=False)
def solve(walk: Walk, clusters: Clusters, cluster: int, scratch: Scratch) -> None:
    """Make the cluster's l and r exact."""
    if not clusters.solved[cluster]:
        members = list_members(clusters, cluster, scratch.members)
        path_sums(walk.outgoing, walk.sigma, members, scratch.step, clusters.leaving)
        path_sums(walk.incoming, walk.sigma, members, scratch.step, clusters.arriving)
        clusters.solved[cluster] = True


@kernel(allocates=False)
def _advance(
    edges: Edges,
    factor: float,
    owner: np.ndarray,
    pair: tuple[int, int],
    vector: np.ndarray,
    front: np.ndarray,
    count: int,
    scratch: Scratch,
) -> int:
    """Move `vector` one step along the edges that end in `pair`. It is zero but at `count` of `front`."""
    step = scratch.step
    reached = scratch.touched
    found = np.uint32(0)
    for window in front[:count]:
        amount = factor * vector[window]
        vector[window] = 0.0
        for edge in range(edges.starts[window], edges.starts[window + 1]):
            end = edges.ends[edge]
            reached[found] = end
            found += np.uint32(step[end] == 0)
            step[end] += amount * edges.weights[edge] + _TINY
    count = 0
    for window in reached[:found]:
        inside = (owner[window] == pair[0]) | (owner[window] == pair[1])
        front[count] = window
        vector[window] = step[window] * inside
        step[window] = 0.0
        count += inside
    return count


@kernel(allocates=False)
def gain(walk: Walk, clusters: Clusters, a: int, b: int, steps: int, scratch: Scratch) -> tuple[float, float]:
    """Lower and upper bounds on the gain of `a` from `b`, from the terms up to k = `steps`.

    u goes forward and v back by turns, so that each reaches only half as far into a large `b`.
    """
    solve(walk, clusters, a, scratch)
    u = scratch.u
    v = scratch.v
    ahead = scratch.ahead
    behind = scratch.behind
    owner = clusters.owner
    for index, window in enumerate(list_members(clusters, a, ahead)):
        u[window] = clusters.arriving[window]
        v[window] = clusters.leaving[window]
        behind[index] = window
    in_u = _advance(walk.outgoing, 1.0, owner, (b, b), u, ahead, clusters.size[a], scratch)
    in_v = _advance(walk.incoming, 1.0, owner, (b, b), v, behind, clusters.size[a], scratch)
    total = rest = 0.0
    for term in range(steps + 1):
        mass = peak = 0.0
        for window in ahead[:in_u]:
            mass += u[window]
            total += u[window] * v[window]
        for window in behind[:in_v]:
            peak = max(peak, v[window])
        rest = mass * peak * walk.sigma / (1 - walk.sigma)
        if term == steps or rest <= TOLERANCE * total or rest < NEGLIGIBLE:
            break
        if term % 2:
            in_u = _advance(walk.outgoing, walk.sigma, owner, (a, b), u, ahead, in_u, scratch)
        else:
            in_v = _advance(walk.incoming, walk.sigma, owner, (a, b), v, behind, in_v, scratch)
    for window in ahead[:in_u]:
        u[window] = 0.0
    for window in behind[:in_v]:
        v[window] = 0.0
    return total, total + rest
