"""A result keeps the edits that callers make."""

import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn, Word, joined_by_speaker, merge_spans, one_at_a_time

# 2 takes the floor while 1 still speaks, and 3 is only ever heard under 2.
TURNS = (Turn(0, 2, "1", 0.9), Turn(2, 6, "2", 0.6), Turn(7, 9, "1", 0.3))
ALL_TURNS = (Turn(0, 3, "1", 0.9), Turn(2, 6, "2", 0.6), Turn(4, 5, "3", 0.5), Turn(7, 9, "1", 0.3))
RESULT = Diarization(
    *("r", TURNS, 10, "m", "s", ALL_TURNS),
    words=(Word(0, 1, "a", "1"), Word(2.2, 2.8, "b", "1"), Word(3, 4, "c", "2"), Word(7, 8, "d", "1")),
    voices={"1": Voice(5, (1.0, 0.0), None, 3), "2": Voice(4, (0.0, 1.0), 0.8, 4)},
    channels={"1": 1, "2": 2},
    languages={"1": ("en",), "2": ("de", "en")},
)


def relabelled(turns, names):
    return tuple(turn._replace(speaker=names.get(turn.speaker, turn.speaker)) for turn in turns)


def said_by(result):
    return "".join(word.speaker for word in result.words)


@pytest.mark.parametrize("member", ["turns", "all_turns"])
@pytest.mark.parametrize("names", [{}, {"1": "A"}, {"1": "2", "2": "1"}])
def test_relabelling_either_list_is_like_renaming(member, names):
    original = pickle.loads(pickle.dumps(RESULT))
    edited = replace(original, **{member: relabelled(getattr(RESULT, member), names)})
    renamed = RESULT.renamed(names)
    assert edited == renamed and edited.all_turns == tuple(sorted(relabelled(ALL_TURNS, names)))
    assert (edited.voices, edited.channels) == (renamed.voices, renamed.channels)
    assert [turn.confidence for turn in edited.all_turns] == [0.9, 0.6, 0.5, 0.3]
    assert [turn.confidence for turn in edited.turns] == [0.9, 0.6, 0.3]


def test_numbers_of_any_type_serve_as_times_and_names_but_nothing_is_no_name():
    assert RESULT.renamed({1: "Ann", "2": 7}).speakers == ("Ann", "7", "3")
    (turn,) = replace(RESULT, turns=[(np.float32(0), np.int64(2), np.int64(5))]).turns
    assert list(map(type, turn)) == [float, float, str]
    for name in ("", " ", None):
        with pytest.raises(SscdiarError, match="cannot be a speaker's name"):
            RESULT.renamed({"1": name})


def test_one_turn_given_to_someone_else_takes_its_overlap_and_words_along():
    edited = replace(RESULT, turns=[(0, 2, "4"), *TURNS[1:]])
    assert edited.all_turns == ((0, 3, "4"), *ALL_TURNS[1:])
    assert said_by(edited) == "4421" and edited.channels == RESULT.channels


def test_deleted_turns_take_their_overlap_along():
    assert replace(RESULT, turns=TURNS[1:]).all_turns == ALL_TURNS[1:]
    assert replace(RESULT, turns=TURNS[:1]).all_turns == TURNS[:1]
    assert replace(RESULT, turns=()).all_turns == replace(RESULT, all_turns=()).turns == ()
    assert replace(RESULT, all_turns=ALL_TURNS[::3]).turns == ALL_TURNS[::3]


def test_moved_turns_take_their_overlap_along():
    moved = replace(RESULT, turns=[(start + 1, end + 1, speaker) for start, end, speaker in TURNS])
    assert moved.all_turns == tuple((start + 1, end + 1, speaker) for start, end, speaker in ALL_TURNS)


def test_one_speaker_at_a_time_leaves_the_words_with_their_speakers():
    exclusive = replace(RESULT, all_turns=RESULT.turns)
    assert exclusive.all_turns == exclusive.turns == TURNS and exclusive.words == RESULT.words


def test_renaming_joins_speakers():
    both = RESULT.renamed({"1": "Ann", "2": "Ann"})
    assert both.turns == ((0, 6, "Ann"), (7, 9, "Ann"))
    assert both.all_turns == ((0, 6, "Ann"), (4, 5, "3"), (7, 9, "Ann"))
    assert [turn.confidence for turn in both.turns] == pytest.approx([0.7, 0.3])
    assert said_by(both) == "Ann" * 4
    assert both.channels == {"Ann": 1} and both.languages == {"Ann": ("en", "de")}
    assert both.voices == {"Ann": Voice(8, (0.6, 0.8), 0.8, 7)}


def test_the_members_are_only_those_that_are_documented():
    assert not [name for name in asdict(RESULT) if name.startswith("_")]


rows = st.lists(st.tuples(st.integers(0, 30), st.integers(1, 6), st.sampled_from("123")), max_size=12)


@settings(derandomize=True, max_examples=60)
@given(rows, rows, st.sampled_from(["turns", "all_turns"]))
def test_the_two_lists_agree_after_any_edit(first, second, member):
    before, after = (
        joined_by_speaker(Turn(start, start + length, who) for start, length, who in own)
        for own in (first, second)
    )
    new = tuple(one_at_a_time(after) if member == "turns" else after)
    edited = replace(Diarization("r", (), 40, "m", "s", tuple(before)), **{member: new})
    assert getattr(edited, member) == new
    assert list(edited.turns) == one_at_a_time(edited.turns)
    assert joined_by_speaker([*edited.turns, *edited.all_turns]) == joined_by_speaker(edited.all_turns)
    assert merge_spans(turn[:2] for turn in edited.turns) == merge_spans(
        turn[:2] for turn in edited.all_turns
    )
