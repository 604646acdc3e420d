"""PLDA training by expectation-maximisation, with the statistics and start that Kaldi uses.

PLDA (probabilistic linear discriminant analysis) models a vector as a speaker's mean plus noise, both Gaussian.
Training estimates the two covariances: that of the means between speakers, and that of the noise within one.
"""

import numpy as np

from sscdiar.backend.plda import Plda
from sscdiar.core.errors import SscdiarError

# Keeps the within-speaker covariance invertible when the data does not fill every dimension.
VARIANCE_FLOOR = 1e-4


def train_plda(vectors: np.ndarray, labels: np.ndarray, iterations: int = 10) -> Plda:
    """A PLDA for N x D `vectors` whose speakers are the N `labels`."""
    _, speaker, counts = np.unique(np.asarray(labels), return_inverse=True, return_counts=True)
    if len(counts) < 2 or counts.max() < 2:
        raise SscdiarError(
            f"PLDA training has {len(vectors)} x-vectors of {len(counts)} speakers; "
            "it needs two speakers or more, and several x-vectors of some of them"
        )
    vectors = np.asarray(vectors, dtype=np.float64)
    dimension = vectors.shape[1]
    # `centres` is S x D, with the mean vector of each of the S speakers.
    centres = np.zeros((len(counts), dimension))
    np.add.at(centres, speaker, vectors)
    centres /= counts[:, None]
    residuals = vectors - centres[speaker]
    scatter = residuals.T @ residuals
    mean = centres.mean(axis=0)
    floor = VARIANCE_FLOOR * (vectors.var(axis=0).mean() or 1.0)

    plda = Plda(mean, np.eye(dimension), np.ones(dimension))
    for _ in range(iterations):
        # In the model's own space every speaker's posterior is diagonal.
        offsets = plda.latent(centres)
        back = np.linalg.inv(plda.transform)
        variances = plda.psi / (1 + counts[:, None] * plda.psi)
        # Expectation: each speaker's posterior mean. Maximisation: the covariances that those posteriors imply.
        speakers = counts[:, None] * variances * offsets
        rests = offsets - speakers
        between = np.diag(variances.sum(axis=0)) + speakers.T @ speakers
        within = np.diag(counts @ variances) + (counts * rests.T) @ rests
        spread, axes = np.linalg.eigh((scatter + back @ within @ back.T) / len(vectors))
        plda = Plda.from_covariances(
            mean, axes * spread.clip(floor) @ axes.T, back @ between @ back.T / len(counts)
        )
    return plda
