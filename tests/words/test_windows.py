from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sscdiar.core.timeline import Turn, merge_spans, one_at_a_time
from sscdiar.words.windows import RATE, Clip, Window, clip_times, packed


def clips_of(stretches):
    return [Clip(start, np.ones(round((end - start) * RATE), "f4"), who) for start, end, who in stretches]


@settings(max_examples=25, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 100), st.floats(0.1, 70)), max_size=8))
def test_windows_hold_all_the_speech_once_and_fit_the_model(rows):
    turns = one_at_a_time([Turn(start, start + length, "1") for start, length in rows])
    stretches = clip_times(turns, 170)
    assert all(turn.end <= later.start + 1e-9 for turn, later in pairwise(stretches))
    spans = merge_spans(turn[:2] for turn in stretches)
    assert all(any(a <= turn.start and turn.end <= b for a, b in spans) for turn in turns)
    clips = clips_of(stretches)
    windows = list(packed(clips))
    assert sum(len(window.samples) for window in windows) == sum(len(clip.samples) for clip in clips)
    assert all(window.seconds <= 30 for window in windows)
    assert all(window.seconds >= 24 for window in windows[:-1])


def test_a_long_turn_is_read_in_short_clips_and_cut_where_it_is_quiet():
    assert max(end - start for start, end, _ in clip_times([Turn(0, 36000, "1")], 36000)) <= 10
    clips = clips_of(clip_times([Turn(0, 40, "1")], 40))
    clips[2].samples[int(6.5 * RATE) : int(6.8 * RATE)] = 0
    first, second = packed(clips)
    assert 26.5 < first.seconds == pytest.approx(second.clips[0].start) and first.seconds < 26.8


def test_a_word_across_left_out_silence_stays_where_it_ends():
    window = Window(clips_of([(10, 12, "1"), (20, 23, "2"), (23, 24, "1")]))
    assert window.in_recording(1.75, 2.5) == (20, 20.5)
    assert window.in_recording(4.5, 5.25) == (22.5, 23.25)
    assert window.in_recording(1.25, 2.5) == (20, 20.5)
    assert window.in_recording(9, 9) == (24, 24)
