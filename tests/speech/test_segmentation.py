import numpy as np
import pytest
from support.band_segmenter import segmentation_of

from sscdiar.speech.segmentation.activity import Chunk, Segmentation
from sscdiar.speech.segmentation.detection import speech_in
from sscdiar.speech.segmentation.layout import Layout

HEARD = segmentation_of([(1, 4, 0), (4.2, 7.3, 0), (7.3, 12, 1), (11, 14.5, 2), (20, 23, 0)])


def test_speech_is_joined_over_short_pauses_and_ends_with_the_audio():
    found = speech_in(HEARD, 22.4)
    np.testing.assert_allclose(found, [(1, 14.5), (20, 22.4)], atol=0.03)
    assert speech_in(Segmentation.of([]), 0) == []


def test_the_arrays_keep_every_bit_and_the_layout():
    again = Segmentation.from_arrays(HEARD.to_arrays())
    assert np.array_equal(again.probabilities, HEARD.probabilities)
    assert np.array_equal(again.first_frames, HEARD.first_frames)
    layout = Layout(8000, 160, 400, voices=4)
    arrays = Segmentation.of([Chunk(0, np.zeros((50, 11)))], layout).to_arrays()
    assert Segmentation.from_arrays(arrays).layout == layout
    with pytest.raises(ValueError, match="wrong shape"):
        Segmentation.from_arrays(arrays | {"probabilities": HEARD.probabilities})


def test_the_classes_are_in_pyannotes_order():
    names = ["".join(str(voice + 1) for voice in np.flatnonzero(row)) for row in Layout().class_voices]
    assert names == ["", "1", "2", "3", "12", "13", "23"]


def test_unsure_speech_counts_unless_there_is_sure_speech_near_it():
    def heard(*stretches):
        speech = np.repeat(stretches, 100)
        probabilities = np.zeros((1, len(speech), 7), np.float16)
        probabilities[0, :, :2] = np.stack([1 - speech, speech], axis=1)
        return speech_in(Segmentation(np.array([0]), probabilities), 8.4)

    np.testing.assert_allclose(heard(0, 0.47, 0, 0.4, 0), [(1.71, 3.4)], atol=0.02)
    np.testing.assert_allclose(heard(0, 0.47, 0, 1.0, 0), [(5.08, 6.77)], atol=0.02)
