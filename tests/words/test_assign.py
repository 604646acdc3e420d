import math
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.core.timeline import Turn
from sscdiar.words.assign import NOBODY, assign_speakers, cheapest_path
from sscdiar.words.steps import with_words


def timed(text, start=0.0, step=0.3):
    return [Passage(start + i * step, start + (i + 1) * step, (word,)) for i, word in enumerate(text.split())]


def speakers(passages, *turns):
    turns = [Turn(*turn) for turn in turns]
    return "".join(word.speaker for word in assign_speakers(passages, turns, turns, 20.0))


@pytest.mark.parametrize("boundary", [0.95, 1.2, 1.45])
def test_a_change_near_a_sentence_end_moves_to_it(boundary):
    words = timed("how can I help? I lost my card")
    assert speakers(words, (0, boundary, "A"), (boundary, 2.4, "B")) == "AAAABBBB"


def test_clear_turns_split_a_sentence_and_a_flicker_does_not():
    words = timed("so what I wanted to say is that we")
    assert speakers(words, (0, 1.5, "A"), (1.5, 2.7, "B")) == "AAAAABBBB"
    assert speakers(words, (0, 1.2, "A"), (1.2, 1.5, "B"), (1.5, 2.7, "A")) == "A" * 9


def test_a_one_word_answer_keeps_its_speaker():
    assert (
        speakers(timed("is it? Yes. Good then"), (0, 0.6, "A"), (0.6, 0.9, "B"), (0.9, 1.5, "A")) == "AABAA"
    )


def test_words_in_a_pause_and_past_the_end_go_to_the_nearest():
    words = [*timed("a.", 2.5), *timed("b.", 8), *timed("c.", 30), Passage(31, math.inf, ("d", "e"))]
    assert speakers(words, (0, 1, "A"), (10, 11, "B")) == "ABBBB"


def test_a_word_stretched_over_a_pause_goes_with_its_sentence():
    words = [*timed("can I help?"), Passage(0.9, 5.3, ("Hi",)), *timed("there", 5.3)]
    assert speakers(words, (0, 1.1, "A"), (5, 5.6, "B")) == "AAABB"


def test_a_subtitle_is_spread_over_its_speech_and_split_at_the_pause():
    turns = [Turn(1, 2, "A"), Turn(6, 7, "B")]
    words = assign_speakers([Passage(0, 10, ("one", "two", "six", "ten"))], turns, turns, 10)
    assert [tuple(word) for word in words] == [
        (1, 1.5, "one", "A"),
        (1.5, 2, "two", "A"),
        (6, 6.5, "six", "B"),
        (6.5, 7, "ten", "B"),
    ]


def test_words_said_at_once_go_to_different_speakers():
    words = [
        Passage(0, 4, ("and", "then", "we", "went", "there"), True),
        Passage(2, 2.5, ("right",), True),
    ]
    assert speakers(words, (0, 4, "A"), (2, 2.5, "B")) == "AAAAAB"


def test_words_without_any_speech():
    assert speakers(timed("thank you")) == NOBODY * 2


spans = st.tuples(st.floats(0, 30), st.floats(0, 5)).map(lambda pair: (pair[0], sum(pair)))


@given(
    st.lists(st.tuples(spans, st.lists(st.sampled_from(["a", "好", "so."]), min_size=1, max_size=4))),
    st.lists(st.tuples(spans, st.sampled_from("ABC")), min_size=1),
)
def test_every_word_comes_back_in_order_inside_its_passage(said, spoken):
    passages = [Passage(*span, tuple(words)) for span, words in said]
    turns = sorted(Turn(*span, speaker) for span, speaker in spoken)
    words = assign_speakers(passages, turns, turns, 20.0)
    homes = [(passage, text) for passage in passages for text in passage.words]
    for word, (passage, text) in zip(words, homes, strict=True):
        assert word.word == text and word.speaker in {turn.speaker for turn in turns}
        assert passage.start - 0.001 <= word.start <= word.end <= passage.end + 0.001


@pytest.mark.parametrize("seed", range(10))
def test_the_path_is_the_cheapest_of_all(seed):
    random = np.random.default_rng(seed)
    costs = random.random((5, 3))
    changes = random.normal(0.2, 0.5, 5)

    def total(path):
        return costs[range(5), path].sum() + changes[1:] @ [a != b for a, b in pairwise(path)]

    assert tuple(cheapest_path(costs, changes)) == min(product(range(3), repeat=5), key=total)


def test_padded_word_times_do_not_make_speakers_alternate():
    words = [word._replace(end=word.end + 0.1) for word in timed("so what I wanted to say")]
    assert speakers(words, (0, 2, "A"), (5, 6, "B")) == "A" * 6


@pytest.mark.parametrize("ending", ["?", ",000", "'eau"])
def test_the_end_of_a_word_has_that_words_speaker(ending):
    words = [*timed("so it is"), Passage(3, 3.2, (ending,)), *timed("Yes it is", 3.2)]
    assert speakers(words, (0, 1, "A"), (3, 5, "B")) == "AAAABBB"


def test_times_that_start_again_are_warned_of(caplog):
    result = Diarization("call", (Turn(0, 60, "1"),), 60.0, "m", "s")
    with_words(result, [*timed("first part", 28), *timed("second part")])
    assert "goes back from 28 to 0 s" in caplog.text
