"""Repeated audio, simulated: a window is the mean of its frames, and a frame is a voice plus noise."""

import numpy as np
import pytest

import sscdiar
from sscdiar.clustering.copies import find_copies
from sscdiar.clustering.scores import unit_vectors

RATE = 20


def call(seed):
    """40 s of frames, in which two speakers take turns of 5 s."""
    rng = np.random.default_rng(seed)
    speakers = np.arange(40 * RATE) // (5 * RATE) % 2
    return rng.normal(size=(2, 128))[speakers] + 6 * rng.normal(size=(len(speakers), 128))


def windows(frames):
    starts = np.arange(0, len(frames) - 30, 15)
    vectors = np.stack([frames[start : start + 30].mean(axis=0) for start in starts])
    return unit_vectors(vectors), np.add.outer(starts, [0, 30]) / RATE


@pytest.mark.parametrize("seed", range(3))
def test_audio_that_is_heard_once_has_no_copies(seed):
    assert not find_copies(*windows(call(seed))).any()


@pytest.mark.parametrize("frames_off_grid", [0, 3, 7])
def test_a_replay_is_found_wherever_its_windows_fall_and_adds_no_speaker(frames_off_grid):
    once = call(frames_off_grid)[: 780 + frames_off_grid]
    vectors, times = windows(np.tile(once, (3, 1)))
    copies = find_copies(vectors, times)
    first = times[:, 1] <= len(once) / RATE
    assert not copies[first].any()
    assert copies[~first].mean() > 0.9
    labels = sscdiar.cluster(vectors, times)
    assert labels.max() == 1
    assert np.mean(labels == times.mean(axis=1) % (len(once) / RATE) // 5 % 2) > 0.9


def test_a_looped_greeting_stays_with_its_speaker():
    frames = call(0)
    labels = sscdiar.cluster(*windows(np.r_[np.tile(frames[:94], (8, 1)), frames]))
    assert (labels.max(), labels[:50].max()) == (1, 0)


def test_a_loop_that_outlasts_the_search_and_fills_whole_blocks_is_still_found():
    vectors, times = windows(np.tile(call(1)[:750], (40, 1)))
    assert find_copies(vectors, times)[55:].all()
    assert sscdiar.cluster(vectors, times).max() == 1


def test_people_who_alternate_window_by_window_are_no_copies():
    random = np.random.default_rng(0)
    vectors = unit_vectors(
        random.normal(size=(2, 192))[np.arange(20) % 2] + 0.7 * random.normal(size=(20, 192))
    )
    assert not find_copies(vectors, np.add.outer(np.arange(20) * 2.0, [0, 1.5])).any()
