"""An HMM whose speakers are centroids of unit vectors, trained on its own labels of one recording.

Windows that share audio share their noise, so the product of two such windows is never counted: not in a
speaker's statistics, and not when a window is scored. No window can then vote for the label that it has.
"""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.pic_hmm.geometry import Geometry
from sscdiar.clustering.pic_hmm.posterior import posterior
from sscdiar.clustering.scores import unit_vectors

# Training has converged when less than this share of the speech changes hands.
_CONVERGED = 1e-3
_COHERENCE_RANGE = (0.02, 0.98)
# Shorter windows count as this long. Their noise already shrinks their cosines, and weighing them down again
# would let a brief speaker melt into the neighbours.
_USUAL_SECONDS = 1.4


class Shares(NamedTuple):
    """The speakers of one block, by rising number, and S x T: each one's probability in each window."""

    speakers: np.ndarray
    chances: np.ndarray


# A long recording has many speakers and a block few, so the time for each block stays the same.
Assignment = list[Shares]


def labels_of(assignment: Assignment) -> np.ndarray:
    """Each window's likeliest speaker."""
    return np.concatenate([speakers[chances.argmax(axis=0)] for speakers, chances in assignment])


def merged(assignment: Assignment, targets: np.ndarray) -> Assignment:
    """Speaker s becomes targets[s], and the speakers are numbered anew."""
    numbers, result = np.unique(targets, return_inverse=True)[1], []
    for speakers, chances in assignment:
        left = np.unique(numbers[speakers])
        result.append(Shares(left, (left[:, None] == numbers[speakers]).astype(np.float32) @ chances))
    return result


class Speakers(NamedTuple):
    """Each speaker's seconds and sum of vectors, and the mean products of their windows.

    similarities[a, b] is the mean over a window of a and one of b that share no audio. `coherence` is the
    mean of its diagonal over the speech. `near` has, for each block, the S x T seconds and products of each
    of its speakers in the windows that share audio with each window.
    """

    seconds: np.ndarray
    sums: np.ndarray
    similarities: np.ndarray
    coherence: float
    near: list[np.ndarray]


class _Block:
    """One block's windows, and the products of those that share audio."""

    def __init__(self, vectors: np.ndarray, geometry: Geometry) -> None:
        self.vectors, self.geometry, self.reach = vectors, geometry, geometry.memory()
        self._bands = []
        for step in range(1, geometry.shared.max() + 1):
            products = np.einsum("ij,ij->i", vectors[:-step], vectors[step:])
            band = np.stack([np.ones_like(products), products]) * (geometry.shared[:-step] >= step)
            self._bands.append(band[:, None, :])

    def near(self, weights: np.ndarray) -> np.ndarray:
        """2 x S x T: the sum of `weights` over the windows that share audio with each, then that of products."""
        near = np.stack([weights, weights])
        for step, band in enumerate(self._bands, 1):
            near[:, :, step:] += weights[:, :-step] * band
            near[:, :, :-step] += weights[:, step:] * band
        return near


