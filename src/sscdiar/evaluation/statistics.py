"""Whether one system beats another by more than chance, and how well embeddings separate speakers."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

RESAMPLES = 10_000


def paired_bootstrap(
    errors_a: ArrayLike, errors_b: ArrayLike, scored: ArrayLike, seed: int = 0
) -> tuple[float, float, float]:
    """The DER of a minus that of b, in points, and its 95% interval over resampled recordings.

    Each argument has one value a recording, in seconds. With no scored speech, all three are NaN.
    """
    excess = np.asarray(errors_a, dtype=float) - np.asarray(errors_b, dtype=float)
    speech = np.asarray(scored, dtype=float)
    if not speech.sum() > 0:
        return math.nan, math.nan, math.nan
    draws = np.random.default_rng(seed).integers(len(speech), size=(RESAMPLES, len(speech)), dtype=np.int32)
    excesses, speeches = excess[draws].sum(axis=1), speech[draws].sum(axis=1)
    low, high = np.percentile(100 * excesses[speeches > 0] / speeches[speeches > 0], [2.5, 97.5])
    return float(100 * excess.sum() / speech.sum()), float(low), float(high)


def standard_error(excess: ArrayLike, scored: ArrayLike) -> float:
    """That of a difference in DER, in points, from each recording's seconds of extra error and of scored speech.

    It is infinite with fewer than two recordings that have scored speech.
    """
    seconds, speech = np.asarray(excess, dtype=float), np.asarray(scored, dtype=float)
    if (recordings := np.count_nonzero(speech)) < 2:
        return math.inf
    residuals = seconds - speech * seconds.sum() / speech.sum()
    return float(100 * math.sqrt(residuals @ residuals * recordings / (recordings - 1)) / speech.sum())


def paired_margin(errors_a: ArrayLike, errors_b: ArrayLike, scored: ArrayLike) -> float:
    """How far chance may move the DER of a minus that of b: half the width of Student's 95% interval.

    The arguments are as for `paired_bootstrap`. This is far quicker, and unlike the bootstrap it widens as
    it should for a handful of recordings.
    """
    from scipy.special import stdtrit

    freedom = max(int(np.count_nonzero(scored)) - 1, 1)
    return standard_error(np.subtract(errors_a, errors_b), scored) * float(stdtrit(freedom, 0.975))


def paired_t_test(a: ArrayLike, b: ArrayLike) -> tuple[float, float]:
    """Student's t for a minus b and its two-sided p. The paper pairs two systems' DERs by recording.

    Both are NaN for fewer than two pairs, and for two systems that never differ.
    """
    from scipy.stats import ttest_rel

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        t, p = ttest_rel(a, b)
    return float(t), float(p)


def f_ratio(embeddings: np.ndarray, labels: ArrayLike) -> float:
    """Between-speaker over within-speaker variance, under cosine similarity. NaN for one speaker.

    The paper gives no formula. Ours is (w - a) / (1 - w), where w is a window's mean cosine to the windows of
    its own speaker and a its mean cosine to all; this equals the ratio of the unit vectors' two variances.
    """
    speakers, index, counts = np.unique(np.asarray(labels), return_inverse=True, return_counts=True)
    if len(speakers) < 2:
        return math.nan
    vectors = np.asarray(embeddings, dtype=float)
    units = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), np.finfo(float).tiny)
    centroids = np.zeros((len(speakers), units.shape[1]))
    np.add.at(centroids, index, units)
    centroids /= counts[:, None]
    between = float(counts @ ((centroids - units.mean(axis=0)) ** 2).sum(axis=1))
    within = float(((units - centroids[index]) ** 2).sum())
    if within == 0:
        return math.inf if between else math.nan
    return between / within
