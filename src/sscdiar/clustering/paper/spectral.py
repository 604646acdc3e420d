"""Spectral clustering on the normalised Laplacian of the positive cosine scores.

This is one of the paper's baselines. It takes the windows as a graph whose edges are their scores. The first
eigenvectors of that graph's Laplacian are nearly constant within a speaker, so k-means separates them easily.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.paper.space import Space
from sscdiar.clustering.scores import Scores, unit_vectors
from sscdiar.core.errors import SscdiarError

MOST_WINDOWS = 12_000
MOST_ESTIMATED = 20


class Spectrum(NamedTuple):
    """The Laplacian's smallest eigenvalues, rising, and their eigenvectors as columns."""

    values: np.ndarray
    vectors: np.ndarray

    def count_at(self, threshold: float) -> int:
        """The eigenvalues below `threshold`. Each stands for a group of windows with weak ties to the rest."""
        return max(1, int(np.count_nonzero(self.values < threshold)))

    def labels(self, speakers: int, seed: int) -> np.ndarray:
        """k-means on the rows of the first eigenvectors, scaled to length 1 (Ng et al. 2002)."""
        with warnings.catch_warnings():
            # Repeated embeddings can leave too few distinct points, and then there are fewer speakers.
            warnings.simplefilter("ignore", ConvergenceWarning)
            means = KMeans(speakers, n_init=5, random_state=seed)
            return means.fit_predict(unit_vectors(self.vectors[:, :speakers]).astype(float))


def laplacian_spectrum(scores: Scores, size: int) -> Spectrum:
    """The `size` smallest eigenvalues of I - D^-1/2 A D^-1/2, where A is the positive scores and D their row sums."""
    windows = len(scores.left)
    if windows > MOST_WINDOWS:
        raise SscdiarError(
            f"spectral clustering holds an N x N matrix, so it takes at most {MOST_WINDOWS} windows and this "
            f"recording has {windows}; use the default system or cosine-pic, which have no such limit"
        )
    affinity = scores.rows(slice(None))
    affinity.clip(0, out=affinity)
    np.fill_diagonal(affinity, 1)
    scale = affinity.sum(axis=1) ** -0.5
    affinity *= scale
    affinity *= scale[:, None]
    wanted = max(0, windows - size), windows - 1
    values, vectors = eigh(affinity.T, subset_by_index=wanted, overwrite_a=True, check_finite=False)
    return Spectrum(1 - values[::-1], vectors[:, ::-1])


def spectral_labels(space: Space, options: PaperOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker. Unless the count is given, each small eigenvalue stands for one."""
    size = max(MOST_ESTIMATED, count.low)
    spectrum = space.memo(("spectrum", size), lambda: laplacian_spectrum(space.scores(), size))
    speakers = count.clamp(spectrum.count_at(options.spectral.threshold))
    return space.memo(("spectral", speakers, options.seed), lambda: spectrum.labels(speakers, options.seed))
