import numpy as np
import pytest
from support.measured import labelled
from support.windows import conversation, workspace_of

from sscdiar.annotations.rttm import read_rttm
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.scores import cosine_scores
from sscdiar.clustering.systems import run_system
from sscdiar.clustering.vbx import inference as vbx
from sscdiar.clustering.vbx.definition import VBX, HmmSettings, VbxOptions
from sscdiar.core.errors import SscdiarError

TRUTH = np.repeat([0, 1, 2, 0, 2, 1], 25)


def test_the_threshold_is_that_of_a_tied_mixture_of_all_scores():
    from sklearn.mixture import GaussianMixture

    scores = cosine_scores(conversation(TRUTH[::3]))
    values = (scores.left @ scores.right.T).reshape(-1, 1).astype(float)
    mixture = GaussianMixture(2, covariance_type="tied", tol=1e-8, random_state=0).fit(values)
    chances = mixture.predict_proba([[vbx.calibrated_threshold(scores)]])
    np.testing.assert_allclose(chances, 0.5, atol=0.02)


def test_surplus_speakers_die_out():
    first = np.eye(9)[3 * TRUTH + np.random.default_rng(0).integers(3, size=len(TRUTH))]
    latent = 2 * conversation(TRUTH, noise=0.5).astype(float)
    labels = vbx.infer(
        latent, np.full(latent.shape[1], 4.0), first, VbxOptions().for_windows(0.75), 40
    ).argmax(axis=1)
    assert len(set(labels)) == len(set(zip(labels, TRUTH, strict=True))) == 3


def test_dense_windows_get_the_values_of_vbxs_own_example():
    assert VbxOptions().for_windows(0.24) == HmmSettings(0.3, 17, 0.99)
    assert VbxOptions(loop_probability=0).for_windows(0.72) == HmmSettings(0.2, 2, 0)


def test_too_large_a_start_is_refused(monkeypatch):
    monkeypatch.setattr(vbx, "MAX_CELLS", 2 * len(TRUTH))
    with pytest.raises(SscdiarError, match="use the default system"):
        run_system("vbx", workspace_of(conversation(TRUTH)), VBX.defaults, SpeakerCount())


def test_dihard_scores_as_with_the_authors_code(shared):
    recordings = labelled.read_set(shared, "dihard")
    turns = read_rttm(shared / "dihard" / "vbx.rttm")
    theirs = np.array([labelled.measure_turns(one, one.scorer(), turns[one.name]) for one in recordings])
    (ours,) = labelled.sweep(recordings, "vbx")
    assert labelled.der(ours) == pytest.approx(labelled.der(theirs), abs=0.1)
    assert np.mean(ours[:, labelled.FOUND] == theirs[:, labelled.FOUND]) > 0.95
