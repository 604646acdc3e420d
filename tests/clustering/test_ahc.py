import numpy as np
import pytest
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform
from support.dense_pic import as_sets

from sscdiar.clustering.ahc import average_linkage
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.scores import Scores, cosine_scores, plda_scores
from sscdiar.clustering.systems import run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.kaldi.ark import read_ark
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.kaldi.tables import read_counts, read_pairs
from sscdiar.kaldi.xvector_dir import XvectorDir


@pytest.mark.parametrize("windows", [2, 3, 50, 600])
@pytest.mark.parametrize("kind", ["cosine", "plda"])
def test_merges_and_their_scores_are_scipys(windows, kind):
    rng = np.random.default_rng(windows)
    vectors = rng.normal(size=(windows, 6))
    scores = cosine_scores(vectors) if kind == "cosine" else plda_scores(vectors, rng.normal(size=windows))
    matrix = scores.left.astype(float) @ scores.right.T
    expected = linkage(squareform(100 - matrix, checks=False), "average")
    ours = average_linkage(scores)
    np.testing.assert_allclose(ours.scores, 100 - expected[:, 2], atol=1e-4)
    counts = range(1, min(windows, 20))
    for count, labels in zip(counts, cut_tree(expected, counts).T, strict=True):
        assert as_sets(ours.dendrogram.cut(count)) == as_sets(labels)


def test_merging_stops_below_the_threshold():
    # The first two score 0.8, and the third scores 0 and 0.6 with them.
    ours = average_linkage(cosine_scores(np.array([[1, 0], [0.8, 0.6], [0, 1]])))
    assert [ours.count_at(threshold) for threshold in (0.29, 0.31, 0.79, 0.81)] == [1, 2, 2, 3]


def test_kaldis_scores_give_kaldis_partition(shared):
    folder = shared / "kaldi_outputs/callhome1"
    xvectors = XvectorDir(folder)
    labels = read_pairs(folder / "labels_known")
    matrices = dict(read_ark(folder / "plda_scores.ark"))
    assert matrices
    for recording, matrix in matrices.items():
        expected = np.array([labels[name] for name in sorted(xvectors[recording].ids)])
        history = average_linkage(Scores(matrix, np.eye(len(matrix), dtype=np.float32))).dendrogram
        assert as_sets(history.cut(len(set(expected)))) == as_sets(expected)


def test_kaldis_xvectors_give_kaldis_partition(shared):
    folder = shared / "kaldi_outputs/callhome1"
    backend = read_backend(shared / "kaldi_model/exp/xvector_nnet_1a/xvectors_callhome2")
    xvectors = XvectorDir(folder)
    labels = read_pairs(folder / "labels_known")
    for recording, speakers in read_counts(folder / "reco2num_spk").items():
        ids, times, embeddings = xvectors[recording]
        workspace = Workspace(embeddings, times, backend)
        ours = run_system("plda-ahc", workspace, PaperOptions(), SpeakerCount.of(speakers))
        assert as_sets(ours) == as_sets(np.array([labels[name] for name in ids]))
