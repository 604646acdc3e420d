import numpy as np
import pytest
from scipy.special import expit, logit
from support import dense_pic

from sscdiar.clustering.paper.options import TemporalOptions
from sscdiar.clustering.paper.pic.bounds import MEDIUM
from sscdiar.clustering.paper.pic.graph import Graph, neighbour_graph
from sscdiar.clustering.paper.pic.merging import affinity_matrix, path_integral_merges
from sscdiar.clustering.paper.pic.temporal import with_continuity
from sscdiar.clustering.scores import cosine_scores, plda_scores


def random_case(seed):
    """Blobs of any overlap, under cosine or unbounded scores, with any K and sigma."""
    rng = np.random.default_rng(seed)
    windows = rng.integers(5, 150)
    dimension = rng.integers(2, 12)
    centres = rng.normal(size=(rng.integers(1, 6), dimension)) * rng.uniform(0, 3)
    vectors = rng.choice(centres, windows) + rng.normal(size=(windows, dimension))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    scores = cosine_scores(vectors) if seed % 3 else plda_scores(3 * vectors, rng.normal(-6, 0.2, windows))
    return scores, int(rng.choice([3, 5, 10, 30])), float(rng.choice([0.01, 0.1, 0.1, 0.5, 0.9]))


def dense_transitions(graph):
    matrix = np.zeros((len(graph.neighbours),) * 2)
    np.put_along_axis(matrix, graph.neighbours, graph.transitions(), axis=1)
    return matrix


@pytest.mark.parametrize("seed", range(40))
def test_merges_are_those_of_the_equations(seed):
    scores, neighbours, sigma = random_case(seed)
    history = path_integral_merges(neighbour_graph(scores, neighbours), scores, sigma)
    transitions = dense_pic.transition_matrix(scores.left @ scores.right.T, neighbours)
    for expected in dense_pic.partitions(transitions, sigma):
        assert dense_pic.as_sets(history.cut(len(expected))) == expected


@pytest.mark.parametrize("seed", range(10))
def test_merges_on_graphs_with_no_geometry(seed):
    rng = np.random.default_rng(seed)
    windows = 150
    degree = 12
    # Half of the windows are paired, so that there are many small clusters to start from.
    offsets = np.array([rng.permutation(windows - 2)[:degree] for _ in range(windows)])
    neighbours = (np.arange(windows)[:, None] // 2 * 2 + 2 + offsets) % windows
    neighbours[: windows // 2, 0] = np.arange(windows // 2) ^ 1
    graph = Graph(neighbours, -np.sort(rng.normal(size=(windows, degree)) * 2, axis=1))
    history = path_integral_merges(graph, cosine_scores(rng.normal(size=(windows, 3))), 0.3)
    for expected in dense_pic.partitions(dense_transitions(graph), 0.3):
        assert dense_pic.as_sets(history.cut(len(expected))) == expected


@pytest.mark.parametrize(("seed", "sigma"), [(0, 0.1), (1, 0.1), (2, 0.5)])
def test_large_clusters_merge_by_highest_affinity(seed, sigma):
    """They are bounded more lazily than small ones, and are too slow for the dense version."""
    rng = np.random.default_rng(seed)
    scores = cosine_scores(rng.normal(size=(2, 20))[rng.integers(2, size=700)] + rng.normal(size=(700, 20)))
    graph = neighbour_graph(scores, 15)
    history = path_integral_merges(graph, scores, sigma)
    assert np.bincount(history.cut(15)).max() > MEDIUM
    for count in range(3, 31):
        labels = history.cut(count)
        affinities = affinity_matrix(graph, labels, sigma)
        assert affinities[tuple(labels[history.merges[700 - count]])] == pytest.approx(
            affinities.max(), 1e-9, 0
        )


@pytest.mark.parametrize("seed", range(5))
def test_affinity_matrix_is_equation_6(seed):
    scores, neighbours, sigma = random_case(seed)
    graph = neighbour_graph(scores, neighbours)
    labels = np.arange(len(scores.left)) % 4
    members = [np.flatnonzero(labels == k) for k in range(4)]
    transitions = dense_transitions(graph)
    expected = [
        [0 if a is b else dense_pic.affinity(transitions, sigma, a, b) for b in members] for a in members
    ]
    np.testing.assert_allclose(affinity_matrix(graph, labels, sigma), expected, rtol=1e-6, atol=1e-14)


@pytest.mark.parametrize("seed", range(5))
def test_every_count_can_be_cut(seed):
    scores, _, sigma = random_case(seed)
    history = path_integral_merges(neighbour_graph(scores, 2), scores, sigma)
    counts = range(1, len(scores.left) + 1)
    assert [history.cut(count).max() + 1 for count in counts] == list(counts)


def test_separate_components_merge_by_their_mean_score():
    angles = np.repeat([0.0, 2.0, 0.5], 10) + np.random.default_rng(0).normal(0, 0.01, 30)
    scores = cosine_scores(np.column_stack([np.cos(angles), np.sin(angles)]))
    history = path_integral_merges(neighbour_graph(scores, 5), scores, 0.1)
    assert history.cut(2).tolist() == [0] * 10 + [1] * 10 + [0] * 10


@pytest.mark.parametrize(("windows", "neighbours"), [(2, 30), (20, 30), (300, 1), (700, 30)])
@pytest.mark.parametrize(("decay", "reach"), [(1.0, 0), (0.95, 2), (0.7, 25)])
def test_graph_is_equation_2_with_its_sigmoids_weighted_by_equation_8(windows, neighbours, decay, reach):
    scores = cosine_scores(np.random.default_rng(windows).normal(size=(windows, 6)))
    distance = abs(np.arange(windows)[:, None] - np.arange(windows))
    weighted = logit(expit(scores.left @ scores.right.T) * decay ** np.minimum(reach, distance))
    graph = with_continuity(neighbour_graph(scores, neighbours), scores, TemporalOptions(decay, reach))
    expected = dense_pic.transition_matrix(weighted, neighbours)
    np.testing.assert_allclose(dense_transitions(graph), expected, atol=1e-6)


def test_continuity_favours_the_next_window_even_when_scores_are_negative():
    # Beta times a negative score would favour the distant windows.
    scores = cosine_scores(np.eye(4) - 0.25)
    graph = with_continuity(neighbour_graph(scores, 3), scores, TemporalOptions(0.5, 2))
    assert dense_transitions(graph)[0] == pytest.approx([0, 0.5, 0.25, 0.25])


def test_labels_spread_from_the_kept_windows_only():
    neighbours = np.array([[2, 4], [2, 3], [0, 4], [1, 5], [0, 1], [2, 0]])
    graph = Graph(neighbours, np.tile([1.0, 0.0], (6, 1)))
    # Window 3 has no kept neighbour, and window 5 has two that disagree.
    assert graph.spread(np.array([0, 2, 4]), np.array([0, 1, 2])).tolist() == [0, 1, 1, 1, 2, 1]


def test_equal_scores_go_to_the_earliest_windows():
    graph = neighbour_graph(cosine_scores(np.tile([1.0, 0.0], (200, 1))), 3)
    assert graph.neighbours[[0, 2, 199]].tolist() == [[1, 2, 3], [0, 1, 3], [0, 1, 2]]
