"""Clusters that are a mixture of the others, on simulated embeddings."""

import numpy as np
import pytest
from scipy.optimize import nnls

import sscdiar
from sscdiar.clustering.default.mixtures import mixing_gains
from sscdiar.clustering.scores import unit_vectors


@pytest.mark.parametrize("seed", range(20))
def test_the_gain_is_that_of_non_negative_least_squares(seed):
    random = np.random.default_rng(seed)
    units = unit_vectors(random.normal(size=(random.integers(3, 6), 32)) + 0.6 * random.normal(size=32))
    cosines = units @ units.T
    for own, gain in enumerate(mixing_gains(cosines, np.ones_like(cosines))):
        others = np.delete(units, own, axis=0)
        mixture = nnls(others.T, units[own])[0] @ others
        expected = np.linalg.norm(mixture) - max((others @ units[own]).max(), 0)
        assert gain == pytest.approx(expected, abs=0.01)


def conversation(centres, rounds):
    random = np.random.default_rng(0)
    truth = np.repeat(np.concatenate([random.permutation(len(centres)) for _ in range(rounds)]), 8)
    return unit_vectors(centres)[truth] + random.normal(0, 0.1, (len(truth), centres.shape[1])), truth


def test_everybody_at_once_is_not_a_further_person():
    voices = np.random.default_rng(1).normal(size=(3, 128))
    embeddings, truth = conversation(np.vstack([voices, voices.sum(axis=0)]), rounds=12)
    assert sscdiar.cluster(embeddings, hmm_mixture=2).max() == 3
    labels = sscdiar.cluster(embeddings)
    assert labels.max() == 2 and len(set(zip(labels[truth < 3], truth[truth < 3], strict=True))) == 3


@pytest.mark.parametrize("people", [3, 5, 6, 8, 20])
def test_people_who_share_a_line_are_no_mixtures_of_each_other(people):
    line, *voices = np.random.default_rng(1).normal(size=(people + 1, 128))
    embeddings, _ = conversation(voices + 0.8 * line, rounds=20)
    assert sscdiar.cluster(embeddings).max() + 1 == people


def test_a_given_count_keeps_a_voice_that_lies_between_two_others():
    first, second, own = np.random.default_rng(1).normal(size=(3, 128))
    embeddings, _ = conversation(np.stack([first, second, first + second + 0.6 * own]), rounds=12)
    assert sscdiar.cluster(embeddings).max() == 1
    assert sscdiar.cluster(embeddings, num_speakers=3).max() == 2
