"""The centroid HMM on simulated embeddings."""

import numpy as np
from support.windows import conversation

from sscdiar.clustering.pic_hmm.centroid_hmm import CentroidHmm, Shares, labels_of
from sscdiar.clustering.pic_hmm.geometry import geometry_of
from sscdiar.clustering.scores import unit_vectors

TRUTH = np.repeat([0, 1, 2, 0, 2, 1], 20)


def hmm_of(embeddings, shift=0.75):
    times = np.add.outer(np.arange(len(embeddings)) * shift, [0, 1.5])
    return CentroidHmm(unit_vectors(embeddings), geometry_of(times, 2.0), 18.0)


def test_statistics_and_scores_leave_out_windows_that_share_audio():
    hmm, rng = hmm_of(conversation(TRUTH, noise=1), shift=0.5), np.random.default_rng(0)
    shares = Shares(np.arange(4), rng.dirichlet(np.ones(4), len(TRUTH)).T.astype(np.float32))
    model = hmm.fit([shares])

    weights = shares.chances.T.astype(float) * hmm.geometry.weights[:, None]
    apart = np.abs(np.subtract.outer(*[np.arange(len(TRUTH))] * 2)) >= 3
    products = hmm.vectors @ hmm.vectors.T * apart
    means = (weights.T @ products @ weights) / (weights.T @ apart @ weights)
    np.testing.assert_allclose(model.seconds, weights.sum(axis=0), rtol=1e-5)
    different = ~np.eye(4, dtype=bool)
    np.testing.assert_allclose(model.similarities[different], means[different], atol=1e-6)
    # The diagonal is drawn a little towards the recording's mean.
    np.testing.assert_allclose(model.similarities.diagonal(), means.diagonal(), atol=1e-3)

    held = apart @ weights
    lengths = np.sqrt(held * (held * model.similarities.diagonal() + 1 - model.coherence))
    scores = hmm.projections(0, shares, model, shares.speakers)
    np.testing.assert_allclose(scores.T, products @ weights / lengths, atol=2e-3)


def test_training_mends_wrong_labels():
    rng = np.random.default_rng(0)
    labels = np.where(rng.random(len(TRUTH)) < 0.5, rng.integers(3, size=len(TRUTH)), TRUTH)
    hmm = hmm_of(conversation(TRUTH, noise=0.8))
    assignment, _ = hmm.train(hmm.assign(labels), 6)
    assert labels_of(assignment).tolist() == TRUTH.tolist()
    np.testing.assert_allclose(assignment[0].chances.sum(axis=0), 1, rtol=1e-5)


def test_a_window_cannot_keep_a_speaker_alive_by_itself():
    labels = TRUTH.copy()
    labels[10:12] = 3
    embeddings = conversation(TRUTH, noise=1)
    embeddings[11] = embeddings[10]
    hmm = hmm_of(embeddings)
    assignment, model = hmm.train(hmm.assign(labels), 6)
    assert len(model.seconds) == 3
    assert labels_of(assignment)[10:12].tolist() == [0, 0]
