"""VBx (Landini, Profant, Diez and Burget 2022): cosine AHC, then a Bayesian HMM in the PLDA's space.

AHC gives too many clusters on purpose. Each becomes a state of a hidden Markov model over the windows, and
variational Bayes then estimates in turn each speaker's vector and each window's speaker. A speaker who explains too
little dies out, which is how VBx counts.
"""

import numpy as np

from sscdiar.clustering.ahc import average_linkage
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.labels import split_up_to
from sscdiar.clustering.scores import Scores, cosine_scores
from sscdiar.clustering.vbx.definition import HmmSettings, VbxSystemOptions
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.errors import SscdiarError
from sscdiar.hmm.forward_backward import forward_backward

# The HMM holds a few arrays of windows x first clusters.
MAX_CELLS = 50_000_000

_BINS = 4096
_BLOCK_CELLS = 2**21
_CALIBRATION_ITERATIONS = 20
_FIRST_CONFIDENCE = 5.0
_CONVERGED = 1e-6
_EXTINCT = 1e-12


def calibrated_threshold(scores: Scores) -> float:
    """Where two Gaussians with one variance, fitted to all the cosine scores, are equally probable."""
    windows = len(scores.left)
    # A histogram of the scores stands in for the N x N scores themselves.
    counts = np.zeros(_BINS + 1)
    rows = max(1, _BLOCK_CELLS // windows)
    for first in range(0, windows, rows):
        bins = np.rint((scores.left[first : first + rows] @ scores.right.T + 1) * (_BINS / 2))
        counts += np.bincount(bins.astype(np.intp).ravel(), minlength=_BINS + 1)
    values = np.linspace(-1, 1, _BINS + 1)[counts > 0]
    shares = counts[counts > 0] / counts.sum()
    if len(values) == 1:
        return -1.0
    variance = shares @ (values - shares @ values) ** 2
    weights = np.full(2, 0.5)
    means = shares @ values + np.sqrt(variance) * np.array([-1, 1])
    for _ in range(_CALIBRATION_ITERATIONS):
        joint = np.log(weights) - (values[:, None] - means) ** 2 / (2 * variance)
        masses = shares[:, None] * np.exp(joint - np.logaddexp(joint[:, :1], joint[:, 1:]))
        weights = masses.sum(axis=0)
        means = values @ masses / weights
        variance = max(np.sum(masses * (values[:, None] - means) ** 2), _BINS**-2)
    return float(means.mean() + variance * np.log(weights[0] / weights[1]) / (means[1] - means[0]))


def infer(
    latent: np.ndarray, phi: np.ndarray, responsibilities: np.ndarray, settings: HmmSettings, iterations: int
) -> np.ndarray:
    """Gamma after the updates of the VBx paper's equations 16 to 25, without the speakers that died out.

    `latent` is N x D, in the PLDA's space, and `phi` the D variances between speakers there. Gamma is N x S: each
    window's chance of belonging to each speaker. `responsibilities` is its first value.
    """
    scale = settings.acoustic_scale
    ratio = scale / settings.speaker_penalty
    rho = latent * np.sqrt(phi)
    stay = np.full(len(latent), settings.loop_probability)
    prior = np.full(responsibilities.shape[1], 1 / responsibilities.shape[1])
    bound = -np.inf
    for _ in range(iterations):
        # Each speaker's vector has a Gaussian posterior, with these S x D variances and means.
        variances = 1 / (1 + ratio * np.outer(responsibilities.sum(axis=0), phi))
        means = ratio * variances * (responsibilities.T @ rho)
        moments = variances + means**2
        posterior = forward_backward(scale * (rho @ means.T - moments @ phi / 2), prior, stay)
        divergence = np.sum(moments - np.log(variances) - 1) / 2
        # The evidence lower bound rises with each iteration, and the updates end when it stops rising.
        previous = bound
        bound = posterior.log_likelihood - settings.speaker_penalty * divergence
        alive = posterior.draws > _EXTINCT
        responsibilities = posterior.responsibilities[:, alive]
        prior = posterior.draws[alive]
        prior /= prior.sum()
        if bound - previous < _CONVERGED:
            break
    return responsibilities


def _softened(labels: np.ndarray) -> np.ndarray:
    """N x S first responsibilities, in which each window leans to its own cluster."""
    windows = len(labels)
    clusters = int(labels.max()) + 1
    if windows * clusters > MAX_CELLS:
        raise SscdiarError(
            f"vbx would start from {clusters} clusters of {windows} windows, and holds at most "
            f"{MAX_CELLS:,} of their product; use the default system"
        )
    weights = np.ones((windows, clusters))
    weights[np.arange(windows), labels] = np.exp(_FIRST_CONFIDENCE)
    return weights / weights.sum(axis=1, keepdims=True)


def cluster(workspace: Workspace, options: VbxSystemOptions, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker. VBx takes no count, so where it misses one, it runs again with that many.

    Some of those may die out again.
    """
    plda = workspace.backend.plda
    assert plda is not None
    scores = cosine_scores(workspace.prepared)
    latent = plda.latent(workspace.prepared)
    settings = options.vbx.for_windows(float(np.median(np.diff(workspace.times[:, 0]))))

    def refined(responsibilities: np.ndarray) -> np.ndarray:
        return infer(latent, plda.psi, responsibilities, settings, options.vbx.iterations)

    linkage = workspace.memo("vbx linkage", lambda: average_linkage(scores))
    threshold = workspace.memo("vbx threshold", lambda: calibrated_threshold(scores))
    first = linkage.dendrogram.cut(max(count.low, linkage.count_at(threshold + options.vbx.threshold_bias)))
    responsibilities = refined(_softened(first))
    found = len(np.unique(responsibilities.argmax(axis=1)))
    if found > count.clamp(found):
        largest = np.argsort(-responsibilities.sum(axis=0), kind="stable")[: count.high]
        responsibilities = refined(responsibilities[:, largest])
    elif found < count.low:
        first = split_up_to(responsibilities.argmax(axis=1), scores.left, count.low)
        responsibilities = refined(_softened(first))
    return responsibilities.argmax(axis=1)
