"""Each cluster's key: an upper bound on its affinity with any cluster that is at least as large.

Keys leave out the factor sigma^2 that all affinities share. A merge raises the keys around it cheaply,
and a key is tightened again only when it is among the highest. This is lazy greedy search: the keys are its priorities.

A cluster is named by one of its windows. Its partners are the clusters that it shares edges with in both directions,
and its gain from one is the rise in its path integral when the two are joined (equation 5). To survey a cluster is to
bound those gains (bounds.py), and to solve it is to compute its own path sums exactly (paths.py).
"""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.paper.pic.bounds import MEDIUM, Survey, survey_partners
from sscdiar.clustering.paper.pic.paths import Clusters, Scratch, Walk, gain, list_members, path_sums, solve
from sscdiar.core.kernels import kernel

# Up to this size a cluster is solved whenever it grows.
_SMALL = 64
# Up to this ratio of sizes a merged cluster is surveyed whole. Looking only at its new part is quicker, but
# leaves loose keys that cost more surveys later.
_LOPSIDED = 120
_STEPS = 2


class Keys(NamedTuple):
    """`value` is `stale` where a cheap survey may lower it.

    `whole` is l of the whole graph, which bounds every cluster's l. `hub` bounds every entry of u and v.
    """

    value: np.ndarray
    stale: np.ndarray
    whole: np.ndarray
    hub: float


def first_keys(walk: Walk, clusters: Clusters, scratch: Scratch) -> Keys:
    """Keys that bound nothing yet, so that each cluster is surveyed before the first merge."""
    windows = len(clusters.owner)
    sigma = walk.sigma
    whole = np.empty(windows)
    path_sums(walk.incoming, sigma, np.arange(windows, dtype=np.uint32), scratch.step, whole)
    hub = max(float(whole.max() - 1) / sigma, 1 / (1 - sigma))
    return Keys(np.full(windows, np.inf), np.ones(windows, dtype=bool), whole, hub)


@kernel(allocates=False)
def _key(own_gain: float, their_gain: float, own_size: int, their_size: int) -> float:
    """Equation 6. A smaller partner counts as equal: until it has grown, the pair is under its key."""
    return own_gain / own_size**2 + their_gain / max(own_size, their_size) ** 2


@kernel(allocates=False)
def tighten(
    walk: Walk, clusters: Clusters, name: int, closely: bool, keys: Keys, survey: Survey, scratch: Scratch
) -> int:
    """Survey a cluster and set its key. Returns the number of partners in `survey`."""
    size = clusters.size
    if closely:
        solve(walk, clusters, name, scratch)
    partners = survey_partners(walk, clusters, name, closely, survey, scratch)
    while True:
        best = -1
        highest = 0.0
        for row in range(partners):
            bound = _key(survey.own_high[row], survey.their_high[row], size[name], size[survey.partners[row]])
            if bound > highest:
                best = row
                highest = bound
        keys.value[name] = highest
        keys.stale[name] = False
        if not closely or best < 0 or survey.summed[best]:
            return partners
        # A solved partner cannot change without setting this key anew, so longer sums last. `gain` solves it.
        partner = survey.partners[best]
        steps = np.int64(_STEPS)
        if size[partner] > MEDIUM and not clusters.solved[partner]:
            return partners
        if size[partner] <= MEDIUM:
            survey.their_low[best], survey.their_high[best] = gain(
                walk, clusters, partner, name, steps, scratch
            )
        survey.own_low[best], survey.own_high[best] = gain(walk, clusters, name, partner, steps, scratch)
        survey.summed[best] = True


@kernel(allocates=False)
def merge(
    walk: Walk, clusters: Clusters, small: int, large: int, keys: Keys, survey: Survey, scratch: Scratch
) -> None:
    """Move `small` into `large`, and raise the keys that this may have overtaken."""
    owner = clusters.owner
    following = clusters.following
    size = clusters.size
    value = keys.value
    most_leaving = 1 / (1 - walk.sigma)
    afresh = clusters.solved[large] or size[large] <= _LOPSIDED * size[small]
    changed = list_members(clusters, small, scratch.members)
    following[changed[-1]] = following[large]
    following[large] = small
    size[large] += size[small]
    clusters.solved[large] = False
    survey.tails[large] = -1.0
    if afresh:
        changed = list_members(clusters, large, scratch.members)
    for window in changed:
        owner[window] = large
        clusters.arriving[window] = keys.whole[window]
        clusters.leaving[window] = most_leaving
    if afresh:
        if size[large] <= _SMALL:
            solve(walk, clusters, large, scratch)
        for row in range(tighten(walk, clusters, large, np.bool_(False), keys, survey, scratch)):
            partner = survey.partners[row]
            bound = _key(survey.their_high[row], survey.own_high[row], size[partner], size[large])
            value[partner] = max(value[partner], bound)
        return
    crossing = 0.0
    # The keys already allow for every path but those that begin or end with an edge of `small`.
    for window in changed:
        for edges, outward in ((walk.outgoing, True), (walk.incoming, False)):
            for edge in range(edges.starts[window], edges.starts[window + 1]):
                end = edges.ends[edge]
                flow = keys.whole[window if outward else end] * edges.weights[edge] * most_leaving
                other = owner[end]
                if other != large:
                    value[other] += flow * _key(survey.peaks[other], keys.hub, size[other], size[large])
                    keys.stale[other] = True
                    crossing += flow
    value[large] += 2 * crossing * keys.hub / size[large] ** 2
    keys.stale[large] = True
    survey.peaks[large] = keys.hub
