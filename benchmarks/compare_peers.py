"""The systems that the default is compared with, and the settings among which each is tuned."""

import copy
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import labelled
import numpy as np
from labelled import Recording

from sscdiar.clustering.options import ClusterOptions
from sscdiar.evaluation.tuning import grid_options
from sscdiar.formats.config import read_config

PAPER_PRESET = Path(__file__).resolve().parents[1] / "conf" / "callhome.conf"

# The paper's sizes for CALLHOME and for AMI, and the rule that counts speakers.
_COSINE, _PLDA = {"pca-dimension": [10, 30]}, {"pca-plda-dimension": [0, 30]}
_COSINE_AHC = {"ahc-cosine-threshold": np.arange(-0.2, 0.61, 0.05).round(2).tolist()}
_PLDA_AHC = {"ahc-plda-threshold": [-30, -20, -15, -10, -7, -5, -3, -2, -1, -0.5, 0, 0.5, 1, 2]}
_PIC = {"pic-explained-variance": [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]}
GRIDS = {
    "cosine-ahc": _COSINE | _COSINE_AHC,
    "cosine-spectral": _COSINE | {"spectral-threshold": np.arange(0.4, 1, 0.05).round(2).tolist()},
    "plda-ahc": _PLDA | _PLDA_AHC,
    "cosine-pic": _COSINE | _PIC,
    "plda-pic": _PLDA | _PIC,
    "ssc-ahc": _COSINE | {"ahc-cosine-threshold": [-0.1, 0, 0.1, 0.2, 0.3, 0.4]},
    "ssc-plda-ahc": _PLDA | {"ahc-plda-threshold": [-15, -7, -3, -1, 0]},
    "ssc-pic": _COSINE | {"pic-explained-variance": [0.3, 0.5, 0.7, 0.9]},
    "ssc-pic-temporal": _COSINE | {"pic-explained-variance": [0.3, 0.5, 0.7, 0.9]},
}
# spectralcluster says "one speaker" if AHC at this cosine distance does. At 0 it never does.
SINGLE_THRESHOLDS = (0.0, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9)
_MOST_SPEAKERS = 10


def paper_points(system: str) -> list[ClusterOptions]:
    return grid_options(GRIDS[system], read_config(PAPER_PRESET, ClusterOptions()))


def have_spectralcluster() -> bool:
    if find_spec("spectralcluster") is None:
        print("# spectralcluster is skipped: install requirements-dev.txt", flush=True)
        return False
    return True


def auto_tuned_spectral(recordings: list[Recording]) -> np.ndarray:
    """The package's auto-tuned preset on whitened x-vectors, under each of SINGLE_THRESHOLDS."""
    from spectralcluster import configs, fallback_clusterer

    def label(recording: Recording) -> list[np.ndarray]:
        vectors, clusterer = recording.workspace().prepared, copy.deepcopy(configs.turntodiarize_clusterer)
        clusterer.max_clusters = _MOST_SPEAKERS
        np.random.seed(0)
        # Its Laplacian is symmetric, so this solver finds the same eigenvectors several times faster.
        with patch("numpy.linalg.eig", np.linalg.eigh):
            labels = clusterer.predict(vectors)
        options = fallback_clusterer.FallbackOptions(
            single_cluster_condition=fallback_clusterer.SingleClusterCondition.FallbackClusterer,
            fallback_clusterer_type=fallback_clusterer.FallbackClustererType.Agglomerative,
        )
        answers, single = [], False
        for options.agglomerative_threshold in SINGLE_THRESHOLDS:
            single = single or fallback_clusterer.check_single_cluster(options, vectors, None)
            answers.append(np.zeros_like(labels) if single else labels)
        return answers

    return labelled.measure(recordings, label)
