"""The systems that the default is compared with, and the settings among which each is tuned."""

import copy
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch

import labelled
import numpy as np
from labelled import Recording
from scipy.linalg import eigh

from sscdiar.clustering.systems import SYSTEMS
from sscdiar.evaluation.tuning import grid_options

# The PCA sizes are the paper's for CALLHOME and for AMI.
GRIDS = {
    "vbx": {
        "vbx-acoustic-scale": [0.1, 0.15, 0.2, 0.3],
        "vbx-speaker-penalty": [1, 2, 4, 8],
        "vbx-loop-probability": [0.35, 0.8],
    },
    "ssc-pic-temporal": {
        "pca-dimension": [10, 30],
        "pic-similarity": [0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9],
    },
    "plda-ahc": {
        "pca-plda-dimension": [0, 30],
        "ahc-plda-threshold": [-30, -20, -15, -10, -7, -5, -3, -2, -1, -0.5, 0, 0.5, 1, 2],
    },
    "cosine-spectral": {
        "pca-dimension": [10, 30],
        "spectral-threshold": np.arange(0.4, 1, 0.05).round(2).tolist(),
    },
}
# Two of spectralcluster's rules for answering "one speaker": AHC at this cosine distance leaves one cluster,
# or the affinities spread less than this. At 0 neither ever does.
SINGLE_DISTANCES = (0.0, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)
SINGLE_SPREADS = (0.0, 0.06, 0.07, 0.08, 0.09, 0.1, 0.11)
_MOST_SPEAKERS = 10


def points(system: str) -> list[Any]:
    return grid_options(GRIDS[system], SYSTEMS[system].defaults)


def have_spectralcluster() -> bool:
    if find_spec("spectralcluster") is None:
        print("# spectralcluster is skipped: install requirements-dev.txt", flush=True)
        return False
    return True


def _lowest_eigenpairs(laplacian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All that spectralcluster reads of a symmetric Laplacian. Its general solver takes many times longer."""
    return eigh(laplacian, subset_by_index=(0, min(_MOST_SPEAKERS + 1, len(laplacian) - 1)))


def auto_tuned_spectral(recordings: list[Recording]) -> np.ndarray:
    """The package's auto-tuned preset on whitened x-vectors, under each rule for one speaker."""
    from spectralcluster import configs, fallback_clusterer, utils

    rule = fallback_clusterer.FallbackOptions
    condition = fallback_clusterer.SingleClusterCondition
    ahc = fallback_clusterer.FallbackClustererType.Agglomerative
    rules = [
        rule(
            single_cluster_condition=condition.FallbackClusterer,
            fallback_clusterer_type=ahc,
            agglomerative_threshold=value,
        )
        for value in SINGLE_DISTANCES
    ] + [
        rule(single_cluster_condition=condition.AffinityStd, single_cluster_affinity_threshold=value)
        for value in SINGLE_SPREADS
    ]

    def label(recording: Recording) -> list[np.ndarray]:
        vectors = recording.workspace().prepared
        clusterer = copy.deepcopy(configs.turntodiarize_clusterer)
        clusterer.max_clusters = _MOST_SPEAKERS
        np.random.seed(0)
        with patch("numpy.linalg.eig", _lowest_eigenpairs):
            labels = clusterer.predict(vectors)
        affinity = utils.compute_affinity_matrix(vectors)
        singles = (fallback_clusterer.check_single_cluster(one, vectors, affinity) for one in rules)
        return [np.zeros_like(labels) if single else labels for single in singles]

    return labelled.measure(recordings, label)
