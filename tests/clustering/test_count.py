import numpy as np
import pytest
from scipy.linalg import block_diag

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.labels import merge_down_to, split_up_to
from sscdiar.clustering.paper.counting import authors_count, explained_count, pair_sums, similarity_merges
from sscdiar.clustering.scores import cosine_scores
from sscdiar.core.errors import SscdiarError


def groups(*sizes):
    """With its diagonal filled in, this matrix has `sizes` as its non-zero eigenvalues."""
    return block_diag(*(1 - np.eye(size) for size in sizes))


@pytest.mark.parametrize(("phi", "expected"), [(0.7, 2), (0.89, 2), (0.9, 3), (0.99, 3), (1, 10)])
@pytest.mark.parametrize("scale", [1, 1e-9])
def test_the_count_is_the_last_that_explains_no_more_than_phi(phi, expected, scale):
    assert explained_count(scale * groups(4, 3, 2, 1), phi) == expected


def test_the_diagonal_is_the_largest_affinity():
    # The eigenvalues are 8, 6, 4, 2 and 0, which explain 0.4, 0.7, 0.9 and 1.
    affinities = block_diag(4 * groups(2), 2 * groups(2), 0)
    assert explained_count(affinities, 0.89) == 2
    assert explained_count(affinities, 0.91) == 3


def test_the_authors_take_the_first_that_passes_phi():
    assert [authors_count(groups(4, 3, 2, 1), phi) for phi in (0.1, 0.5, 0.7)] == [1, 2, 3]


@pytest.mark.parametrize("seed", range(5))
def test_the_similarity_rule_follows_its_formula(seed):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(120) % 2)
    scores = cosine_scores(
        rng.normal(size=(2, 16))[labels] + rng.uniform(0.5, 2) * rng.normal(size=(120, 16))
    )
    times = np.add.outer(np.arange(120) * 0.75, [0, 1.5])
    apart = abs(np.subtract.outer(np.arange(120), np.arange(120))) > 1

    def mean(first, second):
        return scores.rows(slice(None))[np.outer(labels == first, labels == second) & apart].mean()

    within = np.sqrt(mean(0, 0) * mean(1, 1))
    expected = 1 - (within - mean(0, 1)) / min(within, 0.75 * (1 - within)) + 2 * (1 / 60 + 1 / 60)
    (merge,), (similarity,) = similarity_merges(pair_sums(scores, times, labels), 2)
    assert similarity == pytest.approx(expected, abs=1e-4) and set(labels[merge]) == {0, 1}


def test_the_count_is_at_least_two():
    assert explained_count(groups(9, 1), 0.5) == 2


def test_clusters_with_no_affinity_are_all_speakers():
    assert explained_count(np.zeros((5, 5)), 0.7) == 5


@pytest.mark.parametrize(
    "given", [{"exact": 0}, {"exact": 2.5}, {"low": 3, "high": 2}, {"exact": 5, "high": 4}]
)
def test_impossible_counts_are_refused(given):
    with pytest.raises(SscdiarError, match="speakers"):
        SpeakerCount.of(**given)


def test_a_missed_count_is_mended_by_merging_or_splitting():
    vectors = np.array([[1, 0], [1, 0.1], [0, 1], [0.1, 1], [0.2, 1]])
    assert merge_down_to(np.array([0, 0, 1, 1, 2]), vectors, 2).tolist() == [0, 0, 1, 1, 1]
    split = split_up_to(np.zeros(5, dtype=int), vectors, 2)
    assert (split == split[0]).tolist() == [True, True, False, False, False]
