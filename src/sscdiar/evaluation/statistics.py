"""Whether one system beats another by more than chance, and how well embeddings separate speakers."""

import math
from functools import cache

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
    excesses = excess[draws].sum(axis=1)
    speeches = speech[draws].sum(axis=1)
    low, high = np.percentile(100 * excesses[speeches > 0] / speeches[speeches > 0], [2.5, 97.5])
    return float(100 * excess.sum() / speech.sum()), float(low), float(high)


def standard_error(excess: ArrayLike, scored: ArrayLike) -> float:
    """The standard error of a difference in DER, in points.

    The arguments have each recording's seconds of extra error and of scored speech. The result is infinite with
    fewer than two recordings that have scored speech.
    """
    seconds = np.asarray(excess, dtype=float)
    speech = np.asarray(scored, dtype=float)
    if (recordings := np.count_nonzero(speech)) < 2:
        return math.inf
    residuals = seconds - speech * seconds.sum() / speech.sum()
    return float(100 * math.sqrt(residuals @ residuals * recordings / (recordings - 1)) / speech.sum())


@cache
def _students_limit(freedom: int) -> float:
    """The t that Student's distribution exceeds, in either direction, with a chance of 5%.

    The base install has no SciPy. With t = sqrt(freedom) tan(angle), the angle's density is in proportion to
    cos(angle) ^ (freedom - 1), which is summed here on a fine grid.
    """
    edges = np.linspace(0, math.pi / 2, 20_001)
    chances = np.cumsum(np.cos((edges[:-1] + edges[1:]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(0.95 * chances[-1], chances, edges[1:]))


def paired_margin(errors_a: ArrayLike, errors_b: ArrayLike, scored: ArrayLike) -> float:
    """How far chance may move the DER of a minus that of b: half the width of Student's 95% interval.

    Each argument has one value a recording, in seconds. This is the one test of "within noise" in the tables
    and the report. For recordings of equal length, it is the paper's paired t-test.
    """
    freedom = max(int(np.count_nonzero(scored)) - 1, 1)
    return standard_error(np.subtract(errors_a, errors_b), scored) * _students_limit(freedom)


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
