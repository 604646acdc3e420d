"""The captions of meeting services, and the JSON of other recognisers than Whisper."""

import json

import pytest

from sscdiar.core.errors import SscdiarError

TIMED = [(1.0, 1.5, "Hello,"), (1.5, 2.0, "Ann."), (3.0, 3.5, "Yes?")]


def vtt(*texts):
    cues = (f"00:00:{2 * n:02}.000 --> 00:00:{2 * n + 2:02}.000\n{text}\n" for n, text in enumerate(texts))
    return "\n".join(["WEBVTT\n", *cues])


@pytest.fixture
def said(passages):
    return lambda text: [(p.speaker, " ".join(p.words)) for p in passages(text, "call.vtt")]


@pytest.mark.parametrize(
    "name", ["Ann Lee", "Lee, Ann (she/her)", "iPhone", "Dr. Müller", "15551234567", "王芳"]
)
@pytest.mark.parametrize("layout", ["{}: {}", "<v {}>{}</v>", "<v.loud\xa0{}>{}", "[channel 2] {}: {}"])
def test_names_are_not_words(said, name, layout):
    rows = [(name, "Hello."), ("Bo", "Note: it is 10:30."), (name, "Good.")]
    assert said(vtt(*(layout.format(*row) for row in rows))) == rows


@pytest.mark.parametrize(
    "texts",
    [
        ["Note: this is recorded.", "Note: so is this."],
        ["10:30 is the time.", "10:45: we leave.", "11:00: we arrive."],
        ["Ann: this is what she wrote.", "Then she left.", "Nobody knows why."],
        ["Remember: lock the door.", "Go.", "Remember: lock it.", "Fine.", "Good."],
        ["Step 1: open it.", "Step 2: close it."],
        ["The point is: no.", "And I said: yes."],
        ["if a<b and c>d", "or u<v and w>x", "or 1 <i and j> 2"],
    ],
)
def test_ordinary_text_stays_text(said, texts):
    assert said(vtt(*texts)) == [(None, text) for text in texts]


def test_cues_without_a_name_among_those_with_one(said):
    texts = ["Ann: One.", "Bo: Two.", "The point is: three.", "Speaker 3: Four.", "Ann: Five."]
    assert said(vtt(*texts)) == [
        ("Ann", "One."),
        ("Bo", "Two."),
        (None, "The point is: three."),
        (None, "Four."),
        ("Ann", "Five."),
    ]
    at_changes = said(vtt("Ann: a", "b", "c", "Bo: d", "e", "f", "Ann: g", "h", "Bo: i"))
    assert [row for row in at_changes if row[0]] == [("Ann", "a"), ("Bo", "d"), ("Ann", "g"), ("Bo", "i")]


def test_two_voices_share_a_cue(passages):
    found = passages(vtt("<v R&amp;D>so\nthen</v><v Speaker 2>oh well</v>"), "call.vtt")
    assert [(*p[:3], p.speaker) for p in found] == [
        (0, 1, ("so", "then"), "R&D"),
        (1, 2, ("oh", "well"), None),
    ]


@pytest.mark.parametrize("layout", ["<v {}>{}</v>", "{}\n{}"])
def test_old_teams_writes_milliseconds_without_zeros(passages, layout):
    times = ["0:0:0.0 --> 0:0:2.90", "0:0:2.900 --> 0:10:12.5"]
    text = "".join(f"{time}\n{layout.format('Ann Lee', 'Yes.')}\n" for time in times)
    found = [(*p[:3], p.speaker) for p in passages(text, "call.txt")]
    assert found == [(0, 2.09, ("Yes.",), "Ann Lee"), (2.9, 612.005, ("Yes.",), "Ann Lee")]


def test_short_fractions_elsewhere_are_fractions(read):
    assert read("00:00:02.90 --> 00:00:03.500\n<v Ann>Yes.\n", "call.vtt") == [(2.9, 3.5, "Yes.")]


def test_times_inside_a_cue(read):
    assert read(vtt("&gt;&gt; so<00:00:00.500><c> then</c>"), "a.vtt") == [(0, 0.5, "so"), (0.5, 1.5, "then")]
    assert read(vtt("ka<00:00:00.500>ra<00:00:01.000>oke"), "a.vtt") == [(0, 2, "karaoke")]
    assert read(vtt("so<00:09:00.500><c> then</c>"), "a.vtt") == [(0, 2, "so then")]


def test_a_windows_code_page(read, caplog):
    text = "1\r\n00:00:01,000 --> 00:00:02,000\r\nthe café\u2019s open, señor\r\n"
    assert read(text, "call.srt", "cp1252") == [(1, 2, "the café\u2019s open, señor")]
    assert "was read as cp1252" in caplog.text


def cpp(start, end, text, *tokens):
    item = {"offsets": {"from": 1000 * start, "to": 1000 * end}, "text": text}
    return item | {"tokens": [cpp(*token) for token in tokens]} if tokens else item


