import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import butter, sosfilt
from support.tiny_onnx import RATE, conversation, write_model

import sscdiar
from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.cli.main import main
from sscdiar.core.timeline import Turn

# With this period no window spans two of the made-up voices, which would be a third one to the tiny model.
MODELS = ["--model", "m.onnx", "--segmentation", "none", "--period", "1.5"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path / "m.onnx")
    for name, order in (("first", [0, 1]), ("second", [2, 1, 0]), ("alone", [2])):
        soundfile.write(f"{name}.wav", conversation(order), RATE)
    write_rttm(Path("speech"), {"first": [Turn(0, 12, "x")], "second": [Turn(0, 18, "x")]})
    write_rttm(Path("renamed.rttm"), {"first": [Turn(0, 6, "担当者"), Turn(6, 12, "2")]})


def enrol(*words):
    return main(["enrol", "--voices", "voices", *MODELS, *words])


def speakers(recording):
    return [turn.speaker for turn in read_rttm(Path(f"out/{recording}.rttm"))[recording]]


def named(audio):
    return sscdiar.diarize(audio, voices="voices", segmentation=None, vad_onset=0, period=1.5).speakers


def test_enrol_list_name_and_remove(capsys):
    assert enrol("--rttm", "renamed.rttm", "first.wav") == 0
    assert "passing over speaker 2" in capsys.readouterr().err
    assert enrol("--name", "The caller", "--vad-onset", "0", "alone.wav") == enrol("--list") == 0
    assert capsys.readouterr().out == "The caller\t6.0\n担当者\t6.0\n"
    words = ["--voices", "voices", "--speech", "speech", "--num-speakers", "3", "--voiceprints", "-o", "out"]
    assert main(["diarize", *MODELS, *words, "second.wav"]) == 0
    assert speakers("second") == ["The_caller", "1", "担当者"]
    voices = json.loads(Path("out/second.json").read_text())["voices"]
    assert voices["The caller"]["score"] > 0.92 and voices["1"]["score"] is None
    assert voices["1"]["seconds"] == pytest.approx(6, abs=1) and len(voices["1"]["embedding"]) == 80
    assert enrol("--remove", "The caller") == 0 and list(sscdiar.Voices("voices")) == ["担当者"]


def test_link_gives_one_label_over_files_even_if_one_fails():
    Path("bad.wav").write_text("no sound")
    words = ["--link", "--speech", "speech", "-o", "out", "first.wav", "bad.wav", "second.wav"]
    assert main(["diarize", *MODELS, *words]) == 1
    assert (speakers("first"), speakers("second")) == (["1", "2"], ["3", "2", "1"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--rttm", "renamed.rttm", "first.wav", "second.wav"], "none for second"),
        (["--name", "x", "--vad-onset", "0", "alone.wav", "gone.wav"], "gone.wav"),
        (["--name", "x", "--vad-onset", "1", "alone.wav"], "nothing was enrolled"),
        (["--name", " ", "alone.wav"], "cannot be a name"),
        (["--name", "x"], "need AUDIO"),
        (["--list"], "has no voices.json"),
    ],
)
def test_a_mistake_enrols_nobody(capsys, words, message):
    assert enrol(*words) == 1
    assert message in capsys.readouterr().err and not Path("voices").exists()


def test_voices_of_another_model_are_refused():
    assert sscdiar.enrol("first.wav", voices="voices", rttm="renamed.rttm", model="m.onnx") == {"担当者": 6}
    with pytest.raises(sscdiar.SscdiarError, match=r"model m\.onnx .* other\.onnx"):
        sscdiar.Diarizer(write_model(Path("other.onnx"), operator="ReduceL1"), voices="voices")


