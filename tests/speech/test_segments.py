from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.band_segmenter import segmentation_of

from sscdiar.core.timeline import merge_spans
from sscdiar.speech.segments import SEGMENT_WINDOWS, cut_at_changes
from sscdiar.speech.windows import cut_windows

HEARD = segmentation_of([(1, 4, 0), (4.2, 7.3, 0), (7.3, 12, 1), (11, 14.5, 2), (20, 23, 0)])


def test_cuts_fall_on_changes_and_on_the_edges_of_overlap():
    edges = np.unique(cut_at_changes(HEARD, [(4.2, 14.5)]))
    np.testing.assert_allclose(edges, [4.2, 5.75, 7.3, 9.15, 11, 12, 13.25, 14.5], atol=0.03)


@given(st.lists(st.tuples(st.integers(0, 23_000), st.integers(1, 9000)), min_size=1, max_size=6))
def test_segments_cover_the_speech_exactly_and_are_one_window_each(regions):
    speech = merge_spans((start / 1000, (start + length) / 1000) for start, length in regions)
    segments = cut_at_changes(HEARD, speech)
    assert merge_spans(segments) == speech and all(a[1] <= b[0] for a, b in pairwise(segments))
    assert all(end > start and len(cut_windows(end - start, SEGMENT_WINDOWS)) == 1 for start, end in segments)