class CentroidHmm:
    """The model of one recording's T x D unit vectors, in float32."""

    def __init__(self, vectors: np.ndarray, geometry: Geometry, evidence: float) -> None:
        self.vectors, self.geometry = vectors, geometry
        self.evidence = evidence * max(_USUAL_SECONDS / geometry.length, 1)
        self._slices = geometry.blocks()
        self._blocks = [_Block(vectors[block], geometry.part(block)) for block in self._slices]

    def assign(self, labels: np.ndarray) -> Assignment:
        """Certainty about `labels`."""
        labels = np.unique(labels, return_inverse=True)[1]
        parts = ((np.unique(labels[block]), labels[block]) for block in self._slices)
        return [Shares(own, (own[:, None] == part).astype(np.float32)) for own, part in parts]

    def fit(self, assignment: Assignment) -> Speakers:
        count = 1 + max(shares.speakers[-1] for shares in assignment)
        seconds, sums = np.zeros(count), np.zeros((count, self.vectors.shape[1]))
        shared, near = np.zeros((2, count, count)), []
        for block, (speakers, chances) in zip(self._blocks, assignment, strict=True):
            weights = chances * block.geometry.weights
            near.append(block.near(weights))
            seconds[speakers] += weights.sum(axis=1)
            sums[speakers] += weights @ block.vectors
            shared[:, speakers[:, None], speakers] += near[-1] @ weights.T
        seconds = np.maximum(seconds, 1e-6)
        pairs = np.maximum(np.outer(seconds, seconds) - shared[0], 1e-3)
        products = sums @ sums.T - shared[1]
        own_pairs, own_products = pairs.diagonal(), products.diagonal()
        trust = seconds / (own_pairs + 1)
        low, high = _COHERENCE_RANGE
        coherence = min(max(float(trust @ own_products / (trust @ own_pairs)), low), high)
        # A speaker's own coherence starts from the recording's, with the weight of one pair of windows.
        weight = self.geometry.length**2
        similarities = products / pairs
        own = (own_products + weight * coherence) / (own_pairs + weight)
        np.fill_diagonal(similarities, np.maximum(own, low))
        return Speakers(seconds, sums, similarities, coherence, near)

    def projections(self, index: int, shares: Shares, model: Speakers, chosen: np.ndarray) -> np.ndarray:
        """Each window of a block along each chosen speaker's centroid, made without the audio of that window.

        `chosen` starts with the block's own speakers.
        """
        totals = model.sums[chosen].astype(np.float32) @ self._blocks[index].vectors.T
        held = np.repeat(model.seconds[chosen, None].astype(np.float32), totals.shape[1], axis=1)
        held[: len(shares.speakers)] -= model.near[index][0]
        totals[: len(shares.speakers)] -= model.near[index][1]
        # The expected length of the sum: its noise makes a speaker of few seconds less attractive.
        held = held.clip(0) + np.float32(0.01)
        own = model.similarities[chosen, chosen].astype(np.float32)[:, None]
        return totals / np.sqrt(held * (held * own + (1 - model.coherence)))

    def _decode(self, index: int, shares: Shares, model: Speakers, directions: np.ndarray | None) -> Shares:
        """The posterior among the block's own speakers, and any whose direction is nearest to two windows in a row."""
        block, chosen = self._blocks[index], shares.speakers
        if directions is not None and len(chosen) < len(model.seconds):
            nearest = (block.vectors @ directions.T).argmax(axis=1)
            chosen = np.r_[chosen, np.setdiff1d(nearest[1:][nearest[1:] == nearest[:-1]], chosen)]
        scores = self.projections(index, shares, model, chosen)
        scores *= self.evidence / (1 - model.coherence) * block.geometry.seconds
        # A speaker from another block has the prior of one window here.
        prior = np.full(len(chosen), self.geometry.length, dtype=np.float32)
        prior[: len(shares.speakers)] = shares.chances @ block.geometry.seconds + 1e-6
        chances = posterior(scores, prior / prior.sum(), block.geometry.stay, block.reach)
        used = np.flatnonzero((chances == chances.max(axis=0)).any(axis=1))
        if len(used) < len(chosen) or len(chosen) > len(shares.speakers):
            used = used[np.argsort(chosen[used])]
            chosen, chances = chosen[used], chances[used] / chances[used].sum(axis=0)
        return Shares(chosen, chances)

    def _moved(self, before: Assignment, after: Assignment) -> float:
        """The seconds that changed hands."""
        return sum(
            np.abs(old.chances - new.chances).sum(axis=0) @ block.geometry.seconds / 2
            if np.array_equal(old.speakers, new.speakers)
            else np.inf
            for block, old, new in zip(self._blocks, before, after, strict=True)
        )

    def train(self, assignment: Assignment, iterations: int) -> tuple[Assignment, Speakers]:
        """Label and fit in turn until little changes. A speaker who is no window's likeliest is dropped."""
        model = self.fit(assignment)
        for iteration in range(iterations):
            search = unit_vectors(model.sums) if iteration == 0 and len(assignment) > 1 else None
            decoded = [self._decode(*pair, model, search) for pair in enumerate(assignment)]
            converged = self._moved(assignment, decoded) < _CONVERGED * model.seconds.sum()
            left = np.zeros(len(model.seconds), dtype=bool)
            left[np.concatenate([shares.speakers for shares in decoded])] = True
            numbers = np.cumsum(left) - 1
            assignment = [Shares(numbers[speakers], chances) for speakers, chances in decoded]
            model = self.fit(assignment)
            if converged:
                break
        return assignment, model
