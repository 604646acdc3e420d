import numpy as np
import pytest
from support.tiny_onnx import RATE, conversation, two_channels

from sscdiar.speech.crosstalk import (
    FRAMES_PER_SECOND,
    find_crosstalk,
    frame_levels,
    has_a_party_on_each,
    muted,
)


def levels_of(samples):
    return frame_levels(np.array_split(samples, 7), RATE)


def share(mask, start, end):
    return mask[int(start * FRAMES_PER_SECOND) : int(end * FRAMES_PER_SECOND)].mean()


@pytest.mark.parametrize(
    ("leak", "delay", "gain"), [(0.2, 0, 1), (0.1, 0.25, 1), (0.1, 0.01, 0.05), (0.02, 0.1, 8)]
)
def test_leaks_are_muted_and_talking_at_once_is_not(leak, delay, gain):
    levels = levels_of(two_channels(leak, delay) * [1, gain])
    left, right = find_crosstalk(levels).T
    # Without the two seconds in which these voices pulse in step, as one sound would.
    in_turn = np.delete(levels, slice(6 * FRAMES_PER_SECOND, 8 * FRAMES_PER_SECOND), axis=0)
    assert has_a_party_on_each(np.concatenate([in_turn, in_turn]))
    assert share(right, 0.5, 5.5) == share(left, 8.5, 11.5) == 1
    assert share(left, 0.1, 7.8) == share(right, 6.1, 11.8) == 0


@pytest.mark.parametrize("gains", [(1, 1), (0.7, 1), (1, -1), (1, 0), (0.05, 1)])
def test_one_sound_on_both_channels_is_kept_once(gains):
    levels = levels_of(two_channels(0).sum(axis=1, keepdims=True) * gains)
    crosstalk = find_crosstalk(levels)
    louder = np.abs(gains).argmax()
    assert not has_a_party_on_each(levels) and not crosstalk[:, louder].any()
    assert gains[1] == 0 or share(crosstalk[:, 1 - louder], 0, 12) == 1


def test_muting_does_not_depend_on_the_blocks():
    samples = np.ones(RATE + 99, np.float32)
    crosstalk = np.arange(FRAMES_PER_SECOND) % 20 < 10
    whole = np.concatenate(list(muted([samples], RATE, crosstalk)))
    assert np.array_equal(whole, np.concatenate(list(muted(np.array_split(samples, 333), RATE, crosstalk))))
    assert (whole[RATE // 10], whole[3 * RATE // 10], whole[-1]) == (0, 1, pytest.approx(0.8, abs=0.2))


def test_no_audio_has_no_crosstalk():
    levels = frame_levels([np.zeros((5, 2), np.float32)], RATE)
    assert find_crosstalk(levels).shape == (0, 2) and not has_a_party_on_each(levels)


@pytest.mark.parametrize("hiss", [0, 1e-4])
def test_an_unused_channel_mutes_nothing_of_speech_without_pauses(hiss):
    speech = conversation([0], 12) * np.repeat([1, 0.1, 0.1], 4 * RATE)
    unused = np.random.default_rng(0).normal(0, hiss, len(speech))
    assert not find_crosstalk(levels_of(np.stack([speech, unused], axis=1)))[:, 0].any()


@pytest.mark.parametrize(("leak", "gain"), [(0, 1), (0.05, 1), (0, 0.02)])
def test_a_party_who_only_speaks_under_another_does_not_mute_them(leak, gain):
    own = np.zeros((12 * RATE, 2))
    own[:, 0] = conversation([0], 12)
    own[4 * RATE : 6 * RATE, 1] = conversation([1], 2)
    hiss = np.random.default_rng(1).normal(0, 1e-5, own.shape)
    left, right = find_crosstalk(levels_of((own + leak * own[:, ::-1]) * [1, gain] + hiss)).T
    assert share(left, 0.1, 11.8) == share(right, 4.1, 5.8) == 0
