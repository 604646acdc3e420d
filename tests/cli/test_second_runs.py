"""`sscdiar diarize` into a folder that has files already."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile
from support.band_segmenter import write_band_segmenter
from support.tiny_onnx import RATE, conversation, two_channels, write_model

import sscdiar
from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.cli.main import main
from sscdiar.core.ownership import RECORDS
from sscdiar.core.timeline import Turn

# With this period no window spans two of the made-up voices, which would be a third one to the tiny model.
MODELS = [
    "--model",
    "m.onnx",
    "--segmentation",
    "none",
    "--vad-onset",
    "0",
    "--period",
    "1.5",
    "--threads",
    "1",
]


def record(path, order):
    Path(path).parent.mkdir(exist_ok=True)
    soundfile.write(path, conversation(order), RATE)


@pytest.fixture(autouse=True)
def heard(tmp_path, monkeypatch):
    """The ids of the recordings that are diarized, in order."""
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path / "m.onnx")
    record("d/a.flac", [0, 1])
    ids = []
    call = sscdiar.Diarizer.__call__

    def noting(self, audio, **keywords):
        ids.append(keywords["recording"])
        return call(self, audio, **keywords)

    monkeypatch.setattr(sscdiar.Diarizer, "__call__", noting)
    return ids


def diarize(*words):
    return main(["diarize", *MODELS, "-o", "o", *words])


def speakers(recording):
    return [turn.speaker for turn in read_rttm(Path(f"o/{recording}.rttm"))[recording]]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def rename(recording, names):
    path = Path(f"o/{recording}.rttm")
    turns = read_rttm(path)[recording]
    write_rttm(path, {recording: [Turn(start, end, names.get(old, old)) for start, end, old in turns]})


def test_the_users_own_files_are_untouched_until_overwrite(capsys, heard):
    for suffix in ("rttm", "txt", "srt"):
        Path(f"d/a.{suffix}").write_text("mine")
    before = contents("d")
    assert diarize("--format", "txt,srt", "-o", "d", "d") == 1
    assert contents("d") == before and not heard and "--overwrite" in capsys.readouterr().err
    assert diarize("--format", "txt", "--overwrite", "-o", "d", "d") == 0
    assert [Path(f"d/a.{suffix}").read_text() == "mine" for suffix in ("rttm", "txt", "srt")] == [0, 0, 1]


def test_a_correction_stays_and_fails_the_file_only_if_it_is_in_the_way(capsys):
    assert diarize("d") == 0
    rename("a", {"1": "Host"})
    assert (diarize("d"), diarize("--max-speakers", "3", "d")) == (0, 1)
    assert speakers("a") == ["Host", "2"] and "a.rttm: has been changed" in capsys.readouterr().err


def test_another_file_of_the_same_name_does_not_replace_a_result(capsys):
    record("tue/a.flac", [2])
    assert (diarize("d/a.flac"), diarize("tue/a.flac")) == (0, 1)
    assert speakers("a") == ["1", "2"] and "another input" in capsys.readouterr().err


def test_no_sibling_is_left_stale_and_a_corrected_one_is_not_lost():
    assert diarize("--format", "csv", "d") == diarize("--num-speakers", "1", "d") == 0
    assert sscdiar.load("o/a.csv").speakers == ("1",)
    Path("o/a.csv").write_text("corrected")
    assert diarize("d") == 1 and speakers("a") == ["1"]


def test_a_rerun_does_only_what_is_new_or_changed(heard):
    def redone(*words):
        heard.clear()
        assert diarize(*words) == 0
        return heard

    assert redone("d") == ["a"]
    record("d/b.flac", [2])
    assert redone("d") == ["b"]
    assert redone("--quiet", "--threads", "2", "d") == []
    record("d/b.flac", [1])
    assert redone("d") == ["b"]
    Path("o/a.rttm").unlink()
    assert redone("d") == ["a"]
    Path("d").rename("moved")
    assert redone("moved") == []
    assert redone("--json", "moved/a.flac") == ["a"]
    assert redone("moved") == []
    write_model(Path("m.onnx"), operator="ReduceL1")
    assert redone("moved") == ["a", "b"]

    for end, expected in ((5, ["a", "b"]), (4, ["b"])):
        write_rttm(Path("speech"), {"a": [Turn(0, 5, "x")], "b": [Turn(0, end, "x")]})
        assert redone("--speech", "speech", "moved") == expected
    for name in ("Ann", "Bo"):
        assert main(["enrol", *MODELS, "--voices", "v", "--name", name, "moved/b.flac"]) == 0
        assert redone("--voices", "v", "moved/b.flac") == ["b"] and speakers("b") == [name]


def test_ids_stay_as_a_folder_grows(heard):
    record("d/tue/a.flac", [2])
    assert diarize("d/a.flac") == diarize("d") == diarize("d/tue/a.flac") == 0
    assert heard == ["a", "a-tue"]


def test_enrolling_from_results_never_learns_from_another_file_of_that_name(capsys):
    for day, voice in (("mon", 0), ("tue", 1), ("wed", 2)):
        record(f"{day}/audio.flac", [voice])
    assert diarize("tue", "wed") == 0
    rename("audio-tue", {"1": "Host"})
    rename("audio-wed", {"1": "Guest"})
    enrol = ["enrol", *MODELS, "--voices", "v", "--rttm"]
    assert main([*enrol, "o", "mon", "tue"]) == 1 and "none for audio-mon" in capsys.readouterr().err
    assert main([*enrol, "o", "tue"]) == 0 and list(sscdiar.Voices("v")) == ["Host"]

    assert diarize("mon") == 0
    rename("audio", {"1": "Monday"})
    record("thu/audio.flac", [2])
    assert main([*enrol, "o/audio.rttm", "thu"]) == 1 and "other audio" in capsys.readouterr().err


def test_an_earlier_releases_results_need_overwrite(capsys):
    Path("o").mkdir()
    Path("o/a.info").write_text("recording a\naudio d/a.flac\nsscdiar 0.1.0\n")
    Path("o/a.txt").write_text("old")
    write_rttm(Path("o/a.rttm"), {"a": [Turn(0, 5, "1")]})
    assert diarize("d") == 1 and "earlier release" in capsys.readouterr().err
    assert diarize("--overwrite", "d") == 0 and "leaving a.txt" in capsys.readouterr().err


@pytest.mark.parametrize("flags", [[], ["--voiceprints"]])
def test_a_linked_number_is_one_person_over_runs(flags, heard):
    assert diarize("--link", *flags, "d") == 0
    record("d/b.flac", [2, 1])
    assert diarize("--link", *flags, "d") == 0
    assert (speakers("a"), speakers("b"), heard) == (["1", "2"], ["3", "2"], ["a", "b"])
    record("e/c.flac", [2])
    assert diarize("--link", *flags, "e") == 0 and speakers("c") == ["4"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT])
def test_link_writes_the_finished_files_when_it_is_stopped(number, monkeypatch):
    record("d/b.flac", [2, 1])
    call = sscdiar.Diarizer.__call__

    def stopped_at_b(self, audio, **keywords):
        if keywords["recording"] == "b":
            signal.raise_signal(number)
        return call(self, audio, **keywords)

    # A signal that whoever runs the tests ignores would stay ignored.
    earlier = signal.signal(number, signal.SIG_DFL)
    with monkeypatch.context() as patch:
        patch.setattr(sscdiar.Diarizer, "__call__", stopped_at_b)
        status = diarize("--link", "d")
    signal.signal(number, earlier)
    assert status == 128 + number and sorted(contents("o")) == ["a.info", "a.rttm"]
    assert diarize("--link", "d") == 0 and speakers("b") == ["3", "2"]


def test_files_hold_no_absolute_path_and_voiceprints_only_on_request(tmp_path):
    audio = str(tmp_path / "d/a.flac")
    assert diarize("--link", "--model", str(tmp_path / "m.onnx"), "--format", "json,eaf", audio) == 0
    everything = b"".join([*contents("o").values(), *contents(Path("o", RECORDS)).values()])
    assert bytes(tmp_path) not in everything and b"embedding" not in everything
    assert diarize("--voiceprints", audio) == 0
    assert len(json.loads(Path("o/a.json").read_text())["voices"]["1"]["embedding"]) == 80
    assert Path("o/a.json").stat().st_mode & 0o077 == 0


def test_a_whole_file_on_standard_input(monkeypatch):
    record("other.flac", [2])
    for path, status in (("d/a.flac", 0), ("d/a.flac", 0), ("other.flac", 1)):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(path).read_bytes())))
        assert diarize("-") == status and speakers("stdin") == ["1", "2"]


def test_corrections_come_from_a_file_or_a_folder_and_redo_only_their_recording(heard, capsys):
    record("d/b.flac", [2])
    assert diarize("d") == 0
    write_rttm(Path("fixed/one.rttm"), {"a": [Turn(1, 3, "Ann")]})
    assert diarize("--corrections", "fixed", "d") == 0
    assert heard == ["a", "b", "a"] and speakers("a")[0] == "Ann"
    Path("fixed.csv").write_text("start,end,speaker\n7,9,Bo\n")
    assert diarize("--corrections", "fixed.csv", "d/a.flac") == 0 and speakers("a")[-1] == "Bo"
    assert diarize("--corrections", "fixed", "d/b.flac") == 1
    assert "corrects a, but not b" in capsys.readouterr().err


def test_our_unedited_results_beside_a_corrected_one_are_no_corrections():
    record("d/b.flac", [0, 1, 2])
    assert diarize("d") == 0 and len(speakers("b")) == 3
    rename("a", {"1": "Host"})
    Path("o").rename("fixed")
    assert diarize("--corrections", "fixed", "--max-speakers", "2", "d") == 0
    assert speakers("a") == ["Host", "2"] and set(speakers("b")) == {"1", "2"}


def test_multitrack_is_one_recording_named_after_its_folder(heard):
    Path("show").mkdir()
    for name, samples in zip(("Ann", "Bo"), two_channels(0).T, strict=True):
        soundfile.write(f"show/{name}.wav", samples, RATE, "FLOAT")
    models = ["--model", "m.onnx", "--segmentation", str(write_band_segmenter(Path("s.onnx")))]
    for given in (["show"], ["show/Ann.wav", "show/Bo.wav"]):
        assert main(["diarize", *models, "--multitrack", "--format", "html", "-o", "o", *given]) == 0
    assert heard == ["show"] and speakers("show") == ["Ann", "Bo"]


def test_editing_your_own_system_redoes_its_results():
    for labels, expected in (("[0] * len(times)", ["1"]), ("times[:, 0] > 3", ["1", "2"])):
        Path("mine.py").write_text(f"def cluster(embeddings, times, num_speakers):\n    return {labels}\n")
        shutil.rmtree("__pycache__", ignore_errors=True)
        paths = os.pathsep.join([".", *sys.path])
        words = [
            sys.executable,
            "-m",
            "sscdiar",
            "diarize",
            *MODELS,
            "--system",
            "mine:cluster",
            "-o",
            "o",
            "d",
        ]
        subprocess.run(words, env=os.environ | {"PYTHONPATH": paths}, check=True)
        assert speakers("a") == expected


@pytest.mark.parametrize("module", ["sscdiar.cli.diarize", "numpy", "onnxruntime"])
def test_ctrl_c_during_an_import_gives_no_traceback(module):
    program = f"""
import signal, sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("as a compiled module reports it")
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupting())
from sscdiar.cli.main import main
sys.exit(main())
"""
    done = subprocess.run(
        [sys.executable, "-c", program, "diarize", *MODELS, "-o", "o", "d"], capture_output=True
    )
    assert (done.returncode, done.stderr) == (130, b"")
