import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sscdiar.annotations.rttm import read_rttm
from sscdiar.core.timeline import (
    Turn,
    inside,
    keeping_overlap,
    merge_spans,
    one_at_a_time,
    outside,
    spans_of,
    turns_from_labels,
)
from sscdiar.kaldi.tables import by_recording, read_pairs, read_segments


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(1, 12), st.integers(0, 2)), min_size=1, max_size=20)
)
def test_turns_cover_the_windows_time_exactly_once(rows):
    rows = sorted((start, start + length, label) for start, length, label in rows)
    times = np.array([row[:2] for row in rows], dtype=float)
    turns = turns_from_labels(times, np.array([row[2] for row in rows]))
    covered = merge_spans(map(tuple, times.tolist()))
    assert merge_spans(turn[:2] for turn in turns) == covered
    assert sum(turn.end - turn.start for turn in turns) == sum(end - start for start, end in covered)


def test_turns_from_kaldis_labels_equal_kaldis_rttm(shared):
    folder = shared / "kaldi_outputs/callhome1"
    labels = read_pairs(folder / "labels_known")
    expected = read_rttm(folder / "known.rttm")
    for recording, rows in by_recording(read_segments(folder / "segments")).items():
        turns = turns_from_labels(
            np.array([row[2:] for row in rows]), np.array([int(labels[row.id]) - 1 for row in rows])
        )
        assert [turn.speaker for turn in turns] == [turn.speaker for turn in expected[recording]]
        assert [turn.end for turn in turns] == pytest.approx(
            [turn.end for turn in expected[recording]], abs=2e-3
        )


TURNS = st.lists(
    st.builds(
        lambda a, n, who: Turn(a, a + n, who), st.integers(0, 20), st.integers(1, 9), st.sampled_from("abc")
    )
)


def speaking(turns, time):
    return sorted(turn.speaker for turn in turns if turn.start < time < turn.end)


@given(TURNS)
def test_one_at_a_time_keeps_one_of_those_who_speak(turns):
    for time in np.arange(30) + 0.5:
        everyone = speaking(turns, time)
        kept = speaking(one_at_a_time(turns), time)
        assert len(kept) == min(len(everyone), 1) and set(kept) <= set(everyone)


@given(TURNS)
def test_overlap_is_kept_and_the_rest_is_changed(turns):
    changed = [turn._replace(speaker="new") for turn in one_at_a_time(turns)]
    for time in np.arange(30) + 0.5:
        before = speaking(turns, time)
        expected = sorted(set(before)) if len(before) > 1 else speaking(changed, time)
        assert speaking(keeping_overlap(changed, turns), time) == expected


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([(0, 10), (3, 5)], [(0, 3, "1"), (3, 5, "2"), (5, 10, "1")]),
        ([(0, 10), (0, 4)], [(0, 4, "2"), (4, 10, "1")]),
        ([(0, 4), (0, 10)], [(0, 4, "1"), (4, 10, "2")]),
    ],
)
def test_the_outer_speaker_resumes_after_a_segment_inside_theirs(times, expected):
    assert turns_from_labels(np.array(times, dtype=float), np.array([0, 1])) == expected


@given(TURNS, TURNS)
def test_each_moment_of_a_turn_is_either_inside_the_spans_or_outside(turns, others):
    spans = spans_of(others)
    for time in np.arange(30) + 0.5:
        parts = speaking(inside(turns, spans), time), speaking(outside(turns, spans), time)
        everyone = speaking(turns, time)
        assert parts == ((everyone, []) if speaking(others, time) else ([], everyone))
