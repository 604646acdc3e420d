"""The centroid HMM on simulated embeddings."""

import numpy as np
from support.windows import conversation

from sscdiar.clustering.pic_hmm.centroid_hmm import Assignment, CentroidHmm
from sscdiar.clustering.pic_hmm.geometry import geometry_of
from sscdiar.clustering.scores import unit_vectors

TRUTH = np.repeat([0, 1, 2, 0, 2, 1], 20)


def hmm_of(embeddings, shift=0.75):
    times = np.add.outer(np.arange(len(embeddings)) * shift, [0, 1.5])
    return CentroidHmm(unit_vectors(embeddings), geometry_of(times, 2.0), 18.0)


def test_statistics_and_scores_leave_out_windows_that_share_audio():
    hmm, rng = hmm_of(conversation(TRUTH, noise=1), shift=0.5), np.random.default_rng(0)
    speakers = rng.permuted(np.tile(np.arange(4), (len(TRUTH), 1)), axis=1)[:, :3].copy()
    assignment = Assignment(speakers, rng.dirichlet(np.ones(3), len(TRUTH)))
    model = hmm.fit(assignment)

    weights = np.zeros((len(TRUTH), 4))
    np.put_along_axis(weights, speakers, assignment.chances * hmm.geometry.weights[:, None], axis=1)
    apart = np.abs(np.subtract.outer(*[np.arange(len(TRUTH))] * 2)) >= 3
    products = hmm.vectors @ hmm.vectors.T * apart
    means = (weights.T @ products @ weights) / (weights.T @ apart @ weights)
    np.testing.assert_allclose(model.seconds, weights.sum(axis=0))
    different = ~np.eye(4, dtype=bool)
    np.testing.assert_allclose(model.similarities[different], means[different], atol=1e-6)
    # The diagonal is drawn a little towards the recording's mean.
    np.testing.assert_allclose(model.similarities.diagonal(), means.diagonal(), atol=1e-3)

    held = apart @ weights
    lengths = np.sqrt(held * (held * model.similarities.diagonal() + 1 - model.coherence))
    scores = hmm._projections(assignment, model, slice(0, len(TRUTH)), np.array([0, 2, 3]))
    np.testing.assert_allclose(scores, (products @ weights / lengths)[:, [0, 2, 3]], atol=2e-3)


def test_training_mends_wrong_labels():
    rng = np.random.default_rng(0)
    labels = np.where(rng.random(len(TRUTH)) < 0.5, rng.integers(3, size=len(TRUTH)), TRUTH)
    assignment, _ = hmm_of(conversation(TRUTH, noise=0.8)).train(Assignment.of(labels), 6)
    assert assignment.labels.tolist() == TRUTH.tolist()
    np.testing.assert_allclose(assignment.chances.sum(axis=1), 1)


def test_a_window_cannot_keep_a_speaker_alive_by_itself():
    labels = TRUTH.copy()
    labels[10:12] = 3
    embeddings = conversation(TRUTH, noise=1)
    embeddings[11] = embeddings[10]
    assignment, model = hmm_of(embeddings).train(Assignment.of(labels), 6)
    assert len(model.seconds) == 3
    assert assignment.labels[10:12].tolist() == [0, 0]
