import numpy as np
import pytest
from scipy.linalg import block_diag

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.labels import force_count
from sscdiar.clustering.paper.pic.merging import explained_count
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
    assert force_count(np.array([0, 0, 1, 1, 2]), vectors, SpeakerCount.of(2)).tolist() == [0, 0, 1, 1, 1]
    split = force_count(np.zeros(5, dtype=int), vectors, SpeakerCount.of(2))
    assert (split == split[0]).tolist() == [True, True, False, False, False]
