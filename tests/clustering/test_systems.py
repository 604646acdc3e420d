"""What every system must do, on simulated embeddings."""

import tracemalloc

import numpy as np
import pytest
from support.windows import DIMENSION, conversation, workspace_of

from sscdiar.backend.model import Backend
from sscdiar.clustering import labels as labels_module
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper import spectral
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS, run_system
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import override

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_system = pytest.mark.parametrize("system", SYSTEMS)
papers_systems = pytest.mark.parametrize("system", [name for name, one in SYSTEMS.items() if one.from_paper])

TRUTH = np.repeat([0, 1, 2, 0, 2, 1], 25)


def run(system, embeddings, *count, **limits):
    workspace = workspace_of(embeddings)
    return run_system(system, workspace, SYSTEMS[system].defaults, SpeakerCount.of(*count, **limits)).tolist()


@pytest.fixture
def unaided(monkeypatch):
    """`merge_down_to` would mend any system's count, and hide that the system ignores it."""
    monkeypatch.setattr(labels_module, "merge_down_to", lambda labels, *_: labels)


@every_system
def test_clear_speakers_are_found(system, unaided):
    assert run(system, conversation(TRUTH), 3) == TRUTH.tolist()


@every_system
def test_a_maximum_joins_whole_speakers(system, unaided):
    labels = run(system, conversation(TRUTH), high=2)
    assert len(set(labels)) == 2 and len(set(zip(TRUTH, labels, strict=True))) == 3


@papers_systems
def test_the_papers_systems_reach_a_minimum_by_themselves(system, unaided):
    assert len(set(run(system, conversation(TRUTH), low=5))) >= 5


@pytest.mark.parametrize(
    ("embeddings", "count", "expected"),
    [
        (np.zeros((0, DIMENSION), dtype=np.float32), 3, []),
        (conversation([0]), None, [0]),
        (conversation([0, 0, 1]), 5, [0, 1, 2]),
        (conversation([0, 0, 1]), 1, [0, 0, 0]),
        (conversation([0] * 6, noise=0), None, [0] * 6),
        (conversation([0] * 6, noise=0), 3, [0] * 6),
    ],
)
def test_cases_with_one_answer_never_reach_the_system(monkeypatch, embeddings, count, expected):
    monkeypatch.delattr(spectral, "spectral_labels")
    assert run("cosine-spectral", embeddings, count) == expected


@papers_systems
@pytest.mark.parametrize("truth", [[0, 1], [0, 0, 1], [0, 0, 0, 1, 1, 1], [0] * 8 + [1] * 8], ids=len)
def test_fewer_windows_than_neighbours_or_dimensions(system, truth):
    embeddings = conversation(truth, noise=0.1)
    assert run(system, embeddings, 2) == truth
    labels = run(system, embeddings)
    assert len(labels) == len(truth) and set(labels) == set(range(max(labels) + 1))


@papers_systems
def test_nearly_as_many_speakers_as_windows(system):
    assert len(set(run(system, conversation([0, 0, 1, 1, 1, 0]), 5))) == 5


@every_system
def test_identical_embeddings_within_each_speaker(system):
    truth = [0] * 40 + [1] * 40
    embeddings = conversation(truth, noise=0)
    assert run(system, embeddings, 2) == truth
    assert run(system, embeddings) == truth


def test_the_default_system_finds_one_speaker():
    assert run(DEFAULT_SYSTEM, conversation([0] * 80)) == [0] * 80


@pytest.mark.parametrize("system", ["cosine-pic", "plda-pic", "ssc-pic", "ssc-pic-temporal"])
def test_pic_counts_one_voice_and_many(system):
    assert run(system, conversation([0] * 80)) == [0] * 80
    crowd = np.repeat(np.arange(13), 40)
    # At the paper's energy, the PLDA's PCA keeps two or three dimensions, which cannot hold a crowd.
    options = override(SYSTEMS[system].defaults, {"pca-plda-dimension": 10})
    labels = run_system(system, workspace_of(conversation(crowd, noise=0.3)), options, SpeakerCount())
    assert labels.max() + 1 > 10


@pytest.mark.parametrize(
    ("rule", "phi", "expected"), [("paper", 0.1, 2), ("authors-callhome", 0.1, 2), ("authors-ami", 0.1, 1)]
)
def test_each_eigenvalue_rule_has_its_own_floor(rule, phi, expected):
    options = override(
        SYSTEMS["cosine-pic"].defaults, {"pic-count-rule": rule, "pic-explained-variance": phi}
    )
    labels = run_system("cosine-pic", workspace_of(conversation(TRUTH)), options, SpeakerCount())
    assert labels.max() + 1 == expected


@every_system
@pytest.mark.parametrize("truth", [[0, 1], [0, 0, 1], [0, 0, 1, 1, 1, 0]], ids=len)
@pytest.mark.parametrize("count", [None, 2, 5])
def test_a_few_windows_get_labels_within_the_count(system, truth, count):
    labels = run(system, conversation(truth), count)
    assert len(labels) == len(truth) and max(labels) < (count or len(truth))


@pytest.mark.parametrize(
    ("system", "settings"),
    [
        ("cosine-ahc", {"pca-dimension": 4}),
        ("cosine-spectral", {"spectral-threshold": 0.8}),
        ("plda-ahc", {"pca-plda-dimension": 5}),
        ("cosine-pic", {"pic-neighbours": 8}),
        ("cosine-pic", {"pic-path-weight": 0.9}),
        ("ssc-pic", {"train-epochs": 1}),
        ("ssc-pic", {"ssc-most-windows": 60}),
        ("ssc-pic-temporal", {"temporal-decay": 0.7}),
    ],
    ids=str,
)
def test_a_used_workspace_gives_the_labels_of_a_new_one(system, settings):
    embeddings = conversation(TRUTH, noise=4)
    options = override(SYSTEMS[system].defaults, settings)
    used = workspace_of(embeddings)
    before = run_system(system, used, SYSTEMS[system].defaults, SpeakerCount()).tolist()
    again, fresh = (run_system(system, w, options, SpeakerCount()) for w in (used, workspace_of(embeddings)))
    assert again.tolist() == fresh.tolist() != before


@every_system
def test_only_plda_systems_need_a_back_end(system):
    arguments = (
        system,
        workspace_of(conversation(TRUTH), Backend()),
        SYSTEMS[system].defaults,
        SpeakerCount.of(3),
    )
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
