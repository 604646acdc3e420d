import numpy as np
import pytest
from support.band_segmenter import segmentation_of

from sscdiar import SscdiarError
from sscdiar.speech.segmentation import Chunk, Segmentation, read_segmentation, write_segmentation
from sscdiar.speech.segmentation_layout import Layout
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


def test_a_file_keeps_its_layout_and_one_from_before_layouts_opens(tmp_path):
    layout = Layout(8000, 160, 400, voices=4)
    write_segmentation(tmp_path / "new.npz", Segmentation.of([Chunk(0, np.zeros((50, 11)))], layout))
    assert read_segmentation(tmp_path / "new.npz").layout == layout
    np.savez(tmp_path / "old.npz", first_frames=HEARD.first_frames, probabilities=HEARD.probabilities)
    assert speech_in(read_segmentation(tmp_path / "old.npz"), 23) == speech_in(HEARD, 23)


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
