import pytest
from hypothesis import given
from hypothesis import strategies as st

from sscdiar.annotations.wording import ends_sentence, join_words, one_line, split_words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Well,  it's 5.5%.", ["Well,", "it's", "5.5%."]),
        ("你好。「我用GPT4」吧", ["你", "好。", "「我", "用", "GPT4」", "吧"]),
        ("コーヒーです", ["コー", "ヒー", "で", "す"]),
        ("สวัสดีครับ ผมชื่อ", ["สวัสดีครับ", " ผมชื่อ"]),
        ("안녕 하세요", ["안녕", "하세요"]),
    ],
)
def test_words_in_each_kind_of_script(text, words):
    assert split_words(text) == words


@given(st.text(st.sampled_from("ab1 -.,%'你の「」。กั\n\x01")) | st.text())
def test_joining_undoes_splitting(text):
    assert join_words(split_words(text)) == one_line(text)


def test_parts_that_whisper_times_apart_are_joined_again():
    words = ["A", "well", "-known", "$1", ",000", "5", "%", "l", "'eau.", "-Yes", "'cause", "...no"]
    assert join_words(words) == "A well-known $1,000 5% l'eau. -Yes 'cause ...no"


def test_sentence_ends():
    assert [ends_sentence(w) for w in ('no?"', "好。", "है।", "Mr.", "so,")] == [
        True,
        True,
        True,
        False,
        False,
    ]


def test_a_ctms_hesitation_is_a_word_of_its_own():
    assert join_words(["it", "is", "%HESITATION", "5", "%?"]) == "it is %HESITATION 5%?"
