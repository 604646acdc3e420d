"""Results come back from each format, also after Praat, ELAN or a spreadsheet has changed them."""

import json
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import parselmouth
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parselmouth.praat import call
from pympi import Elan

from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import write_format
from sscdiar.annotations.formats.utterances import lines
from sscdiar.annotations.reading import load
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn, Word, joined_by_speaker

TURNS = (Turn(0.5, 3.0, "1", 0.9), Turn(2.5, 4.0, "2", 0.4), Turn(6.0, 8.0, "1", 0.7))
WORDS = (
    Word(0.6, 1.0, "Grüße,", "1"),
    Word(1.2, 2.0, "the", "1"),
    Word(2.0, 2.8, '"bank".', "1"),
    Word(2.6, 3.0, "=the", "2"),
    Word(3.2, 4.2, "card?", "2"),
    Word(6.0, 7.0, "Lost", "1"),
    Word(7.0, 8.0, "it.", "1"),
)
RESULT = Diarization("call", (), 10.0, "m", "s", TURNS, words=WORDS, channels={"1": 1, "2": 2})


def saved(folder, *names, result=RESULT):
    """The file in the first format. Those in the others lie beside it."""
    for name in names:
        write_format(folder / f"call.{name}", name, result, Source())
    return folder / f"call.{names[0]}"


def said(result):
    return [(line.speaker, line.text) for line in lines(result)]


def test_the_json_gives_back_everything(tmp_path):
    whole = replace(
        RESULT,
        turns=(Turn(0.5, 2.5, "1", 0.8), *TURNS[1:]),
        all_turns=list(TURNS),
        voices={"1": Voice(4.5, (), 0.75)},
        segmentation="segmentation-3.0",
        transcriber="openai/whisper-base",
        languages={"1": ("de", "en")},
        fallbacks=("campplus",),
        quantised=("m",),
        missing_seconds=1.5,
        warnings=("is cut short",),
    )
    loaded = load(saved(tmp_path, "json", result=whole))
    assert vars(loaded) == vars(whole)
    assert [turn.confidence for turn in loaded.all_turns] == [0.9, 0.4, 0.7]
    assert [turn.confidence for turn in loaded.turns] == [turn.confidence for turn in whole.turns]


FIRST_RELEASE = {
    **{"recording": "a", "audio": "/x/a.wav", "duration": 9.0, "model": "ge2e", "system": "pic-hmm"},
    **{"sscdiar": "0.1.0", "speakers": ["1"], "turns": [{"start": 1.0, "end": 2.0, "speaker": "1"}]},
}
SECOND_RELEASE = {
    **FIRST_RELEASE,
    "segmentation": None,
    "words": [{"start": 1.0, "end": 2.0, "word": "Hi", "speaker": "1"}],
    "voices": {"1": {"seconds": 1.0, "score": None, "embedding": [0.6, 0.8]}},
}


def test_the_json_of_earlier_releases_opens(tmp_path):
    path = tmp_path / "a.json"
    path.write_text(json.dumps(FIRST_RELEASE))
    assert load(path) == Diarization("a", (Turn(1, 2, "1"),), 9.0, "ge2e", "pic-hmm")
    path.write_text(json.dumps(SECOND_RELEASE))
    assert load(path).words == ((1, 2, "Hi", "1"),) and load(path).voices["1"].embedding == (0.6, 0.8)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("json", json.dumps({**FIRST_RELEASE, "format_version": 2}), "later sscdiar"),
        (
            "json",
            json.dumps({**FIRST_RELEASE, "turns": [{"start": 1}]}),
            "entry 1 of \"turns\": 'end' is missing",
        ),
        ("json", '{"segments": []}', "not a result"),
        ("json", '{\n"turns": [', "json:2: is not valid JSON"),
        ("csv", "start,end,speaker\n1,2,a\n4,3,b\n", "csv:3: ends at 3"),
        ("csv", "start,end,speaker\n1,2,\n", "csv:2: has no speaker"),
        ("csv", "start,end,speaker,text\n1,2,a,#NAME?\n", "formula"),
        ("csv", "start,end,speaker,text\n1,2,a,yes, please\n", "in quotes"),
        ("csv", 'start,end,speaker,text\n1,2,a,"yes\n3,4,b,no\n', "quotes"),
        ("csv", "1,2,a\n", "header"),
        ("textgrid", 'File type = "ooTextFile"\nObject class = "TextGrid"\n0 1', "not a whole TextGrid"),
        ("eaf", "<ANNOTATION_DOCUMENT>", "not a whole ELAN"),
        ("srt", "", "cannot be read"),
    ],
)
def test_a_bad_file_gets_its_cause(tmp_path, name, text, message):
    (tmp_path / f"a.{name}").write_text(text)
    with pytest.raises(SscdiarError, match=message):
        load(tmp_path / f"a.{name}")


