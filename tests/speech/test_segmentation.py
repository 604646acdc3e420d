import numpy as np
import pytest
from support.band_segmenter import segmentation_of

from sscdiar.speech.segmentation.activity import Chunk, Segmentation
from sscdiar.speech.segmentation.detection import speech_in
from sscdiar.speech.segmentation.layout import Layout
from sscdiar.speech.segmentation.loudness import PowerMeter, frame_powers

HEARD = segmentation_of([(1, 4, 0), (4.2, 7.3, 0), (7.3, 12, 1), (11, 14.5, 2), (20, 23, 0)])
EVEN = np.ones(1400)


def test_speech_is_joined_over_short_pauses_and_ends_with_the_audio():
    found = speech_in(HEARD, EVEN, 22.4)
    np.testing.assert_allclose(found, [(1, 14.5), (20, 22.4)], atol=0.03)
    assert speech_in(Segmentation.of([]), np.zeros(0), 0) == []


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


def test_unsure_speech_counts_but_what_noise_reaches_does_not():
    speech = np.repeat([0, 0.5, 0, 0.45, 0], 100)
    probabilities = np.zeros((1, len(speech), 7), np.float16)
    probabilities[0, :, :2] = np.stack([1 - speech, speech], axis=1)
    found = speech_in(Segmentation(np.array([0]), probabilities), EVEN, 8.4)
    np.testing.assert_allclose(found, [(1.71, 3.4)], atol=0.02)


def powers_of(*stretches):
    """An even power, but for (start, end, decibels) stretches."""
    times = (np.arange(len(EVEN)) + 0.5) * Layout().frame_seconds
    return 10 ** (sum(((start < times) & (times < end)) * change for start, end, change in stretches) / 10)


@pytest.mark.parametrize("gain", [1e-9, 1, 1e6])
def test_silence_that_the_network_takes_for_speech_is_cut_at_any_gain(gain):
    found = speech_in(HEARD, gain * powers_of((8, 8.7, -60), (14.2, 20, -60)), 22.4)
    np.testing.assert_allclose(found, [(1, 8), (8.7, 14.2), (20, 22.4)], atol=0.04)


def test_a_faint_talker_and_the_dips_between_words_stay_speech():
    found = speech_in(HEARD, powers_of((7.3, 14.5, -25), (2, 2.3, -60)), 22.4)
    np.testing.assert_allclose(found, [(1, 14.5), (20, 22.4)], atol=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_the_powers_do_not_depend_on_the_blocks(seed):
    random = np.random.default_rng(seed)
    samples = random.normal(size=random.integers(3000)).astype(np.float32)
    blocks = np.split(samples, np.sort(random.integers(len(samples) + 1, size=6)))
    meter = PowerMeter(270)
    assert np.array_equal(np.concatenate(list(meter.measuring(blocks))), samples)
    assert np.array_equal(meter.powers, frame_powers(samples, 270))
