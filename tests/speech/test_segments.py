from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.band_segmenter import segmentation_of

from sscdiar import SscdiarError
from sscdiar.core.timeline import merge_spans
from sscdiar.speech.segmentation import Segmentation, read_segmentation, write_segmentation
from sscdiar.speech.segments import SEGMENT_WINDOWS, cut_at_changes, speech_in
from sscdiar.speech.windows import cut_windows

HEARD = segmentation_of([(1, 4, 0), (4.2, 7.3, 0), (7.3, 12, 1), (11, 14.5, 2), (20, 23, 0)])


def test_speech_is_joined_over_short_pauses_and_ends_with_the_audio():
    found = speech_in(HEARD, np.full(700, 0.5), 22.4)
    np.testing.assert_allclose(found, [(1, 14.5), (20, 22.4)], atol=0.03)
    assert speech_in(Segmentation.of([]), np.zeros(0), 0) == []


def test_silero_decides_where_the_network_is_in_doubt():
    doubt = Segmentation(np.array([0]), np.tile(np.float16([0.5, 0.5, 0, 0, 0, 0, 0]), (1, 589, 1)))
    np.testing.assert_allclose(speech_in(doubt, np.repeat([0, 1, 0], 100), 9.6), [(3.2, 6.4)], atol=0.03)


def test_cuts_fall_on_changes_and_on_the_edges_of_overlap():
    edges = np.unique(cut_at_changes(HEARD, [(4.2, 14.5)]))
    np.testing.assert_allclose(edges, [4.2, 5.75, 7.3, 9.15, 11, 12, 13.25, 14.5], atol=0.03)


@given(st.lists(st.tuples(st.integers(0, 23_000), st.integers(1, 9000)), min_size=1, max_size=6))
def test_segments_cover_the_speech_exactly_and_are_one_window_each(regions):
    speech = merge_spans((start / 1000, (start + length) / 1000) for start, length in regions)
    segments = cut_at_changes(HEARD, speech)
    assert merge_spans(segments) == speech and all(a[1] <= b[0] for a, b in pairwise(segments))
    assert all(end > start and len(cut_windows(end - start, SEGMENT_WINDOWS)) == 1 for start, end in segments)


def test_the_file_keeps_every_bit_and_a_damaged_one_is_named(tmp_path):
    path = tmp_path / "talk.npz"
    write_segmentation(path, HEARD)
    again = read_segmentation(path)
    assert np.array_equal(again.probabilities, HEARD.probabilities)
    assert np.array_equal(again.first_frames, HEARD.first_frames)
    for damaged in (path.read_bytes()[:-100], b"", b"text"):
        path.write_bytes(damaged)
        with pytest.raises(SscdiarError, match=r"talk\.npz: is no segmentation"):
            read_segmentation(path)
