"""Each format, read back by a program that did not write it: FFmpeg, Praat, Python's XML and CSV parsers."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import av
import parselmouth
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parselmouth.praat import call

import sscdiar
from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.subtitles import cues
from sscdiar.annotations.formats.table import FORMATS, format_names, render, write_format
from sscdiar.annotations.reading import load
from sscdiar.annotations.transcripts.files import TranscriptFiles
from sscdiar.annotations.wording import width
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Word

NAMES = ["Ann Lee", "山田 太郎", "مريم", '<b>"A&B"</b>', "=HYPERLINK(1)", "Ann --", "a --> $\\b{$"]
SAID = ['Hello, "R&D" <i>here.', "你好。", "=1+1 late"]


@pytest.fixture
def save(tmp_path):
    def save(result, name):
        write_format(tmp_path / f"call.{name}", name, result, Source(tmp_path / "a call.wav"))
        return tmp_path / f"call.{name}"

    return save


def played(path):
    """The times of each subtitle, and the text that FFmpeg would show."""
    with av.open(str(path)) as container:
        stream = container.streams.subtitles[0]
        for packet in container.demux(stream):
            for subtitle in packet.decode() if packet.size else ():
                text = subtitle.ass.decode().split(",", 8)[8].replace("\\N", " ").replace("\u2060", "")
                yield packet.pts / 1000, (packet.pts + packet.duration) / 1000, text


def praat_tiers(path):
    grid = parselmouth.read(str(path))
    tiers = {}
    for tier in range(1, call(grid, "Get number of tiers") + 1):
        asked = ("Get start time of interval", "Get end time of interval", "Get label of interval")
        count = call(grid, "Get number of intervals", tier)
        rows = [tuple(call(grid, what, tier, row + 1) for what in asked) for row in range(count)]
        tiers[call(grid, "Get tier name", tier)] = [row for row in rows if row[2]]
    return tiers


def elan_tiers(path):
    root = ElementTree.parse(path).getroot()
    times = {slot.get("TIME_SLOT_ID"): int(slot.get("TIME_VALUE")) / 1000 for slot in root.iter("TIME_SLOT")}
    assert root.find("HEADER/MEDIA_DESCRIPTOR").get("MEDIA_URL") == "./a call.wav"
    assert root.find("HEADER/MEDIA_DESCRIPTOR").get("MIME_TYPE") == "audio/x-wav"
    return {
        tier.get("TIER_ID"): [
            (times[a.get("TIME_SLOT_REF1")], times[a.get("TIME_SLOT_REF2")], a.findtext("ANNOTATION_VALUE"))
            for a in tier.iter("ALIGNABLE_ANNOTATION")
        ]
        for tier in root.iter("TIER")
    }


@pytest.mark.parametrize("name", NAMES)
def test_srt_shows_names_and_words_as_text(talk, save, name):
    assert list(played(save(talk(name), "srt"))) == [
        (0.5, 2.8, f"{name}: {SAID[0]}"),
        (2.6, 4.0, f"Speaker 2: {SAID[1]}"),
        (6.0, 7.0, f"{name}: =1+1"),
        (10.0, 10.5, f"{name}: late"),
    ]


@pytest.mark.parametrize("name", NAMES)
def test_vtt_keeps_names_inside_the_voice_tag(talk, save, name):
    assert [text for _, _, text in played(save(talk(name), "vtt"))] == [*SAID[:2], "=1+1", "late"]


@pytest.mark.parametrize("suffix", ["srt", "vtt"])
def test_subtitles_without_words_name_each_turn(talk, save, suffix):
    expected = [(0.5, 3, "Ann Lee"), (2.5, 4, "Speaker 2"), (6, 8, "Ann Lee")]
    assert list(played(save(talk(with_words=False), suffix))) == expected


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("suffix", "read"), [("textgrid", praat_tiers), ("eaf", elan_tiers)])
def test_tiers(talk, save, name, suffix, read):
    found = read(save(talk(name), suffix))
    assert list(found) == [name, f"{name} - words", "2", "2 - words"]
    assert found[name] == [(0.5, 3, SAID[0]), (6, 8, SAID[2])]
    assert found[f"{name} - words"][1:3] == [(1, 1.001, '"R&D"'), (1.001, 2.8, "<i>here.")]
    turns = {name: [(0.5, 3, name), (6, 8, name)], "2": [(2.5, 4, "2")]}
    assert read(save(talk(name, with_words=False), suffix)) == turns


def test_no_cell_is_a_formula(talk, save):
    with save(talk("=HYPERLINK(1)"), "csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["start", "end", "speaker", "text"],
            ["0.500", "3.000", "'=HYPERLINK(1)", SAID[0]],
            ["2.500", "4.000", "2", SAID[1]],
            ["6.000", "8.000", "'=HYPERLINK(1)", "'=1+1 late"],
        ]


def test_text(talk, save):
    expected = f"[0:00] Ann Lee: {SAID[0]}\n[0:02] Speaker 2: {SAID[1]}\n[0:06] Ann Lee: {SAID[2]}\n"
    assert save(talk(), "txt").read_text("utf-8") == expected
    assert save(talk(with_words=False), "txt").read_text().startswith("[0:00 - 0:03] Ann Lee\n")


def test_json_has_the_words_and_reads_back_as_a_transcript(talk, save):
    path = save(talk(), "json")
    content = json.loads(path.read_text())
    assert content["speakers"] == ["Ann Lee", "2"]
    assert content["words"][0] == {"start": 0.5, "end": 1.0, "word": "Hello,", "speaker": "Ann Lee"}
    passages = TranscriptFiles(path).passages_for(["call"])
    assert [(p.start, p.end, *p.words) for p in passages] == [word[:3] for word in talk().words]


def test_a_name_is_not_mathematics_in_the_picture(talk, save):
    assert save(talk(NAMES[-1]), "png").read_bytes().startswith(b"\x89PNG")


def test_every_format_is_written_for_silence(tmp_path):
    for name in FORMATS:
        write_format(tmp_path / f"call.{name}", name, Diarization("call", (), 0.0, "m", "s"), Source())
    assert {path.suffix[1:] for path in tmp_path.iterdir()} == set(FORMATS)
    assert praat_tiers(tmp_path / "call.textgrid") == {"speech": []}


@pytest.mark.parametrize("name", sorted(set(FORMATS) - {"png"}))
def test_no_file_has_an_absolute_path_or_a_voiceprint(talk, tmp_path, name):
    hushed = tmp_path / "hushed" / "a" / "b"
    result = replace(
        talk(),
        model=str(hushed / "m.onnx"),
        segmentation="C:\\hushed\\s.onnx",
        transcriber="../../hushed/whisper",
        quantised=(str(hushed / "m.onnx"),),
        warnings=(f"cannot read {hushed}/cache: 1/2 of it",),
        voices={"2": Voice(1.5, (0.123456, 0.9))},
    )
    source = Source(hushed / "call.wav", folder=tmp_path / "x" / "y" / "out")
    assert not re.search(rb"hushed|0\.123456|" + re.escape(bytes(tmp_path)), render(name, result, source))


def test_a_recording_near_its_results_is_linked_to(tmp_path):
    assert Source(tmp_path / "calls" / "a.wav", folder=tmp_path / "out").link == "../calls/a.wav"
    assert Source(Path("/home/ann/a.wav"), folder=Path("/out")).link == "a.wav"


def test_voiceprints_are_written_when_asked_for_and_for_the_owner_alone(talk, tmp_path):
    voices = {"2": Voice(1.5, (0.6, 0.8), 0.9, 1.0, True)}
    sscdiar.save(replace(talk(), voices=voices), tmp_path / "call.json", voiceprints=True)
    assert load(tmp_path / "call.json").voices == voices
    assert (tmp_path / "call.json").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rttm", "SPEAKER call 2 2.500"),
        ("info", "channel 2 2\n"),
        ("txt", "[channel 2] Speaker 2: "),
        ("srt", "[channel 2] Speaker 2: "),
        ("vtt", "NOTE Speaker 2 is on channel 2"),
        ("csv", "你好。,2"),
        ("textgrid", '"2 (channel 2)"'),
        ("eaf", '"2 (channel 2)"'),
    ],
)
def test_a_speakers_channel_is_given(talk, name, expected):
    assert expected in render(name, replace(talk(), channels={"Ann Lee": 1, "2": 2}), Source()).decode()


def test_format_names():
    assert format_names("SRT, .TextGrid,srt") == format_names(["srt", "textgrid"]) == ("srt", "textgrid")
    with pytest.raises(SscdiarError, match="did you mean vtt"):
        format_names("webvtt")


texts = st.sampled_from(["a", "card", "however,", "replacement.", "好", "です。"])


@given(st.lists(st.tuples(st.floats(0, 2), st.floats(0, 1), texts), min_size=1, max_size=80), st.booleans())
def test_subtitles_are_readable_and_lose_nothing(rows, labelled):
    words = []
    time = 0.0
    for pause, length, text in rows:
        words.append(Word(time + pause**4 / 8, time := time + pause**4 / 8 + length, text, "Ann"))
    found = cues(replace(Diarization("call", (), time, "m", "s"), words=tuple(words)), labelled)
    shown = "".join(line for cue in found for line in cue.lines)
    assert re.sub("Ann:| ", "", shown) == "".join(word.word for word in words)
    for cue in found:
        start, end = (int(stamp[3:5]) * 60 + float(stamp[6:]) for stamp in cue[:2])
        assert 0 < end - start <= 7.002 and len(cue.lines) <= 2 and max(map(width, cue.lines)) <= 42


def test_subtitles_break_at_sentence_ends(talk):
    text = "Hello, this is Harper Valley National Bank. My name is Elizabeth, how can I help you today?"
    words = tuple(Word(i / 4, (i + 1) / 4, word, "1") for i, word in enumerate(text.split()))
    assert [cue.lines for cue in cues(replace(talk(), words=words), labelled=True)] == [
        ["Speaker 1: Hello, this is", "Harper Valley National Bank."],
        ["Speaker 1: My name is Elizabeth,", "how can I help you today?"],
    ]


def test_no_subtitle_line_starts_with_a_question_mark(talk):
    rows = [(0, 2, "Vous"), (2, 3, "venez"), (4.4, 4.5, "?"), (4.5, 6, "Alors"), (6, 8, "partons")]
    words = tuple(Word(*row, "1") for row in rows)
    lines = [line for cue in cues(replace(talk(), words=words), labelled=False) for line in cue.lines]
    assert not any(line.startswith("?") for line in lines)


def test_a_word_without_length_is_shown_long_enough_to_see(talk):
    words = (Word(1, 1, "Yes.", "1"), Word(1, 3, "Good.", "2"))
    assert cues(replace(talk(), words=words), labelled=True)[0][:2] == ("00:00:01.000", "00:00:01.500")


def test_a_long_thai_phrase_is_broken_into_lines(talk):
    text = "วันนี้เราจะไปเที่ยวทะเลกัน" * 6
    found = cues(replace(talk(), words=(Word(0, 12, text, "1"),)), labelled=False)
    lines = [line for cue in found for line in cue.lines]
    assert "".join(lines) == text and max(map(width, lines)) <= 42 and found[-1].end == "00:00:12.000"
