"""An HMM whose speakers are centroids of unit vectors, trained on its own labels of one recording.

Windows that share audio share their noise, so the product of two such windows is never counted: not in a
speaker's statistics, and not when a window is scored. No window can then vote for the label that it has.
"""

from typing import NamedTuple

import numpy as np

from sscdiar.clustering.pic_hmm.geometry import Geometry
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.kernels import kernel
from sscdiar.hmm.forward_backward import forward_backward

_CANDIDATES = 3
_NEGLIGIBLE = 1e-3
_LEAST_SECONDS = 0.5
# Training has converged when less than this share of the speech changes hands.
_CONVERGED = 1e-3
# A cluster's own coherence starts from the recording's, with the weight of this many square seconds.
_PRIOR_PAIRS = 2.0
_COHERENCE_RANGE = (0.02, 0.98)
# The prior of a speaker grows more slowly than its time, since those who say more also have longer turns.
_PRIOR_POWER = 0.75
# In a block of a long recording, the weight of what a speaker says elsewhere.
_ELSEWHERE = 0.1


class Assignment(NamedTuple):
    """Each window's few likeliest speakers, best first, and their probabilities: T x 3 for any S."""

    speakers: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray) -> "Assignment":
        """Certainty about `labels`, which are 0, 1, ... with none unused."""
        chances = np.zeros((len(labels), _CANDIDATES))
        chances[:, 0] = 1
        return cls(np.repeat(labels.astype(np.int64)[:, None], _CANDIDATES, axis=1), chances)

    @property
    def labels(self) -> np.ndarray:
        return self.speakers[:, 0]

    def merged(self, targets: np.ndarray) -> "Assignment":
        """Speaker s becomes targets[s], and the speakers are numbered anew."""
        return Assignment(np.unique(targets, return_inverse=True)[1][self.speakers], self.chances)


class Speakers(NamedTuple):
    """Each speaker's weighted seconds and sum of vectors, and the mean products of their windows.

    similarities[a, b] is the mean over a window of a and one of b that share no audio. `coherence` is the
    mean of its diagonal over the speech.
    """

    seconds: np.ndarray
    sums: np.ndarray
    similarities: np.ndarray
    coherence: float


@kernel(fastmath=True)
def _near_products(vectors: np.ndarray, geometry: Geometry, width: int) -> np.ndarray:
    """Row t has the products of window t with windows first[t], first[t] + 1, ..."""
    products = np.zeros((len(vectors), width), dtype=np.float32)
    for t in range(len(vectors)):
        for near in range(geometry.first[t], geometry.last[t]):
            total = np.float32(0)
            for axis in range(vectors.shape[1]):
                total += vectors[t, axis] * vectors[near, axis]
            products[t, near - geometry.first[t]] = total
    return products


