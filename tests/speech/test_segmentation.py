import numpy as np
import pytest
from support.band_segmenter import segmentation_of

from sscdiar import SscdiarError
from sscdiar.speech.segmentation import Segmentation, read_segmentation, write_segmentation
from sscdiar.speech.segmentation_speech import speech_in

HEARD = segmentation_of([(1, 4, 0), (4.2, 7.3, 0), (7.3, 12, 1), (11, 14.5, 2), (20, 23, 0)])


def test_speech_is_joined_over_short_pauses_and_ends_with_the_audio():
    found = speech_in(HEARD, 22.4)
    np.testing.assert_allclose(found, [(1, 14.5), (20, 22.4)], atol=0.03)
    assert speech_in(Segmentation.of([]), 0) == []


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
