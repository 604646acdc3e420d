import math

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import calinski_harabasz_score

from sscdiar.evaluation.statistics import f_ratio, paired_bootstrap, paired_margin


def test_the_bootstrap_matches_scipys():
    rng = np.random.default_rng(1)
    scored = rng.uniform(50, 500, 60)
    a = scored * rng.uniform(0, 0.2, 60)
    b = scored * rng.uniform(0, 0.1, 60)

    def points(a, b, scored, axis=-1):
        return 100 * (a - b).sum(axis) / scored.sum(axis)

    interval = stats.bootstrap((a, b, scored), points, paired=True, method="percentile", random_state=rng)
    expected = (points(a, b, scored), *interval.confidence_interval)
    assert paired_bootstrap(a, b, scored) == pytest.approx(expected, abs=0.1)
    assert (
        paired_bootstrap(a, b, scored) == paired_bootstrap(a, b, scored) != paired_bootstrap(a, b, scored, 1)
    )


def test_the_bootstrap_with_little_or_no_speech():
    assert paired_bootstrap([3, 0], [1, 0], [10, 0]) == (20, 20, 20)
    assert np.isnan(paired_bootstrap([], [], [])).all()


def test_the_margin_is_near_the_bootstraps_for_unequal_lengths():
    rng = np.random.default_rng(0)
    scored = rng.uniform(50, 500, 200)
    a = scored * rng.uniform(0, 0.3, 200)
    b = scored * rng.uniform(0, 0.1, 200)
    _, low, high = paired_bootstrap(a, b, scored)
    assert paired_margin(a, b, scored) == pytest.approx((high - low) / 2, rel=0.05)
    assert paired_margin([3, 0], [1, 0], [10, 0]) == math.inf


@pytest.mark.parametrize("recordings", [2, 3, 18, 500, 100_000])
def test_the_margin_is_that_of_scipys_t_test_for_any_number_of_recordings(recordings):
    a, b = np.random.default_rng(0).uniform(0, 20, (2, recordings))
    low, high = stats.ttest_rel(a, b).confidence_interval()
    assert paired_margin(a, b, [100] * recordings) == pytest.approx((high - low) / 2, rel=1e-4)


def test_the_f_ratio_from_variances_and_from_cosines():
    rng = np.random.default_rng(0)
    labels = rng.integers(3, size=50)
    vectors = rng.normal(size=(50, 4)) + rng.normal(size=(3, 4))[labels]
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    ratio = f_ratio(vectors, labels.astype(str))
    assert ratio == pytest.approx(calinski_harabasz_score(units, labels) * 2 / 47)
    cosines = units @ units.T
    own = np.mean([row[labels == label].mean() for row, label in zip(cosines, labels, strict=True)])
    assert ratio == pytest.approx((own - cosines.mean()) / (1 - own))
    assert math.isnan(f_ratio(vectors, np.zeros(50)))
