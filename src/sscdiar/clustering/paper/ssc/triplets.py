"""The triplet loss: the mean of 1 - s(a, p) + alpha (s(a, n) + s(p, n)), which is equation 7 negated.

Scores are given as two factors, s(i, j) = left[i] @ right[j], for the windows of one batch.

A triplet is an anchor a, a positive p from the anchor's cluster, and a negative n from another cluster.
"""

from collections.abc import Callable

import numpy as np
import torch

from sscdiar.clustering.paper.options import TrainingOptions
from sscdiar.clustering.scores import Scores

Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]

_TRIPLETS_PER_WINDOW = 50
_BLOCK_ROWS = 256


def _cluster_shares(sizes: np.ndarray, balance: bool) -> np.ndarray:
    """Each cluster's share of the triplets. One with a single window has no positive pair."""
    pairs = sizes * (sizes - 1.0)
    shares = np.minimum(pairs, 1) if balance else pairs
    return shares / shares.sum()


def _expected_loss(labels: np.ndarray, options: TrainingOptions) -> Loss:
    """The mean over all positive pairs and all negatives, in O(N): it depends only on each cluster's sums."""
    sizes = np.bincount(labels)
    shares = _cluster_shares(sizes, options.balance)
    # The weight that one pair within a cluster has in the mean, and that one pair leaving the cluster has.
    positive = shares / np.maximum(sizes * (sizes - 1.0), 1)
    negative = 2 * options.negative_weight * shares / (sizes * (len(labels) - sizes))
    index = torch.from_numpy(labels)
    with_itself, with_own, with_all = (
        torch.tensor(weights[:, None], dtype=torch.float32)
        for weights in (positive[labels], -positive - negative, negative)
    )

    def loss(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
        zeros = left.new_zeros(len(sizes), left.shape[1])
        lefts = zeros.index_add(0, index, left)
        rights = lefts if right is left else zeros.index_add(0, index, right)
        return (
            1
            + (with_itself * left * right).sum()
            + (lefts * (with_own * rights + with_all * rights.sum(0))).sum()
        )

    return loss


def _extreme_negatives(labels: np.ndarray, scores: Scores, sign: int) -> np.ndarray:
    """For each window, the nearest (`sign` 1) or farthest (-1) window of another cluster."""
    chosen = np.empty(len(labels), dtype=np.int64)
    for first in range(0, len(labels), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        block = sign * scores.left[rows] @ scores.right.T
        chosen[rows] = np.where(labels[rows, None] == labels, -np.inf, block).argmax(axis=1)
    return chosen


def sample_triplets(
    labels: np.ndarray, scores: Scores, options: TrainingOptions, rng: np.random.Generator
) -> np.ndarray:
    """3 x T windows: anchors, positives and negatives."""
    sizes = np.bincount(labels)
    order = np.argsort(labels, kind="stable")
    clusters = rng.choice(
        len(sizes), _TRIPLETS_PER_WINDOW * len(labels), p=_cluster_shares(sizes, options.balance)
    )
    start = (np.cumsum(sizes) - sizes)[clusters]
    size = sizes[clusters]
    # With the windows sorted by cluster, an offset within its stretch gives a positive, and one beyond it a negative.
    place = rng.integers(size)
    anchors = order[start + place]
    positives = order[start + (place + rng.integers(1, size)) % size]
    if options.sampling == "random":
        negatives = order[(start + rng.integers(size, len(labels))) % len(labels)]
    else:
        negatives = _extreme_negatives(labels, scores, 1 if options.sampling == "hard" else -1)[anchors]
    return np.stack([anchors, positives, negatives])


def triplet_loss(
    labels: np.ndarray, scores: Scores, options: TrainingOptions, rng: np.random.Generator
) -> Loss | None:
    """The loss of windows with these labels and present `scores`, or None if they form no triplet."""
    clusters, labels = np.unique(labels, return_inverse=True)
    if not 1 < len(clusters) < len(labels):
        return None
    if options.sampling == "expected":
        return _expected_loss(labels, options)
    anchors, positives, negatives = torch.from_numpy(sample_triplets(labels, scores, options, rng))

    def loss(left: torch.Tensor, right: torch.Tensor) -> torch.Tensor:
        anchor = left.index_select(0, anchors)
        negative = right.index_select(0, negatives)
        same = anchor * right.index_select(0, positives)
        different = (anchor + left.index_select(0, positives)) * negative
        return 1 + (options.negative_weight * different - same).sum(1).mean()

    return loss
