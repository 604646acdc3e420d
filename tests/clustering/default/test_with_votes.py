"""The default system where there is a segmentation, on simulated embeddings."""

import numpy as np
import pytest
from support.band_segmenter import segmentation_of

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.definition import DEFAULT
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.clustering.systems import run_system
from sscdiar.clustering.workspace import Workspace


def talk(order, seconds=3.5):
    return [(seconds * place, seconds * (place + 1), voice) for place, voice in enumerate(order)]


def workspace_of(turns, heard=None, apart=1.0, offset=0.0, seed=0):
    """Windows with the mean of their voices, and as much noise. The network has `heard` the turns, or others."""
    random = np.random.default_rng(seed)
    segmentation = segmentation_of(heard or turns, seed)
    edges = (np.linspace(start, end, int(np.ceil((end - start) / 2)) + 1) for start, end, _ in turns)
    times = np.concatenate([np.stack([own[:-1], own[1:]], axis=1) for own in edges])
    starts, ends, voices = np.transpose(turns)
    shares = (np.minimum(times[:, 1:], ends) - np.maximum(times[:, :1], starts)).clip(0)
    centres = apart * random.normal(size=(int(voices.max()) + 1, 128))[voices.astype(int)]
    vectors = shares @ centres / shares.sum(axis=1, keepdims=True) + random.normal(size=(len(times), 128))
    truth = by_first_appearance(voices[shares.argmax(axis=1)])
    return Workspace((vectors + offset).astype(np.float32), times, segmentation=segmentation), truth


def labels_of(workspace, **count):
    return run_system(DEFAULT, workspace, DEFAULT.defaults, SpeakerCount.of(**count))


@pytest.mark.parametrize("offset", [0, 5])
@pytest.mark.parametrize("order", [[0] * 20, [0, 1] * 4, [0, 0, 0, 1, 0, 0], [*range(10)] * 2])
def test_the_voices_are_found_whatever_the_scale_of_the_cosines(order, offset):
    workspace, truth = workspace_of(talk(order), offset=offset)
    assert np.array_equal(labels_of(workspace), truth)


def test_the_network_decides_between_voices_that_are_nearly_alike():
    turns = talk([0, 1] * 4)
    one_voice = talk([0] * 8)
    likeness = {"apart": 0.6, "offset": 0.9}
    workspace, truth = workspace_of(turns, **likeness)
    assert np.array_equal(labels_of(workspace), truth)
    assert not labels_of(workspace_of(turns, one_voice, **likeness)[0]).any()


def test_clear_embeddings_overrule_the_network_both_ways():
    two = [(5 * place, 5 * place + 3.5, place % 2) for place in range(12)]
    one = [(start, end, 0) for start, end, _ in two]
    for turns, heard in ((two, one), (one, two)):
        workspace, truth = workspace_of(turns, heard)
        assert np.array_equal(labels_of(workspace), truth)


def test_a_replay_adds_no_speaker():
    workspace, truth = workspace_of(talk([0, 1] * 12, 5))
    period = len(truth) // 12
    assert np.array_equal(truth, np.tile(truth[:period], 12))
    workspace.embeddings[:] = np.tile(workspace.embeddings[:period], (12, 1))
    assert np.array_equal(labels_of(workspace), truth)


def test_speakers_are_followed_across_the_blocks_of_a_long_recording():
    order = np.random.default_rng(0).integers(6, size=240) + np.arange(240) // 60
    workspace, truth = workspace_of(talk(order, 5))
    assert len(workspace) > 600 and np.array_equal(labels_of(workspace), truth)


@pytest.mark.parametrize("count", [{}, {"exact": 2}])
def test_a_pause_in_given_speech_is_no_speaker(count):
    turns = talk([0, 1, 2, 2, 2, 2, 0, 1, 0, 1], 4)
    workspace, truth = workspace_of(turns, [turn for turn in turns if turn[2] != 2])
    workspace.embeddings[truth == 2] += 3
    labels = labels_of(workspace, **count)
    assert labels.max() == 1 and np.array_equal(labels[truth != 2], truth[truth != 2])


@pytest.mark.parametrize(("order", "speakers"), [([0] * 12 + [1] * 12, 1), ([0, 1] * 12, 2)])
def test_a_voice_that_changes_once_is_one_person_but_two_that_take_turns_are_two(order, speakers):
    workspace, _ = workspace_of(talk(order), talk([0] * len(order)), apart=0.9, offset=1.0)
    assert labels_of(workspace).max() + 1 == speakers
