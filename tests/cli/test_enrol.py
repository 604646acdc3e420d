import json
from pathlib import Path

import pytest
import soundfile
from support.tiny_onnx import RATE, conversation, write_model

import sscdiar
from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.cli.main import main
from sscdiar.core.timeline import Turn

MODELS = ["--model", "m.onnx", "--segmentation", "none"]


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


def test_enrol_list_name_and_remove(capsys):
    assert enrol("--rttm", "renamed.rttm", "first.wav") == 0
    assert "passing over speaker 2" in capsys.readouterr().err
    assert enrol("--name", "The caller", "--vad-onset", "0", "alone.wav") == enrol("--list") == 0
    assert capsys.readouterr().out == "The caller\t6.0\n担当者\t6.0\n"
    words = ["--voices", "voices", "--speech", "speech", "--num-speakers", "3", "--json", "-o", "out"]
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