@pytest.mark.parametrize("name", ["textgrid", "eaf", "csv", "rttm"])
def test_a_format_alone_gives_back_what_it_holds(tmp_path, name):
    loaded = load(saved(tmp_path, name))
    assert loaded.all_turns == TURNS and loaded.channels == RESULT.channels
    if name != "rttm":
        assert said(loaded) == said(RESULT)
    if name in ("textgrid", "eaf"):
        assert loaded == replace(RESULT, model=loaded.model, system=loaded.system)
    wordless = load(saved(tmp_path, name, result=replace(RESULT, words=None).renamed({"1": "Ann"})))
    assert wordless.words is None and wordless.speakers == ("Ann", "2")


@pytest.mark.parametrize("name", ["textgrid", "eaf", "csv", "rttm"])
def test_the_json_beside_a_file_has_the_rest(tmp_path, name):
    named = RESULT.renamed({"1": "Ann Lee"})
    loaded = load(saved(tmp_path, name, "json", result=named))
    assert loaded == named and [turn.confidence for turn in loaded.all_turns] == [0.9, 0.4, 0.7]


@pytest.mark.parametrize("command", ["Save as text file", "Save as short text file"])
def test_edits_in_praat(tmp_path, command):
    path = saved(tmp_path, "textgrid")
    grid = parselmouth.read(str(path))
    call(grid, "Set tier name", 1, "Zoë")
    call(grid, "Set interval text", 1, 2, 'Grüße, my own\n"bank". item [2]:')
    call(grid, "Set interval text", 1, 4, "")
    call(grid, "Insert boundary", 3, 6.0)
    call(grid, "Insert boundary", 3, 8.0)
    call(grid, "Set interval text", 3, 4, "Lost it.")
    call(grid, "Insert point tier", 5, "marks")
    call(grid, "Insert point", 5, 1e-5, "cough")
    call(grid, command, str(path))
    loaded = load(path)
    assert said(loaded) == [
        ("Zoë", 'Grüße, my own "bank". item [2]:'),
        ("2", "=the card?"),
        ("2", "Lost it."),
    ]
    assert loaded.words[-2:] == ((6, 7, "Lost", "2"), (7, 8, "it.", "2"))
    assert (2.0, 2.8, '"bank".', "Zoë") in loaded.words


@pytest.mark.parametrize("name", ["textgrid", "eaf"])
@pytest.mark.parametrize(("old", "new"), [("Lost it.", "Found it."), ("Lost", "Found")])
def test_a_word_is_corrected_in_either_tier(tmp_path, caplog, name, old, new):
    path = saved(tmp_path, name, "info")
    left, right = '""' if name == "textgrid" else "><"
    path.write_text(path.read_text("utf-8").replace(left + old + right, left + new + right), "utf-8")
    assert load(path).words == (*WORDS[:5], (6, 7, "Found", "1"), WORDS[6]) and not caplog.text


def test_tiers_that_disagree_are_reported_where_nothing_tells_which_was_edited(tmp_path, caplog):
    path = saved(tmp_path, "textgrid")
    path.write_text(path.read_text("utf-8").replace('"Lost"', '"Found"'), "utf-8")
    assert load(path).words == WORDS and "differ at 0:06" in caplog.text


@pytest.mark.parametrize("attribute", ["TIER_ID", "PARTICIPANT"])
def test_a_speaker_is_renamed_in_elan_in_either_place(tmp_path, attribute):
    path = saved(tmp_path, "eaf", result=RESULT.renamed({"1": "Ann"}))
    document = ElementTree.parse(path)
    document.find("TIER").set(attribute, "Bea")
    document.write(shutil.move(path, tmp_path / "copy.eaf"))
    assert load(tmp_path / "copy.eaf") == RESULT.renamed({"1": "Bea"})