@kernel(fastmath=True)
def _accumulate(
    vectors: np.ndarray, products: np.ndarray, geometry: Geometry, assignment: Assignment, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Seconds and sums by speaker; and by pair of speakers, the weight and products of windows that overlap."""
    seconds, sums = np.zeros(count), np.zeros((count, vectors.shape[1]))
    shared_pairs, shared_products = np.zeros((count, count)), np.zeros((count, count))
    for t in range(len(vectors)):
        for rank in range(_CANDIDATES):
            speaker, weight = assignment.speakers[t, rank], assignment.chances[t, rank] * geometry.weights[t]
            if weight == 0:
                continue
            seconds[speaker] += weight
            for axis in range(vectors.shape[1]):
                sums[speaker, axis] += weight * vectors[t, axis]
            for near in range(geometry.first[t], geometry.last[t]):
                for other in range(_CANDIDATES):
                    both = weight * assignment.chances[near, other] * geometry.weights[near]
                    shared_pairs[speaker, assignment.speakers[near, other]] += both
                    shared_products[speaker, assignment.speakers[near, other]] += (
                        both * products[t, near - geometry.first[t]]
                    )
    return seconds, sums, shared_pairs, shared_products


@kernel(fastmath=True)
def _project(
    totals: np.ndarray,
    start: int,
    chosen: np.ndarray,
    products: np.ndarray,
    geometry: Geometry,
    assignment: Assignment,
    model: Speakers,
) -> None:
    """Turn the products of windows with the chosen speakers' sums into projections on their held-out centroids."""
    columns = np.full(len(model.seconds), -1)
    for column, speaker in enumerate(chosen):
        columns[speaker] = column
    seconds = np.empty(len(chosen))
    for row in range(len(totals)):
        t = start + row
        for column, speaker in enumerate(chosen):
            seconds[column] = model.seconds[speaker]
        for near in range(geometry.first[t], geometry.last[t]):
            for rank in range(_CANDIDATES):
                column = columns[assignment.speakers[near, rank]]
                if column >= 0:
                    weight = assignment.chances[near, rank] * geometry.weights[near]
                    seconds[column] -= weight
                    totals[row, column] -= weight * products[t, near - geometry.first[t]]
        for column, speaker in enumerate(chosen):
            # The expected length of the sum: its noise makes a speaker of few seconds less attractive.
            held = max(seconds[column], 0.0) + 0.01
            totals[row, column] /= np.sqrt(
                held * (held * model.similarities[speaker, speaker] + 1 - model.coherence)
            )


@kernel
def _keep_likeliest(
    responsibilities: np.ndarray, chosen: np.ndarray, speakers: np.ndarray, chances: np.ndarray
) -> None:
    """Fill the rows of an assignment. `responsibilities`, whose columns are the `chosen` speakers, is used up."""
    for t in range(len(responsibilities)):
        row, total = responsibilities[t], 0.0
        for rank in range(_CANDIDATES):
            best = 0
            for speaker in range(1, len(row)):
                if row[speaker] > row[best]:
                    best = speaker
            speakers[t, rank], chances[t, rank] = (
                chosen[best],
                row[best] if row[best] > _NEGLIGIBLE or rank == 0 else 0.0,
            )
            total += chances[t, rank]
            row[best] = 0
        for rank in range(_CANDIDATES):
            chances[t, rank] /= total


class CentroidHmm:
    """The model of one recording's T x D unit vectors, in float32."""

    def __init__(self, vectors: np.ndarray, geometry: Geometry, evidence: float) -> None:
        self.vectors, self.geometry, self.evidence = vectors, geometry, evidence
        self._products = _near_products(vectors, geometry, int((geometry.last - geometry.first).max()))
        self._blocks = geometry.blocks()

    def fit(self, assignment: Assignment) -> Speakers:
        count = int(assignment.speakers.max()) + 1
        seconds, sums, shared_pairs, shared_products = _accumulate(
            self.vectors, self._products, self.geometry, assignment, count
        )
        pairs = np.maximum(np.outer(seconds, seconds) - shared_pairs, 1e-6)
        products = sums @ sums.T - shared_products
        own_pairs, own_products = pairs.diagonal(), products.diagonal()
        trust = seconds / (own_pairs + 1)
        coherence = min(
            max(trust @ own_products / (trust @ own_pairs), _COHERENCE_RANGE[0]), _COHERENCE_RANGE[1]
        )
        similarities = products / pairs
        own = (own_products + _PRIOR_PAIRS * coherence) / (own_pairs + _PRIOR_PAIRS)
        np.fill_diagonal(similarities, np.maximum(own, _COHERENCE_RANGE[0]))
        return Speakers(seconds, sums, similarities, float(coherence))

    def _projections(
        self, assignment: Assignment, model: Speakers, block: slice, chosen: np.ndarray
    ) -> np.ndarray:
        """Each window of `block` along each chosen speaker's centroid, made without the audio of that window."""
        totals = (self.vectors[block] @ model.sums[chosen].T.astype(np.float32)).astype(np.float64)
        _project(totals, block.start, chosen, self._products, self.geometry, assignment, model)
        return totals

    def decode(self, assignment: Assignment, model: Speakers, search: bool) -> Assignment:
        """The HMM's posterior, among the speakers that hold enough speech.

        A block considers the speakers that it has, and with `search` also each window's nearest of all. Its
        time then depends little on how many speakers the rest of the recording has.
        """
        alive = np.flatnonzero(model.seconds >= min(_LEAST_SECONDS, model.seconds.max()))
        decoded = Assignment(np.empty_like(assignment.speakers), np.empty_like(assignment.chances))
        for block in self._blocks:
            weights = assignment.chances[block] * self.geometry.weights[block, None]
            here = np.bincount(assignment.speakers[block].ravel(), weights.ravel(), len(model.seconds))
            considered = here[alive] > 0
            if not considered.any() or (search and not considered.all()):
                considered[(self.vectors[block] @ unit_vectors(model.sums[alive]).T).argmax(axis=1)] = True
            chosen = alive[considered]
            scores = self._projections(assignment, model, block, chosen)
            scores *= self.evidence / (1 - model.coherence) * self.geometry.seconds[block, None]
            prior = (here + _ELSEWHERE * model.seconds / len(self._blocks))[chosen] ** _PRIOR_POWER
            posterior = forward_backward(scores, prior / prior.sum(), self.geometry.stay[block])
            _keep_likeliest(
                posterior.responsibilities, chosen, decoded.speakers[block], decoded.chances[block]
            )
        return decoded

    def train(self, assignment: Assignment, iterations: int) -> tuple[Assignment, Speakers]:
        """Label and fit in turn until little changes. Each speaker of the result is some window's likeliest."""
        model = self.fit(assignment)
        for iteration in range(iterations):
            before, assignment = (
                assignment,
                _without_idle(self.decode(assignment, model, search=iteration == 0)),
            )
            model = self.fit(assignment)
            moved = np.where(
                before.labels == assignment.labels, np.abs(before.chances - assignment.chances)[:, 0], 1
            )
            if self.geometry.weights @ moved < _CONVERGED * model.seconds.sum():
                break
        return assignment, model


def _without_idle(assignment: Assignment) -> Assignment:
    """The assignment without the speakers that are no window's likeliest."""
    used = np.bincount(assignment.labels, minlength=assignment.speakers.max() + 1) > 0
    if used.all():
        return assignment
    chances = assignment.chances * used[assignment.speakers]
    numbers = np.maximum(np.cumsum(used) - 1, 0)
    return Assignment(numbers[assignment.speakers], chances / chances.sum(axis=1, keepdims=True))
