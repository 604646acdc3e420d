from itertools import permutations

import numpy as np
import pytest
import torch

from sscdiar.clustering.paper.options import TrainingOptions
from sscdiar.clustering.paper.ssc.triplets import sample_triplets, triplet_loss
from sscdiar.clustering.scores import cosine_scores, plda_scores

LABELS = np.array([0, 1, 0, 2, 0, 1, 0, 3, 2, 0, 1, 0])
VECTORS = np.random.default_rng(0).normal(size=(4, 5))[LABELS] + np.random.default_rng(1).normal(size=(12, 5))
COSINE = cosine_scores(VECTORS)


def every_triplet(matrix, alpha, balance):
    """Equation 7, negated: for each positive pair, the mean over its negatives."""
    by_cluster = [
        [
            torch.stack(
                [
                    1 - matrix[a, p] + alpha * (matrix[a, n] + matrix[p, n])
                    for n in np.flatnonzero(k != LABELS)
                ]
            ).mean()
            for a, p in permutations(np.flatnonzero(k == LABELS), 2)
        ]
        for k in set(LABELS)
    ]
    losses = [torch.stack(pairs) for pairs in by_cluster if pairs]
    return (torch.stack([pairs.mean() for pairs in losses]) if balance else torch.cat(losses)).mean()


def cosine_factors(vectors):
    units = torch.nn.functional.normalize(vectors)
    return units, units


def biased_factors(vectors):
    bias = -(vectors**2).mean(1)
    ones = torch.ones(len(vectors))
    return torch.column_stack([vectors, bias, ones]), torch.column_stack([vectors, ones, bias])


@pytest.mark.parametrize("factors", [cosine_factors, biased_factors])
@pytest.mark.parametrize("balance", [False, True])
def test_expected_loss_and_its_gradient_are_the_mean_over_all_triplets(factors, balance):
    vectors = torch.tensor(VECTORS, dtype=torch.float32, requires_grad=True)
    options = TrainingOptions(negative_weight=0.4, balance=balance)
    ours = triplet_loss(LABELS, COSINE, options, np.random.default_rng(0))(*factors(vectors))
    left, right = factors(vectors)
    expected = every_triplet(left @ right.T, 0.4, balance)
    torch.testing.assert_close(ours, expected)
    torch.testing.assert_close(torch.autograd.grad(ours, vectors), torch.autograd.grad(expected, vectors))


@pytest.mark.parametrize("balance", [False, True])
def test_random_triplets_average_to_the_expected_loss(balance):
    units = torch.from_numpy(COSINE.left)
    rng = np.random.default_rng(0)
    options = TrainingOptions(sampling="random", balance=balance)
    draws = [triplet_loss(LABELS, COSINE, options, rng)(units, units).item() for _ in range(100)]
    assert np.mean(draws) == pytest.approx(every_triplet(units @ units.T, 0.6, balance).item(), abs=0.01)


@pytest.mark.parametrize(("sampling", "choose"), [("hard", max), ("easy", min)])
def test_hard_and_easy_negatives_are_the_nearest_and_farthest(sampling, choose):
    scores = plda_scores(VECTORS, -VECTORS[:, 0])
    matrix = scores.left @ scores.right.T
    triplets = sample_triplets(LABELS, scores, TrainingOptions(sampling=sampling), np.random.default_rng(0))
    for anchor, positive, negative in triplets.T:
        assert anchor != positive and LABELS[anchor] == LABELS[positive]
        assert negative == choose(np.flatnonzero(LABELS[anchor] != LABELS), key=matrix[anchor].__getitem__)


@pytest.mark.parametrize("labels", [np.zeros(12, dtype=int), np.arange(12)])
def test_labels_that_form_no_triplet_give_no_loss(labels):
    assert triplet_loss(labels, COSINE, TrainingOptions(), np.random.default_rng(0)) is None
