"""Self-training: each window goes to the speaker that the other windows and the network suggest."""

from collections.abc import Iterator

import numpy as np

from sscdiar.clustering.guided.windows import Windows

# An embedding's noise acts as if it had this many independent dimensions.
_DIMENSIONS = 8.0
_LINK_WEIGHT = 4.0
# A window that is a cluster of its own is as far from it as this.
_ALONE_DISTANCE = 0.75
_LEAST_WEIGHT = 0.05
_ROWS = 1024


def voice_scores(windows: Windows, labels: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """For runs of windows, each one's log-likelihood under each cluster, and that cluster's weight.

    A window is left out of its own cluster, so that it cannot vote for its label.
    """
    sums, sizes, noises = windows.totals(labels)
    lengths, mean_noise = np.square(sums).sum(axis=1), windows.mean_noise
    for start in range(0, len(windows), _ROWS):
        rows = slice(start, start + _ROWS)
        vectors, noise, own = (
            windows.vectors[rows],
            windows.noise[rows, None],
            labels[rows, None] == np.arange(len(sums)),
        )
        weights, squares, dots = (
            own * windows.weights[rows, None],
            np.square(vectors).sum(axis=1)[:, None],
            vectors @ sums.T,
        )
        rest = np.maximum(sizes - weights, 1e-6)
        rest_length = (
            lengths - 2 * weights * dots + weights**2 * squares - (noises - own * mean_noise[rows, None])
        )
        distances = squares - noise - 2 * (dots - weights * squares) / rest + rest_length / rest**2
        distances[rest < _LEAST_WEIGHT] = _ALONE_DISTANCE
        yield rows, -_DIMENSIONS / 2 * distances / (noise + np.minimum(1 / rest, 2)), rest


def likeliest(windows: Windows, labels: np.ndarray) -> np.ndarray:
    """Each window's best cluster, by its embedding, its neighbours' `labels` and the clusters' sizes."""
    first, second, same, different = windows.links
    votes = np.bincount(first, same + different, len(windows)) + 1
    pulls = _LINK_WEIGHT * (same - different) / np.sqrt(votes[first] * votes[second])
    chosen = np.empty_like(labels)
    for rows, scores, sizes in voice_scores(windows, labels):
        own = slice(*first.searchsorted([rows.start, rows.stop]))
        np.add.at(scores, (first[own] - rows.start, labels[second[own]]), pulls[own])
        chosen[rows] = (scores + np.log(sizes + 0.3)).argmax(axis=1)
    return chosen


def reassign(windows: Windows, labels: np.ndarray, fewest: int) -> np.ndarray:
    """Better labels. Clusters may lose all their windows, as long as the `fewest` remain."""
    kept, chosen = np.unique(likeliest(windows, labels), return_inverse=True)
    return chosen if len(kept) >= fewest else labels
