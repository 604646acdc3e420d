"""Looking inside a run, and clustering from a matrix of one's own."""

import numpy as np
import pytest
from support.windows import conversation

import sscdiar
from sscdiar.pipeline.inside import look_inside

TRUTH = np.repeat([0, 1, 2, 0, 2, 1], 25)
ORDER = np.random.default_rng(0).permutation(len(TRUTH))
TIMES = np.add.outer(np.arange(len(TRUTH)) * 0.75, [0, 1.5])[ORDER]
EMBEDDINGS = conversation(TRUTH, noise=0.8)[ORDER]
UNITS = EMBEDDINGS / np.linalg.norm(EMBEDDINGS, axis=1, keepdims=True)
COSINES = UNITS @ UNITS.T


def test_a_run_shows_each_round_in_the_callers_order():
    inside = look_inside(EMBEDDINGS, TIMES)
    assert inside.labels.tolist() == TRUTH[ORDER].tolist()
    assert [one.shape for one in inside.embeddings] == [(150, 10)] * 3
    same = TRUTH[ORDER][:, None] == TRUTH[ORDER]
    before, *_, after = (one @ one.T for one in inside.embeddings)
    assert after[~same].mean() < before[~same].mean()
    np.testing.assert_allclose(inside.affinity, after, atol=1e-5)
    assert np.array_equal(inside.cut(3), inside.labels) and inside.cut(7).max() == 6
    assert (inside.labels[inside.merges[:-2, 0]] == inside.labels[inside.merges[:-2, 1]]).all()


@pytest.mark.parametrize("system", ["cosine-pic", "cosine-ahc", "cosine-spectral"])
@pytest.mark.parametrize("count", [None, 5])
def test_a_systems_own_affinity_gives_its_labels_again(system, count):
    settings = {"system": system, "num_speakers": count} | (
        {"pic_count_rule": "paper"} if "pic" in system else {}
    )
    inside = look_inside(EMBEDDINGS, TIMES, **settings)
    assert np.array_equal(sscdiar.cluster(EMBEDDINGS, TIMES, **settings), inside.labels)
    assert np.array_equal(sscdiar.cluster(affinity=inside.affinity, times=TIMES, **settings), inside.labels)


def test_a_matrix_of_cosines_is_counted():
    assert sscdiar.cluster(affinity=COSINES, times=TIMES).tolist() == TRUTH[ORDER].tolist()
    assert [len(sscdiar.cluster(affinity=small)) for small in ([], [[1]], np.eye(2))] == [0, 1, 2]


def test_a_square_array_is_never_silently_read_as_embeddings(caplog):
    with pytest.raises(sscdiar.SscdiarError, match="give it as affinity="):
        sscdiar.cluster(COSINES)
    assert len(sscdiar.cluster(EMBEDDINGS[:24], system="cosine-ahc")) == 24
    assert "is square" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"affinity": EMBEDDINGS}, "must be N x N"),
        ({"affinity": np.triu(COSINES)}, "not symmetric"),
        ({"affinity": 9 * COSINES}, "from -1 to 1"),
        ({"affinity": COSINES, "system": "ssc-pic"}, "needs embeddings"),
        ({"affinity": COSINES, "pca_dimension": 3}, "not on an affinity"),
        ({"affinity": COSINES, "embeddings": EMBEDDINGS}, "either"),
    ],
)
def test_a_wrong_matrix_is_refused(arguments, message):
    with pytest.raises(sscdiar.SscdiarError, match=message):
        sscdiar.cluster(**arguments)