def test_whisper_cpps_silence_is_no_word(read):
    marks = [(0, 1, text) for text in (" [", "BL", "ANK", "_", "AUD", "IO", "]")]
    whole = [cpp(0, 1, " [BLANK_AUDIO]", *marks), cpp(1, 2, " Yes.")]
    assert read({"transcription": whole}) == [(1, 2, "Yes.")]
    assert read({"transcription": [*(cpp(*mark) for mark in marks), whole[1]]}) == [(1, 2, "Yes.")]
    assert read(vtt("[BLANK_AUDIO]", "Yes. [SPEAKER_TURN]"), "call.vtt") == [(2, 4, "Yes.")]


def test_whisper_cpps_tokens_on_the_clock_without_silence_are_not_believed(read):
    first = cpp(0, 5, " So then", (0, 1, " So"), (1, 2, " then"))
    second = cpp(9, 11, " Oh well", (2, 3, " Oh"), (3, 4, " well"))
    assert read({"transcription": [first, second]}) == [(0, 5, "So then"), (9, 11, "Oh well")]


def vosk(rows):
    words = [{"conf": 1, "start": start, "end": end, "word": word} for start, end, word in rows]
    return {"result": words, "text": " ".join(row[2] for row in rows)}


def aws(rows):
    items = []
    for start, end, word in rows:
        times = {"start_time": str(start), "end_time": str(end)}
        items.append({"type": "pronunciation", "alternatives": [{"content": word[:-1]}], **times})
        items.append({"type": "punctuation", "alternatives": [{"content": word[-1]}]})
    return {"items": items}


def google(rows, keys=("startTime", "endTime"), time="{}s".format, **more):
    words = [{keys[0]: time(start), keys[1]: time(end), "word": word} for start, end, word in rows]
    return {"alternatives": [{"transcript": " ".join(row[2] for row in rows), "words": words}], **more}


def nanos(time):
    return {"seconds": str(int(time)), "nanos": int(time % 1 * 1e9)}


VOSK = [{"partial": "hel"}, vosk(TIMED[:2]), {"text": ""}, vosk(TIMED[2:])]
GOOGLE = [google(TIMED[:2]), {"alternatives": [{}]}, google(TIMED[2:])]
YOUTUBE = [
    {"tStartMs": 0, "dDurationMs": 9000, "id": 1},
    {
        "tStartMs": 1000,
        "dDurationMs": 1000,
        "segs": [{"utf8": "Hello,"}, {"utf8": " Ann.", "tOffsetMs": 500}],
    },
    {"tStartMs": 2900, "aAppend": 1, "segs": [{"utf8": "\n"}]},
    {"tStartMs": 3000, "dDurationMs": 500, "segs": [{"utf8": "Yes?"}]},
]
DIALECTS = {
    "vosk": vosk(TIMED),
    "vosk, a list": VOSK,
    "vosk, as printed": "\n".join(json.dumps(result, indent=2) for result in VOSK),
    "vosk, alternatives": [{"alternatives": [vosk(TIMED), vosk(TIMED[:1])]}],
    "aws": {"jobName": "a", "results": aws(TIMED)},
    "google": {"results": GOOGLE},
    "google, a long job": {"done": True, "response": {"results": GOOGLE}},
    "google, diarized": {"results": [*GOOGLE, google(TIMED)]},
    "google, version 2": {"results": [google(TIMED, ("startOffset", "endOffset"))]},
    "google, from Python": {"results": [google(TIMED, ("start_time", "end_time"), nanos)]},
    "youtube": {"wireMagic": "pb3", "events": YOUTUBE},
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_other_recognisers(read, dialect):
    assert read(DIALECTS[dialect]) == TIMED


def test_google_without_word_times(read):
    rows = [("So then", "2s"), (" well", "5.5s")]
    results = [{"alternatives": [{"transcript": text}], "resultEndTime": end} for text, end in rows]
    assert read({"results": results}) == [(0, 2, "So then"), (2, 5.5, "well")]


def test_channels_are_kept(passages):
    sides = [aws(TIMED[2:]) | {"channel_label": "ch_1"}, aws(TIMED[:2]) | {"channel_label": "ch_0"}]
    files = [
        ({"results": aws(TIMED) | {"channel_labels": {"channels": sides}}}, "a.json"),
        ({"results": [google(TIMED[2:], channelTag=2), google(TIMED[:2], channelTag=1)]}, "a.json"),
        *(
            (f"call {two} 3 .5 Yes?\ncall {one} 1 .5 Hello,\ncall {one} 1.5 .5 Ann.\n", "a.ctm")
            for one, two in ("12", "01", "AB")
        ),
    ]
    for file in files:
        found = sorted((p.channel, *p.words) for p in passages(*file))
        assert found == [(1, "Ann."), (1, "Hello,"), (2, "Yes?")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"text": "so"}\n{"partial": ""}', "has no times for its words"),
        ({"results": [{"alternatives": [{"transcript": "so"}]}]}, "has no times for its words"),
        ({"results": {"channels": []}}, "is not the JSON of Whisper, Vosk"),
        ({"results": {"items": [{"alternatives": 3}]}}, r"results.items\[0\].alternatives: is not a list"),
        ({"results": [google([("x", 1, "so")])]}, r"words\[0\]: 'x' is not a time"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, message):
    with pytest.raises(SscdiarError, match=message):
        read(content)
