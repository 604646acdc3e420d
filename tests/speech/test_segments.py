from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.band_segmenter import segmentation_of

from sscdiar.core.timeline import merge_spans
from sscdiar.speech.segments import cut_at_changes, cut_at_dips

HEARD = segmentation_of([(1, 4, 0), (4.2, 7.3, 0), (7.3, 12, 1), (11, 14.5, 2), (20, 23, 0)])


def test_cuts_fall_on_changes_and_on_the_edges_of_overlap():
    edges = np.unique(cut_at_changes(HEARD, [(4.2, 14.5)]))
    np.testing.assert_allclose(edges, [4.2, 7.3, 11, 12, 14.5], atol=0.03)


@given(st.lists(st.tuples(st.integers(0, 23_000), st.integers(1, 9000)), min_size=1, max_size=6))
def test_segments_cover_the_speech_exactly(regions):
    speech = merge_spans((start / 1000, (start + length) / 1000) for start, length in regions)
    segments = cut_at_changes(HEARD, speech)
    assert merge_spans(segments) == speech and all(a[1] <= b[0] for a, b in pairwise(segments))


def test_windows_meet_in_pauses_however_short_the_speech():
    samples = np.random.default_rng(0).normal(size=32000)
    samples[11200:14400] *= 1e-3
    first, second = cut_at_dips(samples, 16000, 2.0)
    assert 0.7 < first[1] == second[0] < 0.9


@given(st.integers(1, 200_000), st.sampled_from([0, 1]))
def test_windows_cover_their_segment_and_are_neither_short_nor_long(length, level):
    duration = length / 16000
    windows = cut_at_dips(level * np.random.default_rng(length).normal(size=length), 16000, duration)
    assert merge_spans(map(tuple, windows)) == [(0, duration)]
    assert min(duration, 0.549) <= np.diff(windows).min() <= np.diff(windows).max() <= 2.21
