"""What every system must do, on simulated embeddings."""

import tracemalloc

import numpy as np
import pytest
from support.windows import DIMENSION, conversation, workspace_of

from sscdiar.backend.model import Backend
from sscdiar.clustering import spectral
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import SYSTEMS, run_system
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import override

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_system = pytest.mark.parametrize("system", SYSTEMS)

TRUTH = np.repeat([0, 1, 2, 0, 2, 1], 25)


def run(system, embeddings, *count, **limits):
    workspace = workspace_of(embeddings)
    return run_system(system, workspace, ClusterOptions(), SpeakerCount.of(*count, **limits)).tolist()


@every_system
def test_clear_speakers_are_found(system):
    assert run(system, conversation(TRUTH), 3) == TRUTH.tolist()


@every_system
def test_limits_on_the_count_hold(system):
    assert len(set(run(system, conversation(TRUTH), high=2))) <= 2
    assert len(set(run(system, conversation(TRUTH), low=5))) >= 5


@every_system
@pytest.mark.parametrize("count", [None, 1, 3])
def test_no_window_and_one_window(system, count):
    assert run(system, np.zeros((0, DIMENSION), dtype=np.float32), count) == []
    assert run(system, conversation([0]), count) == [0]


@every_system
@pytest.mark.parametrize("truth", [[0, 1], [0, 0, 1], [0, 0, 0, 1, 1, 1], [0] * 8 + [1] * 8], ids=len)
def test_fewer_windows_than_neighbours_or_dimensions(system, truth):
    embeddings = conversation(truth, noise=0.1)
    assert run(system, embeddings, 2) == truth
    labels = run(system, embeddings)
    assert len(labels) == len(truth) and set(labels) == set(range(max(labels) + 1))


@every_system
def test_fewer_windows_than_speakers(system):
    assert run(system, conversation([0, 0, 1]), 5) == [0, 1, 2]
    assert len(set(run(system, conversation([0, 0, 1, 1, 1, 0]), 5))) == 5


@every_system
def test_identical_embeddings(system):
    embeddings = conversation([0] * 40, noise=0)
    assert run(system, embeddings) == [0] * 40
    assert len(set(run(system, embeddings, 3))) == 3


@every_system
def test_identical_embeddings_within_each_speaker(system):
    truth = [0] * 40 + [1] * 40
    embeddings = conversation(truth, noise=0)
    assert run(system, embeddings, 2) == truth
    assert len(set(run(system, embeddings, 4))) == 4
    assert run(system, embeddings) == truth


@every_system
def test_one_speaker(system):
    embeddings = conversation([0] * 80)
    assert run(system, embeddings, 1) == [0] * 80
    assert run(system, embeddings, high=1) == [0] * 80
    labels = run(system, embeddings)
    assert len(labels) == 80 and set(labels) == set(range(max(labels) + 1))
    # The paper's systems score after the recording's own PCA, which makes one voice look like several.
    assert SYSTEMS[system].from_paper or labels == [0] * 80


@every_system
def test_a_used_workspace_gives_the_labels_of_a_new_one(system):
    embeddings = conversation(TRUTH, noise=2.5)
    used = workspace_of(embeddings)
    for settings in (
        {},
        {"pca-dimension": 4, "pca-plda-dimension": 5},
        {"pic-neighbours": 8},
        {"train-epochs": 1},
    ):
        options = override(ClusterOptions(), settings)
        again, fresh = (
            run_system(system, w, options, SpeakerCount()) for w in (used, workspace_of(embeddings))
        )
        assert np.array_equal(again, fresh)


@every_system
def test_only_plda_systems_need_a_back_end(system):
    arguments = system, workspace_of(conversation(TRUTH), Backend()), ClusterOptions(), SpeakerCount.of(3)
    if SYSTEMS[system].needs_plda:
        with pytest.raises(SscdiarError, match="needs a PLDA"):
            run_system(*arguments)
    else:
        assert run_system(*arguments).tolist() == TRUTH.tolist()


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("system", ["cosine-pic", "ssc-pic-temporal", "ssc-plda-ahc"])
def test_no_matrix_of_all_pairs_is_held(system):
    run(system, conversation(TRUTH), 3)  # Imports and compilation are not counted.
    embeddings = conversation(np.arange(5000) // 50 % 25)
    assert peak_bytes(lambda: run(system, embeddings)) < len(embeddings) ** 2  # One byte for each pair.


def test_spectral_clustering_refuses_before_it_builds_its_matrix():
    embeddings = conversation(np.arange(spectral.MOST_WINDOWS + 1) % 3)

    def refused():
        with pytest.raises(SscdiarError, match=f"at most {spectral.MOST_WINDOWS} windows.*cosine-pic"):
            run("cosine-spectral", embeddings)

    assert peak_bytes(refused) < len(embeddings) ** 2
