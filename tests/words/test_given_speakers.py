"""What a transcript says of its speakers: their names, and their channels."""

from dataclasses import replace

from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.annotations.formats.utterances import utterances
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.timeline import Turn
from sscdiar.words.steps import with_words

TIMES = [(0, 4), (5, 9), (10, 14), (15, 19)]


def result_of(speakers, times=TIMES, **more):
    return Diarization(
        "a", [(*span, who) for span, who in zip(times, speakers, strict=True)], 20, "", "", **more
    )


def captions(*names):
    """Each is 0.4 s late, as a meeting service's may be."""
    return [Passage(a + 0.4, b + 0.4, ("so",), True, name) for (a, b), name in zip(TIMES, names, strict=True)]


def speakers(result):
    return [turn.speaker for turn in result.all_turns], [word.speaker for word in result.words]


def test_captions_say_who_and_the_turns_say_when():
    names = ["Ann", "Bo", "Ann", "Bo"]
    for found in ("1212", "1232"):
        assert with_words(result_of(found), captions(*names)).all_turns == result_of(names).all_turns


def test_captions_part_people_whom_the_voices_merged():
    names = ["Ann", "Bo", "Ann", "Cy"]
    result = with_words(result_of("1111", voices={"1": Voice(16, (1,))}), captions(*names))
    assert result.voices["Ann"].seconds == 8
    assert speakers(result) == (names, names)
    assert [turn[:2] for turn in result.turns] == TIMES


def test_speech_without_a_named_caption_goes_by_its_voice():
    result = with_words(result_of("1213"), captions("Ann", "Bo", None, None))
    assert speakers(result) == (["Ann", "Bo", "Ann", "1"],) * 2


def test_the_name_of_a_room_joins_nobody():
    assert speakers(with_words(result_of("1212"), captions(*["Room"] * 4))) == (list("1212"),) * 2
    assert with_words(result_of("1111"), captions(*["Ann"] * 4)).speakers == ("Ann",)
    result = with_words(result_of("1232"), captions("Room", "Bo", "Room", "Bo"), SpeakerCount.of(3))
    assert speakers(result) == (["1", "Bo", "2", "Bo"],) * 2


def test_captions_add_no_speaker_beyond_the_number_asked_for():
    result = with_words(result_of("1111"), captions("Ann", "Bo", "Ann", "Ann"), SpeakerCount.of(1))
    assert speakers(result) == (["Ann"] * 4,) * 2


def test_enrolled_names_and_corrections_win():
    result = with_words(result_of(["Ann Lee", "1", "Ann Lee", "1"]), captions("iPad", "Bo", "iPad", "Bo"))
    assert speakers(result) == (["Ann Lee", "Bo", "Ann Lee", "Bo"],) * 2
    corrected = result_of(["1", "2", "Cy", "2"])
    result = with_words(corrected, captions("Ann", "Bo", "Ann", "Bo"), corrections=[Turn(10, 14, "Cy")])
    assert speakers(result) == (["Ann", "Bo", "Cy", "Bo"],) * 2


def on_channels(*rows):
    return [Passage(start, end, (word,), channel=channel) for channel, start, end, word in rows]


def lines(result, passages):
    return [(said.speaker, said.text) for said in utterances(with_words(result, passages))]


def test_an_answer_follows_its_question_although_it_was_stretched_or_quick():
    result = result_of("212", [(0, 1), (2, 4), (5, 6)], channels={"1": 1, "2": 2})
    stretched = on_channels((1, 2, 4, "which"), (2, 0, 1, "hello"), (2, 1, 6, "debit"))
    assert lines(result, stretched) == [("2", "hello"), ("1", "which"), ("2", "debit")]
    result = result_of("212", [(0, 1), (1.1, 1.5), (1.6, 2)], channels={"1": 1, "2": 2})
    quick = on_channels((1, 1.1, 1.5, "which"), (2, 0, 1, "hello"), (2, 1.6, 2, "debit"))
    assert lines(result, quick) == [("2", "hello"), ("1", "which"), ("2", "debit")]


def test_a_transcripts_channels_also_serve_a_mixed_recording(caplog):
    result = result_of("21", [(0, 2), (5, 6)])
    words = on_channels(
        (1, 0, 0.5, "a"), (2, 0.4, 0.7, "x"), (1, 0.6, 1, "b"), (2, 0.9, 1.2, "y"), (2, 5, 6, "z")
    )
    assert lines(result, words) == [("2", "a b"), ("1", "x y"), ("1", "z")]
    assert lines(replace(result, channels={"1": 1, "2": 1}), words)[1] == ("unknown", "x y")
    assert "has words but no speech on their channel" in caplog.text
