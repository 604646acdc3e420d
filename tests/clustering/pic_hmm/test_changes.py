import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sscdiar.clustering.pic_hmm.changes import place_changes
from sscdiar.core.timeline import merge_spans, turns_from_labels

TIMES = np.add.outer(np.arange(60) * 0.75, [0, 1.5])


@pytest.mark.parametrize("change", [21.8, 22.0, 22.125, 22.3, 22.45])
def test_a_change_between_windows_is_found(change):
    later = ((TIMES[:, 1] - change) / 1.5).clip(0, 1)
    labels = (later > 0.5).astype(int)
    first, second = turns_from_labels(place_changes(np.stack([1 - later, later], 1), TIMES, labels), labels)
    assert first.end == second.start == pytest.approx(change, abs=0.03)


@given(st.integers(0, 1000))
def test_the_speech_and_every_turn_are_kept(seed):
    rng = np.random.default_rng(seed)
    starts = np.cumsum(rng.choice([0.25, 0.75, 3.0], 40))
    times = np.stack([starts, starts + rng.choice([0.3, 1.5], 40)], 1)
    labels = np.unique(rng.integers(3, size=40), return_inverse=True)[1]
    plain = turns_from_labels(times, labels)
    placed = turns_from_labels(place_changes(rng.normal(size=(40, 4)), times, labels), labels)
    assert [turn.speaker for turn in placed] == [turn.speaker for turn in plain]
    assert merge_spans(turn[:2] for turn in placed) == merge_spans(turn[:2] for turn in plain)
