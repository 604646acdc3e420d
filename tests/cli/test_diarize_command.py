import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread
from support.tiny_onnx import RATE, conversation, write_model

import sscdiar
from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.cli.main import main
from sscdiar.core.timeline import Turn, merge_spans

MODEL = r"$\notmath$ 模型.onnx"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path / MODEL)
    for name in ("a.wav", "b c.flac"):
        soundfile.write(name, conversation([0, 1]), RATE)
    Path("speech").mkdir()
    write_rttm(Path("speech/a.rttm"), {"another-id": [Turn(1, 4, "x"), Turn(3, 11, "y")]})
    Path("speech/b c.lab").write_text("0 2 sil\n2 12 sp\n")


def diarize(*words):
    return main(["diarize", "--model", MODEL, "-o", "out", *words])


def speech_in(recording):
    return merge_spans(turn[:2] for turn in read_rttm(Path(f"out/{recording}.rttm"))[recording])


def test_every_output_of_a_file():
    assert diarize("--speech", "speech", "--num-speakers", "2", "--json", "--plot", "a.wav") == 0
    record = json.loads(Path("out/a.json").read_text())
    assert (record["model"], record["speakers"], record["duration"]) == (MODEL, ["1", "2"], 12)
    assert [Turn(**turn) for turn in record["turns"]] == read_rttm(Path("out/a.rttm"))["a"]
    assert f"model {MODEL}\n" in Path("out/a.info").read_text()
    colours = {tuple(pixel) for pixel in np.rint(imread("out/a.png")[::4, ::20, :3] * 255).reshape(-1, 3)}
    assert {(31, 119, 180), (255, 127, 14)} <= colours


def test_speech_from_a_folder_one_rttm_or_one_lab_file():
    assert diarize("--speech", "speech", "a.wav", "b c.flac") == 0
    assert (speech_in("a"), speech_in("b_c")) == ([(1, 11)], [(2, 12)])
    write_rttm(Path("rttm"), {"a": [Turn(0, 5, "x")], "b_c": [Turn(5, 9, "x")], "more": [Turn(0, 99, "x")]})
    assert diarize("--speech", "rttm", ".") == 0
    assert (speech_in("a"), speech_in("b_c")) == ([(0, 5)], [(5, 9)])
    assert diarize("--speech", "speech/b c.lab", "a.wav") == 0
    assert speech_in("a") == [(2, 12)]


def test_a_batch_goes_on_after_bad_files_and_says_so(capsys):
    Path("cut.wav").write_bytes(Path("a.wav").read_bytes()[:9000])
    soundfile.write("quiet.wav", np.zeros(RATE), RATE)
    assert diarize("--plot", "--strict", "cut.wav", "gone.mp3", "speech", "quiet.wav") == 1
    assert sorted(path.name for path in Path("out").glob("[!.]*")) == [
        "quiet.info",
        "quiet.png",
        "quiet.rttm",
    ]
    assert Path("out/quiet.rttm").read_text() == ""
    said = capsys.readouterr().err
    assert "error: cut.wav: is truncated" in said and "warning: quiet: has no speech" in said
    assert "3 of 4 files failed: cut.wav, gone.mp3, speech" in said


def test_flags_override_the_config_file():
    Path("conf").write_text("--pic-neighbours=5\n--vad-onset=0\n--vad-min-duration=20\n")
    assert diarize("--config", "conf", "--vad-min-duration", "1", "a.wav") == 0
    assert speech_in("a") == [(0, 12)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--speech", "speech/a.rttm", "a.wav"], "has lines for another-id but none for a"),
        (["--speech", "speech/b c.lab", "a.wav", "b c.flac"], "a lab file is for one recording"),
        (["--speech", ".", "a.wav"], "has no a.rttm or a.lab"),
        (["--speech", "nowhere", "a.wav"], "nowhere: no such file"),
        (["--speech", "speech", "-o", "speech", "a.wav"], "would be overwritten"),
        (["-o", "a.wav/out", "a.wav"], "cannot write into"),
        (["--channel", "2", "a.wav"], "has no channel 2"),
        (["--num-speakers", "0", "a.wav"], "number of speakers"),
        (["gone.wav"], "gone.wav: no such file"),
    ],
)
def test_mistakes_get_a_short_error_and_no_result(capsys, words, message):
    assert diarize("--quiet", *words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not list(Path().glob("out/*"))


@pytest.mark.parametrize("command", ["diarize", "fetch"])
def test_help_loads_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "sscdiar", command, "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "sscdiar.analysis.models" in loaded
    assert not loaded & {"torch", "numba", "scipy", "sklearn", "onnxruntime", "matplotlib", "av"}


def test_short_files_side_by_side_give_the_same_results_in_order(capsys):
    Path("bad.wav").write_text("no audio")
    files = ["a.wav", "b c.flac", "bad.wav"]
    found = []
    for threads in "13":
        assert diarize("--overwrite", "--threads", threads, "--speech", "speech", *files) == 1
        lines = [line for line in capsys.readouterr().err.splitlines() if line.startswith(("[", "error"))]
        found.append((lines, [path.read_text() for path in sorted(Path("out").glob("*.rttm"))]))
    assert found[0] == found[1] and len(found[0][1]) == 2


def test_the_recording_keyword_finds_the_speech_as_it_finds_the_words():
    write_rttm(Path("rttm"), {"a": [Turn(0, 5, "x")], "mine": [Turn(5, 9, "x")]})
    diarizer = sscdiar.Diarizer(MODEL, segmentation=None)
    array = {"audio": conversation([0, 1]), "sample_rate": RATE}
    for keywords, expected in (
        (array | {"speech": "rttm", "recording": "mine"}, (5, 9)),
        (array | {"speech": "speech", "recording": "a"}, (1, 11)),
        (array | {"speech": "speech/a.rttm", "recording": "mine"}, (1, 11)),
        ({"audio": "a.wav", "speech": "rttm", "recording": "mine"}, (5, 9)),
        ({"audio": "a.wav", "speech": "rttm", "recording": "new"}, (0, 5)),
    ):
        assert merge_spans(turn[:2] for turn in diarizer(**keywords).turns) == [expected]
