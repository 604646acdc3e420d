import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sscdiar.clustering.default.changes import place_changes
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Turn, merge_spans, turns_from_labels

TIMES = np.add.outer(np.arange(60) * 0.75, [0, 1.5])


def placed(workspace, labels):
    return turns_from_labels(place_changes(workspace, labels), labels)


@pytest.mark.parametrize("change", [21.8, 22.0, 22.125, 22.3, 22.45])
def test_a_change_between_overlapping_windows_is_found(change):
    later = ((TIMES[:, 1] - change) / 1.5).clip(0, 1)
    first, second = placed(Workspace(np.stack([later - 1, later], 1), TIMES), (later > 0.5).astype(int))
    assert first.end == second.start == pytest.approx(change, abs=0.05)


@pytest.mark.parametrize("change", [9.25, 10.0, 10.5])
def test_a_change_inside_a_window_is_found_from_its_parts(change):
    times = np.add.outer(np.arange(10) * 2.0, [0, 2])
    later = ((np.arange(160) + 0.5) / 8 > change).reshape(10, 16)
    parts = np.stack([~later, later], axis=2).astype(np.int8)
    labels = (later.mean(axis=1) > 0.5).astype(int)
    first, second = placed(Workspace(parts.mean(axis=1), times, parts=parts), labels)
    assert first.end == second.start == pytest.approx(change)


def test_the_outer_speaker_resumes_after_a_segment_inside():
    workspace = Workspace(np.eye(2), np.array([[0.0, 10.0], [3.0, 5.0]]))
    assert placed(workspace, np.arange(2)) == [Turn(0, 3, "1"), Turn(3, 5, "2"), Turn(5, 10, "1")]


@given(st.integers(0, 1000), st.booleans())
def test_the_speech_and_every_turn_are_kept(seed, with_parts):
    rng = np.random.default_rng(seed)
    starts = np.cumsum(rng.choice([1.5, 3.0] if with_parts else [0.25, 0.75, 3.0], 40))
    times = np.stack([starts, starts + rng.choice([0.3, 1.5], 40)], 1)
    labels = np.unique(rng.integers(3, size=40), return_inverse=True)[1]
    parts = rng.integers(-127, 128, (40, 16, 4), np.int8) if with_parts else None
    plain = turns_from_labels(times, labels)
    moved = placed(Workspace(rng.normal(size=(40, 4)), times, parts=parts), labels)
    assert {turn.speaker for turn in moved} == {turn.speaker for turn in plain}
    assert merge_spans(turn[:2] for turn in moved) == merge_spans(turn[:2] for turn in plain)
