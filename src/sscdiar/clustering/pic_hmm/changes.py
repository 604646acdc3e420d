"""Where a change of speaker falls between two overlapping windows."""

import numpy as np

from sscdiar.clustering.labels import cluster_means
from sscdiar.core.timeline import TOUCHING, owned_spans

# With fewer windows, a speaker's mean is mostly the very window that is compared with it.
_LEAST_WINDOWS = 3
# A window gives up less than half of its time on each side, so no turn vanishes.
_MOST_SHARE = 0.45


def place_changes(vectors: np.ndarray, times: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """The N x 2 spans that the windows decide, with each change moved by how much of each voice they hold.

    A window's unit vector lies between its two speakers' means about as its audio is shared between them.
    """
    spans, means, sizes = owned_spans(times), cluster_means(vectors, labels), np.bincount(labels)
    room = _MOST_SHARE * np.diff(spans, axis=1)[:, 0]
    known = (sizes[labels] >= _LEAST_WINDOWS) & (room > 0)
    overlap = times[1:, 0] < times[:-1, 1] - TOUCHING
    before = np.flatnonzero((labels[1:] != labels[:-1]) & overlap & known[1:] & known[:-1])
    after, origin = before + 1, means[labels[before]]
    towards = means[labels[after]] - origin
    reach = np.maximum(np.sum(towards**2, axis=1), 1e-12)
    first, second = (np.sum((vectors[side] - origin) * towards, axis=1) / reach for side in (before, after))
    # The two shares of the later voice add up to one when the change is midway.
    shifts = np.diff(times.mean(axis=1))[before] * (1 - first.clip(0, 1) - second.clip(0, 1))
    spans[before, 1] = spans[after, 0] = spans[after, 0] + shifts.clip(-room[before], room[after])
    return spans
