"""`sscdiar convert` and `sscdiar summary`."""

import json
from dataclasses import replace

import pytest
import soundfile

from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.annotations.formats.source import Source
from sscdiar.annotations.formats.table import render
from sscdiar.annotations.reading import load
from sscdiar.cli.main import run_command
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ownership import Origin, Record, check_replaceable, is_own_output


def run(command, *words):
    return run_command(f"cli.{command}", list(map(str, words)), command)


def diarized(folder, result, names="json,csv,srt,info,rttm", voiceprints=False):
    """A folder as `diarize` leaves it."""
    source = Source(folder.parent / "call.wav", folder=folder, voiceprints=voiceprints)
    contents = {
        folder / f"{result.recording}.{name}": render(name, result, source) for name in names.split(",")
    }
    Record(folder, result.recording).write(contents, Origin("place", "content"))
    return folder


def edit(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_corrections_in_a_table_reach_the_other_files_of_the_folder(talk, tmp_path):
    out = diarized(tmp_path / "out", talk())
    edit(out / "call.csv", "Hello", "Howdy")
    edit(out / "call.csv", ",2,", ",Bo,")
    assert run("convert", "--format", "srt,json", "-o", out, out) == 0
    subtitles = (out / "call.srt").read_text("utf-8")
    assert "Ann Lee: Howdy," in subtitles and "Bo: 你好。" in subtitles
    assert [word[:2] for word in load(out / "call.json").words] == [word[:2] for word in talk().words]


def test_diarize_may_renew_what_was_converted_unless_that_holds_corrections(talk, tmp_path):
    out = diarized(tmp_path / "out", talk())
    assert run("convert", "--format", "txt", "-o", out, out) == 0
    check_replaceable(out / "call.txt", Origin("place"))
    edit(out / "call.csv", "Hello", "Howdy")
    assert run("convert", "--format", "txt", "-o", out, out) == 0
    with pytest.raises(SscdiarError, match="--overwrite"):
        check_replaceable(out / "call.txt", Origin("place"))


def test_what_is_converted_from_a_corrected_result_counts_as_corrected(talk, tmp_path):
    out = diarized(tmp_path / "out", talk())
    assert run("convert", "--format", "rttm", "-o", tmp_path / "copy", out) == 0
    assert is_own_output(tmp_path / "copy/call.rttm")
    saved = tmp_path / "downloads/call.json"
    saved.parent.mkdir()
    saved.write_text((out / "call.json").read_text("utf-8").replace('"2"', '"Bo"'), "utf-8")
    assert run("convert", "--format", "rttm", "-o", out, saved) == 0
    assert not is_own_output(out / "call.rttm")  # So it may serve as a reference.
    assert run("convert", "--format", "txt", "-o", tmp_path / "final", out) == 0
    assert "Bo: " in (tmp_path / "final/call.txt").read_text("utf-8")


def test_an_edited_rttm_does_not_cost_the_json_its_words(talk, tmp_path):
    out = diarized(tmp_path / "out", talk())
    edit(out / "call.rttm", "<NA> 2 <NA>", "<NA> Bo <NA>")
    assert run("convert", "--format", "json", "-o", out, out / "call.rttm") == 0
    assert load(out / "call.json") == talk(second="Bo")


@pytest.mark.parametrize("whose", ["a person's", "edited", "another call's"])
def test_a_file_that_is_not_ours_to_replace_stays(talk, tmp_path, capsys, whose):
    result = diarized(tmp_path / "a", talk()) / "call.json"
    out = tmp_path / "out"
    if whose == "a person's":
        out.mkdir()
    else:
        diarized(out, talk() if whose == "edited" else replace(talk("Cy"), duration=11))
    if whose != "another call's":
        (out / "call.srt").write_text("mine")
    before = (out / "call.srt").read_bytes()
    assert run("convert", "--format", "txt,srt", "-o", out, result) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (out / "call.srt").read_bytes() == before and not (out / "call.txt").exists()
    assert run("convert", "--format", "srt", "--overwrite", "-o", out, result) == 0
    assert "Ann Lee" in (out / "call.srt").read_text("utf-8")


def test_voiceprints_are_passed_on_only_when_asked_for(talk, tmp_path):
    out = diarized(tmp_path / "out", replace(talk(), voices={"2": Voice(1, (0.6, 0.8))}), voiceprints=True)
    assert run("convert", "--format", "json", "-o", out, out) == 1
    assert run("convert", "--format", "json", "-o", tmp_path / "a", out) == 0
    assert run("convert", "--format", "json", "--voiceprints", "-o", tmp_path / "b", out) == 0
    assert [len(load(tmp_path / name / "call.json").voices["2"].embedding) for name in ("out", "a", "b")] == [
        2,
        0,
        2,
    ]
    assert (tmp_path / "b" / "call.json").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("names", [["call.wav"], ["ann.wav", "bo.wav"]])
def test_a_page_gets_its_sound_from_a_folder_of_recordings_or_of_tracks(talk, tmp_path, names):
    out = diarized(tmp_path / "out", replace(talk(), channels={"Ann Lee": 1, "2": 2}))
    (tmp_path / "call").mkdir()
    for name in names:
        soundfile.write(tmp_path / "call" / name, [0.1] * 8000, 8000)
    assert run("convert", "--format", "html", "--audio", tmp_path / "call", "-o", tmp_path / "a", out) == 0
    assert "data:audio/mpeg" in (tmp_path / "a" / "call.html").read_text("utf-8")


def test_an_id_leads_nowhere_else_and_one_bad_file_stops_no_other(talk, tmp_path):
    (tmp_path / "a.json").write_text("{")
    (tmp_path / "b.json").write_bytes(render("json", replace(talk(), recording="../up"), Source()))
    assert (
        run("convert", "--format", "txt", "-o", tmp_path / "out", tmp_path / "a.json", tmp_path / "b.json")
        == 1
    )
    assert list(tmp_path.rglob("*.txt")) == [tmp_path / "out" / "up.txt"]


def test_the_summary_counts_each_recording_once_and_as_it_was_corrected(talk, tmp_path, capsys):
    edit(diarized(tmp_path / "mon", talk()) / "call.rttm", "<NA> 2 <NA>", "<NA> =Bo <NA>")
    diarized(tmp_path / "tue", replace(talk(with_words=False), channels={"Ann Lee": 1, "2": 2}))
    diarized(tmp_path / "tue", Diarization("silent", (), 5, "m", "s"), "info,rttm")
    (tmp_path / "whisper.json").write_text(json.dumps({"segments": []}))
    (tmp_path / "summary.csv").write_text("recording,speaker,seconds\n")
    assert run("summary", tmp_path) == 0
    assert capsys.readouterr().out.splitlines() == [
        "recording,speaker,seconds,share,turns,interruptions,words,channel",
        "mon/call,Ann Lee,4.5,0.75,2,0,5,",
        "mon/call,'=Bo,1.5,0.25,1,1,2,",
        "tue/call,Ann Lee,4.5,0.75,2,0,,1",
        "tue/call,2,1.5,0.25,1,1,,2",
        "silent,,0.0,0.0,0,0,,",
    ]
    assert run("summary", *(tmp_path / "mon").glob("call.*")) == 0
    assert len(capsys.readouterr().out.splitlines()) == 3


def test_a_mistyped_folder_is_said_to_be_missing(tmp_path, capsys):
    assert run("summary", tmp_path / "resluts") == 1 and "no such file or folder" in capsys.readouterr().err
