import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sscdiar.annotations.transcripts.files import TranscriptFiles
from sscdiar.annotations.transcripts.json_file import passages_from
from sscdiar.annotations.wording import join_words
from sscdiar.core.errors import SscdiarError

TIMED = [(1.0, 1.5, "Hello,"), (1.5, 2.0, "Ann."), (3.0, 3.5, "Yes?")]
CUES = [(1.0, 2.0, "Hello, Ann."), (3.0, 3.5, "Yes?")]
SRT = "1\n00:00:01,000 --> 00:00:02,000\nHello,\nAnn.\n\n2\n00:00:03,000 --> 00:00:03,500\nYes?\n"
CTM = "call 1 1.0 0.5 Hello, 0.9\ncall 1 1.5 0.5 Ann.\ncall 1 3 0.5 Yes?\n"


def items(rows, key):
    return [{"start": start, "end": end, key: " " + text} for start, end, text in rows]


def offsets(rows):
    return [{"offsets": {"from": 1000 * start, "to": 1000 * end}, "text": text} for start, end, text in rows]


def nested(key, **more):
    first, second = items(CUES, "text")
    return [first | {"words": items(TIMED[:2], key), **more}, second | {"words": items(TIMED[2:], key)}]


def rows_of(passages):
    return [(passage.start, passage.end, " ".join(passage.words)) for passage in passages]


