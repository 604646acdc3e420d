import itertools

import numpy as np
import pytest

from sscdiar.hmm.forward_backward import forward_backward


def every_path(log_likelihoods, prior, stay):
    """The posterior from a sum over all sequences of speakers."""
    windows, speakers = log_likelihoods.shape
    responsibilities = np.zeros((windows, speakers))
    draws = np.zeros(speakers)
    total = 0.0
    for path in map(np.array, itertools.product(range(speakers), repeat=windows)):
        drawn = np.r_[1, 1 - stay[1:]] * prior[path]
        steps = drawn + np.r_[0, stay[1:] * (path[1:] == path[:-1])]
        chance = steps.prod() * np.exp(log_likelihoods[np.arange(windows), path].sum())
        responsibilities[np.arange(windows), path] += chance
        draws += chance * np.bincount(path, drawn / steps, speakers)
        total += chance
    return responsibilities / total, draws / total, np.log(total)


@pytest.mark.parametrize(("windows", "speakers"), [(1, 3), (5, 1), (6, 2), (5, 3), (4, 4)])
def test_forward_backward_is_the_sum_over_all_paths(windows, speakers):
    rng = np.random.default_rng(windows * speakers)
    stay = rng.uniform(0, 0.99, windows) * (np.arange(windows) != 2)
    case = 3 * rng.normal(size=(windows, speakers)), rng.dirichlet(np.ones(speakers)), stay
    for fast, slow in zip(forward_backward(*case), every_path(*case), strict=True):
        np.testing.assert_allclose(fast, slow, rtol=1e-9)


def test_long_and_extreme_evidence_does_not_underflow():
    log_likelihoods = 1e4 * np.random.default_rng(0).normal(size=(5000, 3))
    posterior = forward_backward(log_likelihoods, np.array([1e-9, 0.5, 0.5]), np.full(5000, 0.999))
    np.testing.assert_allclose(posterior.responsibilities.sum(axis=1), 1)
    assert np.isfinite(posterior.log_likelihood)
    assert np.mean(posterior.responsibilities.argmax(axis=1) == log_likelihoods.argmax(axis=1)) > 0.99
