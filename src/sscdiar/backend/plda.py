"""Two-covariance PLDA (Ioffe 2006) in Kaldi's parameters, and its same-speaker log-likelihood ratios."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Plda:
    """transform (x - mean) has unit covariance within a speaker, and diagonal `psi` between speakers."""

    mean: np.ndarray
    transform: np.ndarray
    psi: np.ndarray

    @classmethod
    def from_covariances(cls, mean: np.ndarray, within: np.ndarray, between: np.ndarray) -> "Plda":
        """The model with these D x D covariances, within a speaker and between speakers."""
        whiten = np.linalg.inv(np.linalg.cholesky(within))
        psi, rotation = np.linalg.eigh(whiten @ between @ whiten.T)
        return cls(mean, rotation.T[::-1] @ whiten, psi[::-1].clip(0))

    def project(self, projection: np.ndarray) -> "Plda":
        """The same model for vectors that were multiplied by the d x D `projection`."""
        loading = np.linalg.solve(self.transform.T, projection.T).T
        return Plda.from_covariances(
            projection @ self.mean, loading @ loading.T, loading * self.psi @ loading.T
        )

    def latent(self, vectors: np.ndarray) -> np.ndarray:
        """The N x D vectors in the model's own space, where both covariances are diagonal."""
        return (vectors - self.mean) @ self.transform.T

    def score_factors(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`u` and `bias` such that the score of vectors i and j is u[i] @ u[j] + bias[i] + bias[j].

        As in Kaldi, each latent vector is first scaled to the length that the model expects.
        """
        latent = self.latent(vectors)
        psi = self.psi
        energy = (latent**2 / (psi + 1)).mean(axis=1, keepdims=True)
        latent = latent / np.sqrt(np.where(energy > 0, energy, 1))
        constant = np.sum(np.log1p(psi) - np.log1p(2 * psi) / 2)
        bias = constant / 2 - latent**2 @ (psi**2 / (2 * (psi + 1) * (2 * psi + 1)))
        return latent * np.sqrt(psi / (2 * psi + 1)), bias

    def scores(self, vectors: np.ndarray) -> np.ndarray:
        """The N x N scores of all pairs."""
        factors, bias = self.score_factors(vectors)
        scores = factors @ factors.T
        scores += bias
        scores += bias[:, None]
        return scores