TOKENS = offsets([(1, 1, "[_BEG_]"), (1, 1.2, " Hel"), (1.2, 1.5, "lo"), (1.5, 2, " Ann"), (2, 2.9, ".")])
BARE = [(start, end, word.strip(",.?")) for start, end, word in TIMED]
DIALECTS = {
    "whisper": ({"text": "", "segments": nested("word", tokens=[50364, 2425])}, TIMED),
    "whisper, no word times": ({"segments": items(CUES, "text")}, CUES),
    "faster-whisper, no word times": ([item | {"words": None} for item in items(CUES, "text")], CUES),
    "whisperx": ({"segments": nested("word"), "word_segments": items(TIMED, "word")}, TIMED),
    "whisper-timestamped": ({"segments": nested("text")}, TIMED),
    "service": ({"segments": items(CUES, "text"), "words": items(BARE, "word")}, TIMED),
    "service, words alone": ({"text": "Hello", "words": items(TIMED, "word")}, TIMED),
    "service, bare words alone": ({"text": "Hello, Ann. Yes?", "words": items(BARE, "word")}, TIMED),
    "whisper.cpp": ({"transcription": offsets(CUES)}, CUES),
    "whisper.cpp, full": (
        {"transcription": [offsets(CUES)[0] | {"tokens": TOKENS}, offsets(CUES)[1]]},
        TIMED,
    ),
    "transformers": ({"chunks": [{"timestamp": row[:2], "text": row[2]} for row in TIMED]}, TIMED),
    "list of words": (items(TIMED, "word"), TIMED),
    "a segment a line": ("\n".join(map(json.dumps, nested("word"))), TIMED),
    "times as text": (
        items([("1.0", "00:02", "Hello, Ann."), ("00:00:03,000", "3.5", "Yes?")], "text"),
        CUES,
    ),
    "silence": ({"text": "", "segments": []}, []),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_json_dialects(read, dialect):
    content, expected = DIALECTS[dialect]
    assert read(content) == expected


def test_words_without_times_lie_between_their_neighbours(read):
    words = [{"word": "7"}, *items([(2, 3, "or")], "word"), {"word": "8", "start": math.nan}, {"word": "9"}]
    segments = [{"start": 1, "end": 5, "words": words}, {"text": "2014."}, {"start": 7, "text": "Bye"}]
    expected = [(1, 2, "7"), (2, 3, "or"), (3, 5, "8 9"), (5, 7, "2014."), (7, math.inf, "Bye")]
    assert read(segments) == expected


def test_corrected_text_wins_over_the_list_of_words(read):
    segments = nested("word")
    segments[0]["text"] = "Hello, dear Ann."
    assert read(segments) == [TIMED[0], (1.5, 1.5, "dear"), *TIMED[1:]]


def test_pieces_of_a_word_are_joined_and_a_space_between_phrases_is_kept(read):
    pieces = [(0, 1, "我用"), (1, 2, "G"), (2, 3, "PT"), (3, 4, "了"), (4, 5, "好吗")]
    segment = {"start": 0, "end": 5, "text": "我用GPT了 好吗", "words": items(pieces, "word")}
    assert read([segment]) == [(0, 1, "我用"), (1, 3, "GPT"), (3, 4, "了"), (4, 5, " 好吗")]


def test_whisper_cpp_cuts_a_character_between_tokens(read):
    tokens = offsets([(1, 2, "你"), (2, 2.5, "A"), (2.5, 3, "B")])
    text = json.dumps(
        {"transcription": [offsets([(1, 3, "你好")])[0] | {"tokens": tokens}]}, ensure_ascii=False
    )
    data = text.encode().replace(b"A", "好".encode()[:2]).replace(b"B", "好".encode()[2:])
    assert read(data) == [(1, 2, "你"), (2, 3, "好")]


maybe_time = st.none() | st.floats(0, 100)
pieces = st.lists(st.fixed_dictionaries({"start": maybe_time, "end": maybe_time}), max_size=4)


@given(st.lists(st.tuples(maybe_time, maybe_time, pieces), max_size=4))
def test_no_word_is_lost_whichever_times_are_missing(rows):
    segments = [{"start": 0, "end": 1, "text": "first"}]
    names = ["first"]
    for start, end, words in rows:
        new = [f"w{len(names) + index}" for index in range(len(words))]
        listed = [word | {"word": name} for word, name in zip(words, new, strict=True)]
        segments.append({"start": start, "end": end, "words": listed})
        names += new
    passages = passages_from(segments, "x")
    assert [word for passage in passages for word in passage.words] == names
    assert all(0 <= passage.start <= passage.end for passage in passages)


SUBTITLES = {
    "plain": SRT,
    "windows": SRT.replace("\n", "\r\n"),
    "doubled line ends": SRT.replace("\n", "\r\r\n"),
    "no blank lines": SRT.replace("\n\n", "\n"),
    "no numbers": SRT.replace("1\n0", "0").replace("2\n0", "0"),
    "points and short times": SRT.replace("00:00:03,500", "0:03.5"),
    "autocorrected arrow": SRT.replace("-->", "\u2192"),
    "markup": SRT.replace("Ann.", '{\\an8}<font color="red"><i>Ann.</i></font>'),
    "whisperx labels": SRT.replace("Yes?", "[SPEAKER_01]: Yes?"),
    "webvtt": "WEBVTT - a call\nKind: captions\n\nSTYLE\n::cue {}\n\n00:01.000 --> 00:02.000 align:start\n"
    "<v Bo>Hello,&nbsp;<c.x>Ann</c>.</v>\n\nNOTE not\nsaid\n\nc3/2-0\n00:03.000 --> 00:03.500\nYes&#63;",
    "scrolling": "WEBVTT\n\n00:01.000 --> 00:02.000\n \nHello,<00:00:01.500><c> Ann.</c>\n\n"
    "00:02.000 --> 00:02.010\nHello, Ann.\n \n\n00:03.000 --> 00:03.500\nHello, Ann.\nYes?\n",
    "scrolling, converted": "1\n00:00:01,000 --> 00:00:02,000\n\nHello, Ann.\n\n"
    "2\n00:00:02,000 --> 00:00:02,010\nHello, Ann.\n \n\n3\n00:00:03,000 --> 00:00:03,500\nHello, Ann.\nYes?\n",
    "coloured words": '00:01,000 --> 00:01,500\n<font color="#00ff00">Hello,</font> Ann.\n\n'
    '00:01,500 --> 00:02,000\nHello, <font color="#00ff00">Ann.</font>\n\n00:03,000 --> 00:03,500\nYes?\n',
    "underlined after a wait": "00:01,000 --> 00:01,200\nHello, Ann.\n\n"
    "00:01,200 --> 00:02,000\n<u>Hello,</u> Ann.\n\n00:03,000 --> 00:03,500\n<u>Yes?</u>\n",
    "underlined words": "00:01,000 --> 00:01,500\n<u>Hello,</u> Ann.\n\n"
    "00:01,500 --> 00:02,000\nHello, <u>Ann.</u>\n\n00:03,000 --> 00:03,500\n<u>Yes?</u>\n",
}


@pytest.mark.parametrize("kind", SUBTITLES)
def test_subtitles_as_they_are_saved(read, kind):
    assert read(SUBTITLES[kind], "call.srt") == (TIMED if kind == "scrolling" else CUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encodings_and_changed_suffixes(read, encoding):
    assert read(SRT, "call.txt", encoding) == CUES
    assert read(CTM, "call.txt", encoding) == read(nested("word"), "call.txt", encoding) == TIMED


def test_text_that_looks_like_structure_is_kept(read):
    text = SRT.replace("Ann.", "42").replace("Yes?", "NOTE a <unk> --> R&D &copy")
    assert [row[2] for row in read(text, "call.srt")] == ["Hello, 42", "NOTE a <unk> --> R&D &copy"]


def test_a_ctm_of_two_channels_and_two_recordings(read):
    text = (
        ";; x\nother A 0 1 no\ncall A 1 .5 Hello,\ncall A 3 .5 Yes?\ncall B 1.5 .5 Ann.\ncall B 2 1 <eps>\n"
    )
    assert read(text, "all.ctm") == [TIMED[0], TIMED[2], TIMED[1]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", '{"text": "Hello"}', "with timestamps"),
        ("a.json", '[{"text": "Hello"}]', "with timestamps"),
        ("a.json", '{"segments":\n[{', r"a.json:2: not valid JSON"),
        ("a.json", '[{"start": "soon", "text": "a"}]', r"segments\[0\]: 'soon' is not a time"),
        ("a.json", '{"segments": [{"words": [3]}]}', r"segments\[0\].words\[0\]: is not an object"),
        ("a.srt", SRT.replace("00:00:03,500", "later"), r"a.srt:7: cannot read the times"),
        ("a.srt", SRT.replace("03,500", "02,500"), r"a.srt:7: this cue ends before"),
        ("a.srt", "Hello, Ann.", "is it subtitles"),
        ("a.ctm", "call 1 1 1 New York", r"a.ctm:1: 'York' is not a confidence"),
        ("a.ctm", "x 1 1 1 a\ny 1 1 1 b", "has words for x, y, but none for call"),
        ("a.txt", "Hello, Ann.", "give a transcript with times"),
    ],
)
def test_bad_transcripts_are_named(read, name, text, message):
    with pytest.raises(SscdiarError, match=message):
        read(text, name)


def test_a_folder_gives_each_recording_its_best_transcript(tmp_path):
    ours = json.dumps({"recording": "c", "sscdiar": "0.1", "turns": []}, indent=1)
    files = {"a.srt": SRT, "a.JSON": json.dumps(nested("word")), "b c.wav.ctm": CTM, "c.json": ours}
    for name, text in (files | {"c.en.vtt": SRT, "d.en.srt": SRT, "d.fr.srt": SRT}).items():
        (tmp_path / name).write_text(text)
    folder = TranscriptFiles(tmp_path, several=True)
    assert rows_of(folder.passages_for(["a"])) == rows_of(folder.passages_for(["b_c", "b c.wav"])) == TIMED
    assert rows_of(folder.passages_for(["c"])) == CUES
    with pytest.raises(SscdiarError, match="keep one language"):
        folder.passages_for(["d"])
    with pytest.raises(SscdiarError, match=r"has no e\.json, \.ctm, \.srt or \.vtt"):
        folder.passages_for(["e"])
    with pytest.raises(SscdiarError, match="is for one recording"):
        TranscriptFiles(tmp_path / "a.srt", several=True)


def test_a_line_said_twice_stays_where_markup_highlights_nothing(read):
    text = SRT.replace("Hello,\nAnn.", "Yes?") + "\n3\n00:04,000 --> 00:05,000\n<u>No</u>\n"
    assert [row[2] for row in read(text, "call.srt")] == ["Yes?", "Yes?", "No"]


def test_times_of_day_in_a_cue_are_its_words(read):
    assert read(SRT.replace("Yes?", "10:30 -> 11:00 lunch"), "call.srt")[1] == (
        3,
        3.5,
        "10:30 -> 11:00 lunch",
    )


def test_a_segment_for_each_token_keeps_whispers_spaces(read):
    tokens = ["", " Har", "per", " said", " -5", ",", " 'so'"]
    found = read({"transcription": offsets([(i, i + 1, token) for i, token in enumerate(tokens)])})
    assert found[0] == (1, 3, "Harper")
    assert join_words(row[2] for row in found) == "Harper said -5, 'so'"


def test_the_characters_of_one_token_follow_each_other(read):
    segment = offsets([(1, 3, "我们好")])[0] | {"tokens": offsets([(1, 2, "我们"), (2, 3, "好")])}
    assert read({"transcription": [segment]}) == [(1, 1.5, "我"), (1.5, 2, "们"), (2, 3, "好")]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.srt", "0:01,0 --> 0:02,0\nsay\n'no'\n\n0:02,0 --> 0:03,0\n'twice'\n"),
        ("a.ctm", "call 1 1 1 say\ncall 1 2 1 'no'\ncall 1 3 1 'twice'\n"),
        ("a.json", items([(1, 2, "say 'no'"), (2, 3, "'twice'")], "text")),
        ("a.json", {"words": items([(1, 2, "say"), (2, 3, "'no'"), (3, 4, "'twice'")], "word")}),
    ],
)
def test_a_word_that_starts_with_an_apostrophe_stays_apart(read, name, content):
    assert join_words(row[2] for row in read(content, name)).split() == ["say", "'no'", "'twice'"]
