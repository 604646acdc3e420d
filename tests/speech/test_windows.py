import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Segment
from sscdiar.embedding.extractor import frame_ranges
from sscdiar.kaldi.tables import read_segments
from sscdiar.speech.windows import WindowOptions, cut_windows, split_segment


def test_windows_and_ids_are_kaldis(shared):
    speech = read_segments(shared / "libricall/sre2000-key/segments")
    ours = sorted(row for segment in speech for row in split_segment(segment, WindowOptions()))
    folds = [shared / f"kaldi_outputs/callhome{fold}/segments" for fold in (1, 2)]
    kaldis = sorted(row for path in folds for row in read_segments(path))
    assert [row[:2] for row in ours] == [row[:2] for row in kaldis]
    np.testing.assert_allclose([row[2:] for row in ours], [row[2:] for row in kaldis], atol=1e-6)


def test_the_last_window_ends_with_the_segment():
    rows = split_segment(Segment("s", "r", 10.0, 12.5), WindowOptions())
    assert rows == [
        Segment("s-00000000-00000150", "r", 10.0, 11.5),
        Segment("s-00000075-00000225", "r", 10.75, 12.25),
        Segment("s-00000150-00000250", "r", 11.5, 12.5),
    ]


def test_a_short_remainder_starts_earlier():
    assert cut_windows(3.25, WindowOptions(period=1.5)).tolist() == [[0, 1.5], [1.5, 3], [1.75, 3.25]]


@given(st.floats(0.001, 60), st.floats(0.1, 3), st.floats(0.1, 1))
def test_windows_cover_the_segment(duration, window, overlap):
    windows = cut_windows(duration, WindowOptions(window, window * overlap))
    assert windows[0, 0] == 0 and windows[-1, 1] == duration
    assert (windows[1:, 0] <= windows[:-1, 1] + 1e-9).all()
    assert (np.diff(windows, axis=1) <= window + 1e-9).all()


def test_gaps_between_windows_are_refused():
    with pytest.raises(SscdiarError, match="leaves gaps"):
        cut_windows(5.0, WindowOptions(window=1.0, period=2.0))


def test_frame_ranges_stay_within_the_features():
    windows = np.array([[0, 0.002], [0.75, 2.25], [2.01, 2.05]])
    assert frame_ranges(windows, 0.01, 200).tolist() == [[0, 1], [75, 200], [199, 200]]