@pytest.mark.parametrize(
    ("labels", "others", "info", "enrolled"),
    [
        (("Agent", "17"), (), False, ["Agent"]),
        (("16", "17"), (), True, []),
        (("3", "4"), ("1", "2"), False, []),
        (("61", "1089"), ("Agent", "1"), False, ["1089", "61"]),
    ],
)
def test_linked_numbers_are_no_names_but_those_of_a_corpus_are(labels, others, info, enrolled):
    turns = {"first": labels, "other": others}
    write_rttm(
        Path("first.rttm"),
        {key: [Turn(6 * n, 6 * n + 6, label) for n, label in enumerate(own)] for key, own in turns.items()},
    )
    if info:
        Path("first.info").write_text("recording first\n")
    assert enrol("--rttm", "first.rttm", "first.wav") == (0 if enrolled else 1)
    assert list(sscdiar.Voices("voices")) == enrolled


def test_a_silent_recording_does_not_stop_enrolling_from_a_folder_of_results(capsys):
    Path("out").mkdir()
    Path("renamed.rttm").rename("out/first.rttm")
    assert enrol("--rttm", "out", "first.wav", "alone.wav") == 1
    Path("out/alone.rttm").touch()
    assert enrol("--rttm", "out", "first.wav", "alone.wav") == 0
    assert "alone.wav: has no labelled turns" in capsys.readouterr().err
    assert list(sscdiar.Voices("voices")) == ["担当者"]


