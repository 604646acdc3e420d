from dataclasses import replace
from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support.band_segmenter import segmentation_of

from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Turn, merge_spans, turns_from_labels
from sscdiar.decision.overlap import overlapping_frames, with_overlap
from sscdiar.evaluation.der import Protocol, Scorer


def conversation(turns, segmentation=None):
    """A workspace of windows of up to a second, each the mean of its voices; their labels; and the main turns."""
    random = np.random.default_rng(0)
    starts, ends, voices = np.transpose(turns)
    edges = np.unique([*starts, *ends, *range(int(ends.max()))])
    times = np.stack([edges[:-1], edges[1:]], axis=1)
    inside = (starts <= times[:, :1]) & (times[:, 1:] <= ends)
    times = times[inside.any(axis=1)]
    inside = inside[inside.any(axis=1)]
    vectors = inside @ random.normal(size=(9, 128))[voices.astype(int)] + random.normal(
        size=(len(times), 128)
    )
    _, labels = np.unique(voices[inside.argmax(axis=1)], return_inverse=True)
    workspace = Workspace(
        vectors.astype(np.float32), times, segmentation=segmentation or segmentation_of(turns)
    )
    return workspace, labels, turns_from_labels(times, labels)


def der(turns, found):
    return (
        Scorer([Turn(start, end, str(voice)) for start, end, voice in turns], None, Protocol())
        .score(found)
        .der
    )


def test_the_second_voice_is_named_also_where_its_chunk_hears_it_only_in_overlap():
    turns = [(0, 8, 0), (7, 15, 1), (15, 40, 2), (26, 27.5, 0), (33, 34, 1), (39, 46, 1)]
    workspace, labels, main = conversation(turns)
    assert der(turns, main) > 7 and der(turns, with_overlap(workspace, labels, main)) < 0.5


def test_a_third_voice_is_added_where_the_network_wavers_among_three():
    # The made-up network, like the real one, has no class for three, and spreads them over the three pairs.
    turns = [(0, 3, 0), (3, 5, 1), (5, 9, 2), (7, 8, 0), (7, 8, 1)]
    assert der(turns, with_overlap(*conversation(turns))) < 0.5


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(0, 30_000), st.integers(1, 6000), st.integers(0, 3)), min_size=1, max_size=9
    )
)
def test_overlap_only_adds_known_speakers_within_the_main_turns(rows):
    turns = [(start / 1000, (start + length) / 1000, voice) for start, length, voice in rows]
    workspace, labels, main = conversation(turns)
    everyone = with_overlap(workspace, labels, main)
    speakers = {turn.speaker for turn in everyone}
    assert speakers == {turn.speaker for turn in main}
    assert merge_spans(turn[:2] for turn in everyone) == merge_spans(turn[:2] for turn in main)
    assert Scorer(everyone, None, Protocol()).score(main).confusion < 1e-6
    for speaker in speakers:
        own = [turn for turn in everyone if turn.speaker == speaker]
        assert all(a.start < a.end < b.start < b.end for a, b in pairwise(own))


def test_given_speech_in_digital_silence_gets_no_second_speaker():
    turns = [(0, 4, 0), (4, 8, 1)]
    heard = segmentation_of(turns)
    nobody = np.full_like(heard.probabilities, 1e-6)
    nobody[..., 0] = 1
    workspace, labels, main = conversation(turns, replace(heard, probabilities=nobody))
    assert with_overlap(workspace, labels, main) == main


def test_a_doubtful_frame_is_overlap_only_among_other_overlap():
    overlap = np.zeros(10_000)
    overlap[[1000, 9000]] = 0.35
    overlap[8000:8800] = 0.9
    overlap[1500] = 0.9
    found = overlapping_frames(overlap, np.ones(len(overlap), bool), 0.02)
    assert np.flatnonzero(found).tolist() == [1500, *range(8000, 8800), 9000]
