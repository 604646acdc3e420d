"""Cheap bounds on a cluster's affinity with all its neighbours, from the first terms of the series in paths.py.

The upper bounds stay true while a partner grows by clusters that share no edge with this one. So a
merge leaves most clusters' bounds as they were.

For one cluster, u[j] is the weight of its paths that step out to window j, and v[j] that of the paths that step back
in from j. Term k of the series joins the two by k steps inside the partner, so term 0 is the product of u and v.
"""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.paper.pic.paths import Clusters, Scratch, Walk, row_product
from sscdiar.core.kernels import kernel

# Up to this size a partner is cheap to solve, and so worth longer sums of both series to tighten a key.
MEDIUM = 160

# Columns of `sums`. The cluster's own gain needs u.v, sum(u) and max(v); so does the partner's.
_PRODUCT, _MASS, _PEAK, _THEIR_PRODUCT, _THEIR_MASS, _THEIR_PEAK, _THEIR_U, _THEIR_V = range(8)


class Survey(NamedTuple):
    """The partners of one cluster, with bounds on its gain from each, and on each one's gain from it.

    `summed` marks partners whose bounds have since been replaced by longer sums.
    `peaks` holds the largest entry of each cluster's u and v when it was last surveyed, and `tails` a
    bound on its terms from k = 2 on, or -1 until that is needed. `sums` has a row for each cluster, which is
    zero between uses.
    """

    partners: np.ndarray
    own_low: np.ndarray
    own_high: np.ndarray
    their_low: np.ndarray
    their_high: np.ndarray
    summed: np.ndarray
    peaks: np.ndarray
    tails: np.ndarray
    sums: np.ndarray


def survey_for(windows: int) -> Survey:
    """An empty survey, with room for every cluster of a recording."""
    own_low, own_high, their_low, their_high, peaks = np.zeros((5, windows))
    partners = np.zeros(windows, dtype=int)
    summed = np.zeros(windows, dtype=bool)
    tails = np.full(windows, -1.0)
    sums = np.zeros((windows, 8))
    return Survey(partners, own_low, own_high, their_low, their_high, summed, peaks, tails, sums)


@kernel(allocates=False)
def _follow_edges(walk: Walk, clusters: Clusters, cluster: int, sums: np.ndarray, scratch: Scratch) -> int:
    """Fill u and v, and the partners' sums. Returns the number of windows listed in `touched`."""
    outgoing = walk.outgoing
    incoming = walk.incoming
    owner = clusters.owner
    u = scratch.u
    v = scratch.v
    touched = scratch.touched
    arriving = clusters.arriving
    leaving = clusters.leaving
    count = 0
    window = cluster
    while window >= 0:
        arrivals = range(incoming.starts[window], incoming.starts[window + 1])
        departures = range(outgoing.starts[window], outgoing.starts[window + 1])
        for edge in arrivals:
            end = incoming.ends[edge]
            weight = incoming.weights[edge]
            touched[count] = end
            count += u[end] + v[end] == 0
            v[end] += weight * leaving[window]
            sums[owner[end], _THEIR_U] += weight * arriving[end]
            sums[owner[end], _THEIR_MASS] += weight * arriving[end]
        for edge in departures:
            end = outgoing.ends[edge]
            weight = outgoing.weights[edge]
            touched[count] = end
            count += u[end] + v[end] == 0
            u[end] += weight * arriving[window]
            sums[owner[end], _THEIR_V] += weight * leaving[end]
        for edge in departures:
            partner = owner[outgoing.ends[edge]]
            sums[partner, _THEIR_PRODUCT] += sums[partner, _THEIR_U] * sums[partner, _THEIR_V]
            sums[partner, _THEIR_PEAK] = max(sums[partner, _THEIR_PEAK], sums[partner, _THEIR_V])
            sums[partner, _THEIR_V] = 0
        for edge in arrivals:
            sums[owner[incoming.ends[edge]], _THEIR_U] = 0
        window = clusters.following[window]
    return count


@kernel(allocates=False)
def _late_terms(walk: Walk, touched: np.ndarray, scratch: Scratch) -> float:
    """A bound on the terms from k = 2 on, were all other windows one partner. It holds for any partner."""
    incoming = walk.incoming
    sigma = walk.sigma
    u = scratch.u
    v = scratch.v
    step = scratch.step
    total = mass = peak = 0.0
    for window in touched:
        if v[window] > 0:
            for edge in range(incoming.starts[window], incoming.starts[window + 1]):
                step[incoming.ends[edge]] += incoming.weights[edge] * v[window]
    for window in touched:
        if u[window] > 0:
            total += u[window] * row_product(walk.outgoing, window, step)
            mass += u[window]
    for window in touched:
        if v[window] > 0:
            for edge in range(incoming.starts[window], incoming.starts[window + 1]):
                peak = max(peak, step[incoming.ends[edge]])
                step[incoming.ends[edge]] = 0.0
    return sigma**2 * (total + mass * peak * sigma / (1 - sigma))


@kernel(allocates=False)
def survey_partners(
    walk: Walk, clusters: Clusters, cluster: int, closely: bool, survey: Survey, scratch: Scratch
) -> int:
    """Fill `survey` from the term k = 0, and `closely` from k = 1 too. Returns the number of partners.

    `own_low` holds only if the cluster is solved.
    """
    outgoing = walk.outgoing
    owner = clusters.owner
    sigma = walk.sigma
    sums = survey.sums
    u = scratch.u
    v = scratch.v
    touched = scratch.touched[: _follow_edges(walk, clusters, cluster, sums, scratch)]
    for window in touched:
        if owner[window] == cluster:
            u[window] = v[window] = 0.0
    for window in touched:
        partner = owner[window]
        returning = v[window]
        if closely and u[window] > 0 and sums[partner, _THEIR_MASS] > 0:
            if survey.tails[cluster] < 0 and clusters.size[partner] > MEDIUM:
                survey.tails[cluster] = _late_terms(walk, touched, scratch)
            for edge in range(outgoing.starts[window], outgoing.starts[window + 1]):
                end = outgoing.ends[edge]
                returning += sigma * outgoing.weights[edge] * v[end] * (owner[end] == partner)
        sums[partner, _PRODUCT] += u[window] * returning
        sums[partner, _MASS] += u[window]
        sums[partner, _PEAK] = max(sums[partner, _PEAK], v[window])
    tail = sigma / (1 - sigma)
    own_tail = tail * (sigma if closely else 1.0)
    count = 0
    peak = 0.0
    for window in touched:
        partner = owner[window]
        peak = max(peak, u[window], v[window])
        if sums[partner, _MASS] > 0 and sums[partner, _PEAK] > 0:
            survey.partners[count] = partner
            survey.own_low[count] = sums[partner, _PRODUCT]
            rest = own_tail * sums[partner, _MASS] * sums[partner, _PEAK]
            if closely and survey.tails[cluster] >= 0:
                rest = min(rest, survey.tails[cluster])
            survey.own_high[count] = sums[partner, _PRODUCT] + rest
            rest = tail * sums[partner, _THEIR_MASS] * sums[partner, _THEIR_PEAK]
            survey.their_high[count] = sums[partner, _THEIR_PRODUCT] + rest
            survey.their_low[count] = 0.0
            survey.summed[count] = False
            count += 1
        u[window] = v[window] = 0.0
        for column in range(_THEIR_U):
            sums[partner, column] = 0.0
    survey.peaks[cluster] = peak
    return count