def test_a_cut_off_recording_teaches_as_far_as_it_goes():
    whole = Path("first.wav").read_bytes()
    Path("first.wav").write_bytes(whole[: len(whole) * 2 // 3])
    write_rttm(Path("both.rttm"), {"first": [Turn(0, 6, "a"), Turn(6, 12, "b")]})
    assert enrol("--strict", "--rttm", "both.rttm", "first.wav") == 1
    assert enrol("--rttm", "both.rttm", "first.wav") == 0
    assert sscdiar.Voices("voices").seconds() == pytest.approx({"a": 6, "b": 2}, abs=0.01)


def test_python_takes_any_iterable_of_paths_and_an_open_file():
    keywords = {"voices": "voices", "rttm": "renamed.rttm", "model": "m.onnx", "segmentation": None}
    assert sscdiar.enrol(Path().glob("f*.wav"), **keywords) == {"担当者": 6}
    with Path("first.wav").open("rb") as file:
        assert sscdiar.enrol(file, **keywords) == {"担当者": 6}
    with pytest.raises(sscdiar.SscdiarError, match="no audio"):
        sscdiar.enrol(Path().glob("*.mp3"), **keywords)
    with pytest.raises(sscdiar.SscdiarError, match="one channel"):
        sscdiar.enrol("first.wav", channel="each", **keywords)


def test_a_result_is_enrolled_and_linked_without_a_detour_through_other_formats():
    keywords = {"model": Path("m.onnx").absolute(), "segmentation": None, "vad_onset": 0, "period": 1.5}
    result = sscdiar.diarize("first.wav", **keywords)
    learned = sscdiar.enrol("first.wav", voices="voices", rttm=result.renamed({"1": "Ann"}), **keywords)
    assert list(learned) == ["Ann"]
    sscdiar.save(result, "first.json", voiceprints=True)
    stored, fresh = sscdiar.link([sscdiar.load("first.json"), result])
    assert stored.speakers == fresh.speakers
    with pytest.raises(sscdiar.SscdiarError, match="one model"):
        sscdiar.link([result, replace(result, model="/elsewhere/m.onnx")])


def test_an_rttm_has_no_space_in_a_name():
    write_rttm(Path("spaced.rttm"), {"first": [Turn(0, 6, "The caller")]})
    assert Path("spaced.rttm").read_text().split()[7:] == ["The_caller", "<NA>", "<NA>"]


def test_a_match_threshold_with_nothing_to_match_is_refused(capsys):
    assert main(["diarize", *MODELS, "--match-threshold", "0.5", "-o", "out", "first.wav"]) != 0
    assert "is for --voices or --link" in capsys.readouterr().err


def test_a_name_is_refused_for_two_people_unless_a_channel_has_one(capsys):
    assert enrol("--name", "Agent", "--vad-onset", "0", "first.wav") == 1
    assert "has 2 people in it" in capsys.readouterr().err and not Path("voices").exists()
    soundfile.write("call.wav", np.stack([conversation([0]), conversation([1])], axis=1), RATE)
    for channel, name in (("1", "Agent"), ("2", "Caller")):
        assert (
            enrol("--name", name, "--channel", channel, "--period", "0.75", "--vad-onset", "0", "call.wav")
            == 0
        )
    assert named("first.wav") == ("Agent", "Caller")


def test_corrected_labels_replace_what_their_recording_taught_and_no_other():
    Path("other").mkdir()
    soundfile.write("other/first.wav", conversation([2]), RATE)
    assert enrol("--name", "Cy", "--vad-onset", "0", "other/first.wav") == 0
    for one, two in (("Bo", "Anne"), ("Ann", "Bo")):
        write_rttm(Path("labels.rttm"), {"first": [Turn(0, 6, one), Turn(6, 12, two)]})
        assert enrol("--rttm", "labels.rttm", "first.wav") == 0
    assert sscdiar.Voices("voices").seconds() == {"Ann": 6, "Bo": 6, "Cy": 6}
    assert named("second.wav") == ("Cy", "Bo", "Ann")


def test_a_diarizer_has_the_folders_own_model_and_stops_naming_a_removed_voice(monkeypatch, tmp_path):
    assert enrol("--rttm", "renamed.rttm", "first.wav") == 0
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    keywords = {"voices": tmp_path / "voices", "segmentation": None, "vad_onset": 0}
    sscdiar.enrol(tmp_path / "alone.wav", name="Cy", **keywords)
    diarizer = sscdiar.Diarizer(**keywords)
    assert diarizer(tmp_path / "alone.wav").speakers == ("Cy",)
    sscdiar.Voices(tmp_path / "voices").remove("Cy")
    assert diarizer(tmp_path / "alone.wav").speakers == ("1",)


@pytest.mark.parametrize("suffix", ["json", "csv", "textgrid", "eaf"])
def test_any_result_teaches_and_a_cleared_name_does_not(suffix):
    turns = (Turn(0, 6, "Ann Lee"), Turn(6, 12, "?"), Turn(12, 18, "7"))
    sscdiar.save(sscdiar.Diarization("second", turns, 18, "m", "s"), f"corrected.{suffix}")
    assert enrol("--rttm", f"corrected.{suffix}", "second.wav") == 0
    assert list(sscdiar.Voices("voices")) == ["Ann Lee"]


def test_a_downloaded_result_of_a_namesake_with_another_length_is_refused(capsys):
    sscdiar.save(sscdiar.Diarization("first", (Turn(0, 6, "Ann"),), 30, "m", "s"), "first.json")
    assert enrol("--rttm", "first.json", "first.wav") == 1
    assert "is the result of other audio" in capsys.readouterr().err


def test_a_voices_folder_of_an_earlier_release_opens_and_can_be_corrected(root):
    """Release 218625b made it with this file's model, from `first.wav` with the names Ann_Lee and Bo."""
    shutil.copytree(root / "tests/names/voices_218625b", "voices")
    assert sscdiar.Voices("voices").seconds() == {"Ann_Lee": 6, "Bo": 6}
    assert named("second.wav") == ("1", "Bo", "Ann_Lee")
    write_rttm(Path("labels.rttm"), {"first": [Turn(0, 6, "Bo"), Turn(6, 12, "Ann_Lee")]})
    assert enrol("--rttm", "labels.rttm", "first.wav") == 0
    assert named("second.wav") == ("1", "Ann_Lee", "Bo")


def test_someone_enrolled_by_microphone_is_named_by_telephone(shared):
    models = {"model": shared / "models/campplus.onnx", "segmentation": shared / "models/segmentation.onnx"}
    readers = [soundfile.read(path) for path in sorted((shared / "libritrain").iterdir())[:2]]
    samples, rate = readers[0]
    sscdiar.enrol(samples[: 7 * rate], sample_rate=rate, voices="voices", name="Ann", **models)
    diarizer = sscdiar.Diarizer(voices="voices", **models)
    band = butter(4, [300, 3400], "bandpass", fs=8000, output="sos")
    calls = [sosfilt(band, soxr.resample(samples[-7 * rate :], rate, 8000)) for samples, rate in readers]
    assert [diarizer(call, sample_rate=8000).speakers for call in calls] == [("Ann",), ("1",)]
