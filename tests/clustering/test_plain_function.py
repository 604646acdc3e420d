"""A user's own system, and systems from other packages."""

import re
import sys

import numpy as np
import pytest
from support.windows import conversation

import sscdiar
from sscdiar.clustering import systems
from sscdiar.clustering.plain_function import import_function, plain_system

TRUTH = np.repeat([0, 1, 2, 0], 25)
EMBEDDINGS = conversation(TRUTH)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty current folder, whose modules are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    systems._outside_system.cache_clear()
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


def test_the_manuals_example_runs(root, here):
    example = re.search(
        r"```python\n(# mine\.py.*?)```", (root / "docs/own-system.md").read_text(), re.DOTALL
    )
    (here / "mine.py").write_text(example[1])
    assert sscdiar.cluster(EMBEDDINGS, system="mine:cluster").tolist() == TRUTH.tolist()
    assert sscdiar.cluster(EMBEDDINGS, system="mine:cluster", num_speakers=2).max() == 1
    assert sscdiar.cluster(EMBEDDINGS, system="mine:cluster", threshold=2).max() == 0
    assert list(systems.find_system("mine:cluster").grids["unknown"]) == ["threshold"]


def test_a_function_gets_copies_in_time_order_and_keeps_its_labels():
    seen = []

    def spoil(embeddings, times, num_speakers):
        seen.append((embeddings.copy(), times[0].tolist(), num_speakers))
        embeddings[:] = 0
        return ["bob", "ann", "bob"]

    given = EMBEDDINGS[:3].copy()
    labels = sscdiar.cluster(given, [[4, 5], [2, 3], [0, 1]], system=spoil, num_speakers=3)
    assert labels.tolist() == [0, 1, 0] and given.any()
    assert np.array_equal(seen[0][0], given[::-1]) and seen[0][1:] == ([0, 1], 3)


def test_a_function_that_passes_a_maximum_is_asked_for_that_number():
    def by_turns(embeddings, times, num_speakers):
        return np.arange(len(times)) % (num_speakers or 5)

    assert sscdiar.cluster(EMBEDDINGS, system=by_turns, max_speakers=3).max() == 2
    assert sscdiar.cluster(EMBEDDINGS, system=by_turns, max_speakers=7).max() == 4


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda e, t, n: None, "returned a NoneType"),
        (lambda e, t, n: [0], r"returned the shape \(1,\).*each of 100 windows"),
        (lambda e, t, n: e[:, 0], "neither whole numbers nor strings"),
        (lambda e, t, n: np.full(len(e), np.nan), "neither whole numbers nor strings"),
        (lambda e: 0, r"must take \(embeddings, times, num_speakers\)"),
        (
            lambda e, t, n: 1 / 0,
            r"(?s)the recording: system .* failed:.*test_plain_function.py.*ZeroDivisionError",
        ),
    ],
)
def test_a_functions_faults_are_named(function, message):
    with pytest.raises(sscdiar.SscdiarError, match=message):
        sscdiar.cluster(EMBEDDINGS, system=function)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent:cluster", "there is no module absent"),
        ("mine.py:cluster", "give mine:cluster"),
        ("helper:cluster", "has no function cluster"),
        ("mine:cluster", r"(?s)importing mine failed.*line 1.*No module named 'absent'"),
    ],
)
def test_a_function_that_cannot_be_found_is_named(here, name, message):
    (here / "mine.py").write_text("import absent\n")
    (here / "helper.py").write_text("")
    with pytest.raises(sscdiar.SscdiarError, match=message):
        systems.find_system(name)


def test_the_version_follows_the_code_and_what_it_imports(here):
    (here / "mine.py").write_text("def cluster(e, t, n):\n    from helper import LIMIT\n")
    function = import_function("mine:cluster")
    versions = []
    for file, text in (
        ("helper", "LIMIT = 1"),
        ("other", ""),
        ("helper", "LIMIT = 2"),
        ("mine", "import helper"),
    ):
        (here / f"{file}.py").write_text(text)
        versions.append(plain_system(function, "mine:cluster").version)
    assert versions[0] == versions[1] and len(set(versions)) == 3


def test_an_installed_package_adds_a_system(here):
    (here / "mine.py").write_text(
        "def cluster(e, t, n, parts=2):\n    return [i % parts for i in range(len(e))]\n"
    )
    info = here / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[sscdiar.systems]\nin-turn = mine:cluster\n")
    sys.path.append(str(here))
    assert sscdiar.cluster(EMBEDDINGS, system="in-turn", parts=4).max() == 3
    with pytest.raises(sscdiar.SscdiarError, match="did you mean in-turn"):
        systems.find_system("in-tern")
