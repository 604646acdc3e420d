"""Self-training: an HMM labels the windows, and its speakers are fitted to those labels, in turn."""

import numpy as np

from sscdiar.clustering.constraints import FREE
from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.default.speakers import Speakers
from sscdiar.clustering.default.windows import Windows, sums_nearby
from sscdiar.clustering.scores import unit_vectors

# No window rules a speaker out altogether, so no product falls below float32's range.
_LOG_FLOOR = -30.0
# The most windows on either side that bear on a window.
_REACH = 32
# Training has converged when less than this share of the speech changes its speaker.
_CONVERGED = 2e-3


def posterior(scores: np.ndarray, prior: np.ndarray, stay: np.ndarray, reach: int) -> np.ndarray:
    """S x T: the chance of each speaker in each window, given the log-likelihoods `scores` of all windows near it.

    Window t keeps the speaker of window t - 1 with chance stay[t] < 1, or else draws one from the S x T `prior`.
    Each step moves every message on by one window, so with a `reach` of T and a steady prior this is
    forward-backward. The chain soon forgets, so a few steps do, and they need no compiled loop over the windows.
    """
    likelihoods = np.exp(np.maximum(scores - scores.max(axis=0), _LOG_FLOOR))
    result = likelihoods * prior
    for sender, receiver in ((slice(-1), slice(1, None)), (slice(1, None), slice(-1))):
        message = np.ones_like(likelihoods)
        for _ in range(reach):
            belief = likelihoods[:, sender] * message[:, sender]
            belief *= stay[1:] / np.einsum("ij,ij->j", prior[:, sender], belief)
            np.add(belief, 1 - stay[1:], out=message[:, receiver])
        result *= message
    return result / result.sum(axis=0)


def _reach(stay: np.ndarray) -> int:
    """The number of windows after which the HMM has most likely drawn a speaker again."""
    typical = np.sort(stay)[len(stay) // 2]
    return int(np.count_nonzero(typical ** np.arange(_REACH) > 0.25))


def _prior(windows: Windows, rows: slice, members: np.ndarray, options: CentroidHmmOptions) -> np.ndarray:
    """C x T: each cluster's share of the speech around each window, with one second added for each cluster."""
    seconds = (
        sums_nearby(members * windows.weights[rows], windows.position[rows], options.context_seconds) + 1
    )
    return seconds / seconds.sum(axis=0)


def candidates(windows: Windows, speakers: Speakers, rows: slice) -> np.ndarray:
    """The clusters that compete for a block's windows: its own, and any that is nearest to two windows in a row.

    A long recording has many speakers and a block has few, so the time for each block stays the same.
    """
    present = np.flatnonzero(np.bincount(speakers.labels[rows]))
    if len(present) == len(speakers):
        return present
    nearest = (windows.units[rows] @ unit_vectors(speakers.sums).T).argmax(axis=1)
    return np.union1d(present, nearest[1:][nearest[1:] == nearest[:-1]])


def decode(
    windows: Windows, speakers: Speakers, rows: slice, chosen: np.ndarray, options: CentroidHmmOptions
) -> np.ndarray:
    """C x T: the chance of each `chosen` cluster in each window of `rows`. Pinned windows keep theirs."""
    members = chosen[:, None] == speakers.labels[rows]
    # A short window says less than its share of a long one, since it is mostly the sound of one word.
    scores = options.evidence * windows.reliability[rows] * speakers.scores(windows, rows, chosen)
    own = slice(*windows.votes.first.searchsorted([rows.start, rows.stop]))
    first, second, same, different = (column[own] for column in windows.votes)
    scores += speakers.totals_near(rows, chosen, first, second, same - different)
    pinned = windows.pins[rows] != FREE
    scores[:, pinned] = np.where(members[:, pinned], 0, _LOG_FLOOR)
    stay = windows.stay[rows]
    chances = posterior(scores, _prior(windows, rows, members, options), stay, _reach(stay))
    chances[:, pinned] = members[:, pinned]
    return chances


def likeliest(windows: Windows, speakers: Speakers, options: CentroidHmmOptions) -> np.ndarray:
    """Each window's likeliest cluster."""
    labels = np.empty_like(speakers.labels)
    for rows in windows.blocks:
        chosen = candidates(windows, speakers, rows)
        labels[rows] = chosen[decode(windows, speakers, rows, chosen, options).argmax(axis=0)]
    return labels


def train(
    windows: Windows, labels: np.ndarray, options: CentroidHmmOptions, iterations: int, fewest: int = 1
) -> Speakers:
    """Label and fit in turn until little changes. Clusters may lose all their windows, while the `fewest` remain."""
    speakers = Speakers.fit(windows, labels, options)
    for _ in range(iterations if len(speakers) > 1 else 0):
        labels = likeliest(windows, speakers, options)
        moved = windows.seconds @ (labels != speakers.labels)
        if moved == 0 or np.count_nonzero(np.bincount(labels)) < min(fewest, len(speakers)):
            break
        speakers = Speakers.fit(windows, labels, options)
        if moved < _CONVERGED * windows.seconds.sum():
            break
    return speakers