@pytest.mark.parametrize("is_moved", [False, True])
def test_a_turn_without_words_is_relabelled_or_moved_in_praat(tmp_path, is_moved):
    path = saved(tmp_path, "textgrid", "json", result=replace(RESULT, words=None))
    grid = parselmouth.read(str(path))
    call(grid, "Set interval text", 1, 4, "" if is_moved else "2")
    if is_moved:
        call(grid, "Insert boundary", 2, 6.0)
        call(grid, "Insert boundary", 2, 8.0)
        call(grid, "Set interval text", 2, 4, "1")
    call(grid, "Save as text file", str(path))
    assert load(path).all_turns == (*TURNS[:2], (6, 8, "2")) and load(path).words is None


@pytest.mark.parametrize("words", [None, (Word(1, 2, "Silence", "Phone"), Word(3, 4, "pause", "Speaker"))])
def test_our_own_tiers_are_speakers_whatever_they_are_called(tmp_path, words):
    result = Diarization("call", (Turn(1, 2, "Phone"), Turn(3, 4, "Speaker")), 5, "", "", words=words)
    assert load(saved(tmp_path, "textgrid", result=result)) == result


def test_another_programs_textgrid_with_one_tier_for_everyone(tmp_path):
    grid = '"ooTextFile" "TextGrid" 0 3 <exists> 1 "IntervalTier" "speaker" 0 3 3 0 1 "A" 1 2 "sil" 2 3 "B"'
    (tmp_path / "a.TextGrid").write_text(grid)
    assert load(tmp_path / "a.TextGrid") == Diarization("a", (Turn(0, 1, "A"), Turn(2, 3, "B")), 3, "", "")


def test_another_programs_elan_file(tmp_path):
    document = Elan.Eaf()
    document.add_tier("tx@A", part="Ann")
    document.add_annotation("tx@A", 1000, 2000, "")
    document.add_tier("translation@A", parent="tx@A")
    document.add_annotation("translation@A", 1000, 2000, "hello")
    document.add_tier("Bob")
    document.add_annotation("Bob", 1500, 3000, "hi")
    document.to_file(tmp_path / "a.eaf")
    assert load(tmp_path / "a.eaf").all_turns == ((1, 2, "Ann"), (1.5, 3, "Bob"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "start;end;speaker;text\r\n0,5;3;Zoë;Grüße, für Jürgen\r\n;;;\r\n62,500;64;2,00;'=1\r\n",
            "cp1252",
        ),
        (
            'Call 7\n\nSpeaker\tText\tStart\tEnd\tDone\n2\t=1\t1:02.5\t1:04\nZoë\t"Grüße,\nfür Jürgen"\t0.5\t3\tx',
            "utf-16",
        ),
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    loaded = load(tmp_path / "a.csv")
    assert loaded.all_turns == ((0.5, 3, "Zoë"), (62.5, 64, "2"))
    assert said(loaded) == [("Zoë", "Grüße, für Jürgen"), ("2", "=1")]


def test_times_that_a_spreadsheet_took_for_thousands_are_refused(tmp_path):
    saved(tmp_path, "csv", "info").write_text("start;end;speaker\n500;3000;1\n")
    with pytest.raises(SscdiarError, match="thousands"):
        load(tmp_path / "call.csv")


talks = st.lists(
    st.tuples(st.integers(0, 200), st.integers(1, 150), st.sampled_from("12")), min_size=1, max_size=8
)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(talks, st.sampled_from(["csv", "textgrid", "eaf"]))
def test_a_transcript_changes_no_time_and_loses_no_word(tmp_path_factory, rows, name):
    turns = joined_by_speaker(Turn(start, start + length, speaker) for start, length, speaker in rows)
    words = tuple(Word(time, time + 4.5, f"w{time}.", "12"[time % 2]) for time in range(0, 350, 5))
    words = tuple(word for word in words if any(word.speaker == turn.speaker for turn in turns))
    result = Diarization("call", (), 360, "m", "s", tuple(turns), words=words)
    loaded = load(saved(tmp_path_factory.mktemp("talk"), name, result=result))
    assert loaded.all_turns == result.all_turns
    assert sorted(word[2:] for word in loaded.words) == sorted(word[2:] for word in words)
