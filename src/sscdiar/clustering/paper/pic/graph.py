"""The directed graph from each window to its K nearest neighbours (equation 2), built in blocks.

PIC takes a random walk on this graph. Only a block of the N x N scores exists at any time, so the memory is N x K.
The kernels find a row's K best without sorting it: they first work out a floor that about K scores reach, and then
sort only those.
"""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.scores import Scores
from sscdiar.core.kernels import kernel
from sscdiar.core.threads import map_in_threads

_BLOCK_ROWS = 64
_GROUPS_PER_NEIGHBOUR = 4
_RUN = 64


class Graph(NamedTuple):
    """Each window's neighbours, best first, and its scores with them. Both are N x K."""

    neighbours: np.ndarray
    scores: np.ndarray

    def transitions(self) -> np.ndarray:
        """The walk's transition matrix P, as N x K: the sigmoid of each score, as a share of its row's sum."""
        # The floor keeps a row of very low PLDA scores from summing to zero.
        weights = 1 / (1 + np.exp(-np.maximum(self.scores, -500, dtype=float)))
        return weights / weights.sum(axis=1, keepdims=True)

    def spread(self, kept: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Every window's label, from those of the windows `kept`, which rise from 0.

        Each other window takes its likeliest kept neighbours' label or, with none, the last kept window's.
        """
        windows = np.arange(len(self.neighbours))
        earlier = labels[np.searchsorted(kept, windows, "right") - 1]
        is_kept = np.isin(windows, kept)
        votes = np.zeros((len(windows), labels.max() + 1))
        weights = self.transitions() * is_kept[self.neighbours]
        np.add.at(votes, (windows[:, None], earlier[self.neighbours]), weights)
        return np.where(is_kept | ~votes.any(axis=1), earlier, votes.argmax(axis=1))


@kernel(allocates=False, fastmath={"nnan", "nsz"})
def _group_maxima(row: np.ndarray, maxima: np.ndarray) -> None:
    """The maximum of each group of columns that are len(maxima) apart. It compiles to vector code."""
    for group in range(len(maxima)):
        maxima[group] = -np.inf
    for start in range(0, len(row), len(maxima)):
        part = row[start : start + len(maxima)]
        for group in range(len(part)):
            maxima[group] = max(maxima[group], part[group])


@kernel(allocates=False)
def _floor(maxima: np.ndarray, wanted: int) -> np.float32:
    """The K-th highest of the groups' maxima. At least K scores reach it, and few more do."""
    floor = np.float32(-np.inf)
    too_high = np.float32(np.inf)
    for value in maxima:
        if floor < value < too_high:
            reached = 0
            for group in range(len(maxima)):
                reached += maxima[group] >= value
            if reached >= wanted:
                floor = value
            else:
                too_high = value
    return floor


@kernel(allocates=False)
def _insert_from(row: np.ndarray, floor: np.float32, columns: np.ndarray, best: np.ndarray) -> None:
    """Sort the scores that reach `floor` into `best`. Of equal scores, the earlier window wins."""
    kept = 0
    for start in range(0, len(row), _RUN):
        run = row[start : start + _RUN]
        any_reached = False
        for offset in range(len(run)):
            any_reached |= run[offset] >= floor
        for offset in range(len(run) if any_reached else 0):
            score = run[offset]
            if score < floor or (kept == len(best) and score <= best[-1]):
                continue
            kept = min(kept + 1, len(best))
            place = kept - 1
            while place > 0 and best[place - 1] < score:
                best[place] = best[place - 1]
                columns[place] = columns[place - 1]
                place -= 1
            best[place] = score
            columns[place] = start + offset


@kernel
def _keep_best(block: np.ndarray, first: int, columns: np.ndarray, best: np.ndarray) -> None:
    """The best columns of each row of a block of scores, but for its own."""
    windows = block.shape[1]
    wanted = columns.shape[1]
    maxima = np.empty(min(windows, _GROUPS_PER_NEIGHBOUR * wanted // _RUN * _RUN + _RUN), dtype=np.float32)
    for index in range(len(block)):
        row = block[index]
        row[first + index] = -np.inf
        _group_maxima(row, maxima)
        _insert_from(row, _floor(maxima, wanted), columns[index], best[index])


def neighbour_graph(scores: Scores, neighbours: int) -> Graph:
    """The graph of at least two windows."""
    windows = len(scores.left)
    shape = windows, min(neighbours, windows - 1)
    graph = Graph(np.zeros(shape, dtype=np.int32), np.zeros(shape, dtype=np.float32))

    def fill(first: int) -> None:
        rows = slice(first, first + _BLOCK_ROWS)
        _keep_best(scores.rows(rows), first, graph.neighbours[rows], graph.scores[rows])

    map_in_threads(fill, range(0, windows, _BLOCK_ROWS))
    return graph
