"""An HMM whose speakers are centroids, and whose spread is measured on the recording itself.

Windows that share audio share their noise. So no product of two such windows is ever counted: not in a
speaker's statistics, and not when a window is scored against the speaker that it belongs to.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sscdiar.resegment.window_geometry import Geometry
from sscdiar.resegment.window_hmm import forward_backward


class Speakers(NamedTuple):
    seconds: np.ndarray
    sums: np.ndarray
    similarities: np.ndarray
    coherence: float
    near_products: np.ndarray
    near_seconds: np.ndarray


class CentroidHmm:
    def __init__(self, vectors: np.ndarray, geometry: Geometry, evidence: float) -> None:
        self.vectors, self.geometry, self.evidence = vectors, geometry, evidence
        widths = geometry.last - geometry.first
        starts = np.r_[0, np.cumsum(widths)]
        rows = np.repeat(np.arange(len(widths)), widths)
        columns = np.arange(starts[-1]) - starts[rows] + geometry.first[rows]
        self._products = csr_array((np.einsum("ij,ij->i", vectors[rows], vectors[columns]), columns, starts))
        self._overlaps = csr_array((np.ones(len(columns)), columns, starts))

    def speakers(self, responsibilities: np.ndarray) -> Speakers:
        shares = responsibilities * self.geometry.weights[:, None]
        seconds, sums = shares.sum(axis=0), shares.T @ self.vectors
        near_products, near_seconds = self._products @ shares, self._overlaps @ shares
        pairs = np.maximum(np.outer(seconds, seconds) - shares.T @ near_seconds, 1e-6)
        products = sums @ sums.T - shares.T @ near_products
        trust = seconds / (pairs.diagonal() + 1)
        coherence = float(np.clip(trust @ products.diagonal() / (trust @ pairs.diagonal()), 0.02, 0.999))
        similarities = products / pairs
        np.fill_diagonal(
            similarities, ((products.diagonal() + 2 * coherence) / (pairs.diagonal() + 2)).clip(0.02)
        )
        return Speakers(seconds, sums, similarities, coherence, near_products, near_seconds)

    def refine(self, responsibilities: np.ndarray) -> np.ndarray:
        for _ in range(4):
            speakers = self.speakers(responsibilities)
            spread = 1 - speakers.coherence
            seconds = np.maximum(speakers.seconds - speakers.near_seconds, 0) + 0.01
            products = (self.vectors @ speakers.sums.T - speakers.near_products) / seconds
            cosines = products / np.sqrt(speakers.similarities.diagonal() + spread / seconds)
            scores = cosines * (self.evidence / spread * self.geometry.seconds[:, None])
            prior = speakers.seconds / speakers.seconds.sum()
            responsibilities = forward_backward(scores, prior, self.geometry.stay).responsibilities
            held = self.geometry.weights @ responsibilities
            responsibilities = responsibilities[:, held >= min(0.5, held.max())] + 1e-30
            responsibilities /= responsibilities.sum(axis=1, keepdims=True)
        return responsibilities
