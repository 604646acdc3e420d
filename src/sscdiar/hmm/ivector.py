"""Eigenvoices: a speaker is the UBM with its means moved by V y, where y has a standard normal prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sscdiar.hmm.ubm import Ubm


@dataclass(frozen=True, eq=False)
class SpeakerModel:
    """A UBM and its C x D x R eigenvoices (V), the matrices of an i-vector extractor.

    Kaldi stores no means in an extractor: they are the first eigenvoice times `prior_offset`. Resegmentation
    takes the means from the UBM, as Kaldi's does, so the offset matters only in the file.
    """

    ubm: Ubm
    eigenvoices: np.ndarray
    prior_offset: float

    @property
    def dimension(self) -> int:
        """D, the number of features in a frame."""
        return self.eigenvoices.shape[1]

    @property
    def rank(self) -> int:
        """The number of values in an i-vector."""
        return self.eigenvoices.shape[2]

    @cached_property
    def triangle(self) -> tuple[np.ndarray, ...]:
        """The rows and columns that a packed symmetric R x R matrix holds."""
        return np.tril_indices(self.rank)

    @cached_property
    def _weighted(self) -> np.ndarray:
        return (self.eigenvoices / self.ubm.variances[:, :, None]).astype(np.float32)

    @cached_property
    def products(self) -> np.ndarray:
        """V_c' inv(Sigma_c) V_c for each Gaussian c, packed: 330 MB for 1,024 Gaussians and rank 400."""
        packed = np.empty((len(self.eigenvoices), len(self.triangle[0])), dtype=np.float32)
        for gaussian, voices in enumerate(self.eigenvoices):
            packed[gaussian] = (voices.T @ self._weighted[gaussian])[self.triangle]
        return packed

    def unpack(self, packed: np.ndarray) -> np.ndarray:
        """Full symmetric matrices from packed ones, along the last axis."""
        rows, columns = self.triangle
        full = np.empty((*packed.shape[:-1], self.rank, self.rank))
        full[..., rows, columns] = full[..., columns, rows] = packed
        return full

    def project(self, deviations: np.ndarray) -> np.ndarray:
        """N x R (rho), from the N x C x D weighted sums of frames about each Gaussian's mean."""
        return deviations.reshape(len(deviations), -1) @ self._weighted.reshape(-1, self.rank)

    def infer(self, occupancy: np.ndarray, projections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior of y for each row of statistics: its mean (the i-vector), and E[y y'], packed."""
        precisions = self.unpack(occupancy.astype(np.float32) @ self.products) + np.eye(self.rank)
        covariances = np.linalg.inv(precisions)
        means = (covariances @ projections[:, :, None])[:, :, 0]
        rows, columns = self.triangle
        return means, (covariances[:, rows, columns] + means[:, rows] * means[:, columns]).astype(np.float32)
