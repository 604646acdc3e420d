import numpy as np
import pytest

from sscdiar.clustering.default.hmm import posterior
from sscdiar.hmm.forward_backward import forward_backward


@pytest.mark.parametrize(("reach", "error"), [(40, 1e-9), (4, 0.01)])
def test_it_nears_forward_backward_as_its_reach_grows(reach, error):
    rng = np.random.default_rng(0)
    scores = 2 * rng.normal(size=(5, 40))
    prior = rng.dirichlet(np.ones(5))
    stay = rng.uniform(0, 0.8, 40)
    exact = forward_backward(scores.T, prior, stay).responsibilities
    assert np.abs(posterior(scores, prior[:, None] * np.ones(40), stay, reach).T - exact).mean() < error
