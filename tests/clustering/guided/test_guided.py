from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.band_segmenter import segmentation_of

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.guided.merging import merge
from sscdiar.clustering.guided.windows import windows_of
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import DEFAULT_SYSTEM, run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Turn, merge_spans, turns_from_labels
from sscdiar.decision.overlap import with_overlap
from sscdiar.evaluation.der import Protocol, Scorer
from sscdiar.speech.segments import cut_at_changes

OPTIONS = ClusterOptions()


def talk(order, seconds=3.5):
    return [(seconds * place, seconds * (place + 1), voice) for place, voice in enumerate(order)]


def workspace_of(turns, heard=None, apart=1.0, offset=0.0, seed=0):
    """Windows with the mean of their voices, and as much noise. The network has `heard` the turns, or others."""
    random, segmentation = np.random.default_rng(seed), segmentation_of(heard or turns, seed)
    times = np.array(cut_at_changes(segmentation, merge_spans(turn[:2] for turn in turns)))
    starts, ends, voices = np.transpose(turns)
    shares = (np.minimum(times[:, 1:], ends) - np.maximum(times[:, :1], starts)).clip(0)
    centres = apart * random.normal(size=(int(voices.max()) + 1, 128))[voices.astype(int)]
    vectors = shares @ centres / shares.sum(axis=1, keepdims=True) + random.normal(size=(len(times), 128))
    truth = by_first_appearance(voices[shares.argmax(axis=1)])
    return Workspace((vectors + offset).astype(np.float32), times, segmentation=segmentation), truth


def labels_of(workspace, **count):
    return run_system(DEFAULT_SYSTEM, workspace, OPTIONS, SpeakerCount.of(**count))


@pytest.mark.parametrize("offset", [0, 5])
@pytest.mark.parametrize("order", [[0] * 20, [0, 1] * 4, [0, 0, 0, 1, 0, 0], [*range(10)] * 2])
def test_the_voices_are_found_whatever_the_scale_of_the_cosines(order, offset):
    workspace, truth = workspace_of(talk(order), offset=offset)
    assert np.array_equal(labels_of(workspace), truth)


def test_the_network_decides_between_voices_that_are_nearly_alike():
    turns, one_voice = talk([0, 1] * 4), talk([0] * 8)
    workspace, truth = workspace_of(turns, apart=0.5)
    assert np.array_equal(labels_of(workspace), truth)
    assert not labels_of(workspace_of(turns, one_voice, apart=0.5)[0]).any()


def test_clear_embeddings_overrule_the_network_both_ways():
    two = [(5 * place, 5 * place + 3.5, place % 2) for place in range(12)]
    one = [(start, end, 0) for start, end, _ in two]
    for turns, heard in ((two, one), (one, two)):
        workspace, truth = workspace_of(turns, heard)
        assert np.array_equal(labels_of(workspace), truth)


def test_weak_embeddings_go_to_the_hmm():
    workspace, _ = workspace_of(talk([0, 1] * 30, 4.5), apart=0.25)
    alone = Workspace(workspace.embeddings, workspace.times)
    assert windows_of(workspace).contrast < 0.2
    assert np.array_equal(labels_of(workspace, exact=2), labels_of(alone, exact=2))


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


@pytest.mark.parametrize("seed", range(3))
def test_merging_many_at_once_equals_merging_one_by_one_from_fresh_sums(seed):
    windows = windows_of(workspace_of(talk([0, 1, 2, 1, 0, 3, 2, 0]), apart=0.4, seed=seed)[0])
    start = stepwise = np.arange(len(windows))
    for left in range(len(windows) - 1, 0, -1):
        count = SpeakerCount(left, left)
        stepwise, at_once = (merge(windows, labels, OPTIONS.guided, count) for labels in (stepwise, start))
        assert np.array_equal(by_first_appearance(stepwise), by_first_appearance(at_once))


def test_the_second_voice_is_named_also_where_it_is_heard_only_in_overlap():
    turns = [(0, 8, 0), (7, 15, 1), (15, 40, 2), (26, 27.5, 0), (39, 46, 1)]
    workspace, _ = workspace_of(turns)
    labels = labels_of(workspace)
    exclusive = turns_from_labels(workspace.times, labels)
    scorer = Scorer([Turn(start, end, str(voice)) for start, end, voice in turns], None, Protocol())
    assert scorer.score(with_overlap(workspace, labels, exclusive)).der < 0.5
    assert scorer.score(exclusive).der > 7


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(0, 30_000), st.integers(1, 6000), st.integers(0, 3)), min_size=1, max_size=9
    ),
    st.integers(1, 6),
    st.integers(0, 2),
)
def test_limits_hold_and_overlap_only_adds_to_the_exclusive_turns(rows, low, room):
    turns = [(start / 1000, (start + length) / 1000, voice) for start, length, voice in rows]
    workspace, _ = workspace_of(turns)
    labels = labels_of(workspace, low=low, high=low + room)
    exclusive = turns_from_labels(workspace.times, labels)
    everyone = with_overlap(workspace, labels, exclusive)
    speakers = {turn.speaker for turn in everyone}
    assert min(low, len(workspace)) <= len(speakers) <= low + room
    assert merge_spans(turn[:2] for turn in everyone) == merge_spans(turn[:2] for turn in turns)
    assert Scorer(everyone, None, Protocol()).score(exclusive).confusion < 1e-6
    for speaker in speakers:
        own = [turn for turn in everyone if turn.speaker == speaker]
        assert all(a.start < a.end < b.start < b.end for a, b in pairwise(own))


def test_given_speech_in_digital_silence_gets_no_second_speaker():
    workspace, _ = workspace_of(talk([0, 1] * 4))
    labels = labels_of(workspace)
    turns = turns_from_labels(workspace.times, labels)
    nobody = np.full_like(workspace.segmentation.probabilities, 1e-6)
    nobody[..., 0] = 1
    silence = replace(workspace.segmentation, probabilities=nobody)
    assert (
        with_overlap(Workspace(workspace.embeddings, workspace.times, segmentation=silence), labels, turns)
        == turns
    )


@pytest.mark.parametrize("count", [{}, {"exact": 2}])
def test_a_pause_in_given_speech_is_no_speaker(count):
    turns = talk([0, 1, 2, 2, 2, 2, 0, 1, 0, 1], 4)
    workspace, truth = workspace_of(turns, [turn for turn in turns if turn[2] != 2])
    workspace.embeddings[truth == 2] += 3
    labels = labels_of(workspace, **count)
    assert labels.max() == 1 and np.array_equal(labels[truth != 2], truth[truth != 2])
