import json
from pathlib import Path

import pytest
import soundfile
from support.tiny_onnx import RATE, conversation, two_channels, write_model

import sscdiar
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.cli.main import main
from sscdiar.words.whisper import Transcript

SRT = "1\n00:00:01,000 --> 00:00:04,000\nHow are you?\n\n2\n00:00:08,000 --> 00:00:11,000\nFine.\n"
SPOKEN = [("How", "1"), ("are", "1"), ("you?", "1"), ("Fine.", "2")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(tmp_path / "m.onnx")
    for name in ("a", "b c"):
        soundfile.write(f"{name}.wav", conversation([0, 1]), RATE)
        Path(f"{name}.lab").write_text("0 12\n")
        Path(f"{name}.srt").write_text(SRT)


def diarize(*words):
    return main(["diarize", "--model", "m.onnx", "--speech", ".", "--num-speakers", "2", *words])


def spoken(path):
    return [(word["word"], word["speaker"]) for word in json.loads(Path(path).read_text())["words"]]


def test_the_command_and_python_write_the_same_files():
    assert diarize("--words", ".", "--format", "txt,html", "--json", "-o", "out", "a.wav", "b c.wav") == 0
    assert spoken("out/a.json") == spoken("out/b_c.json") == SPOKEN
    result = sscdiar.diarize("a.wav", model="m.onnx", speech="a.lab", num_speakers=2, words="a.srt")
    for suffix in ("txt", "html", "json", "info", "rttm"):
        sscdiar.save(result, f"saved/a.{suffix}", "a.wav")
        assert Path(f"saved/a.{suffix}").read_bytes() == Path(f"out/a.{suffix}").read_bytes()
    with pytest.raises(sscdiar.SscdiarError, match="does not name a format"):
        sscdiar.save(result, "saved/a")


def test_whispers_result_in_python_and_a_warning_for_times_in_milliseconds(caplog):
    words = {"segments": [{"start": 1000, "end": 4000, "text": "Hello"}]}
    result = sscdiar.diarize("a.wav", model="m.onnx", speech="a.lab", num_speakers=2, words=words)
    assert result.words == ((1000, 4000, "Hello", "2"),)
    assert "1 of 1 words lie after its end" in caplog.text


@pytest.mark.parametrize("words", ["a.srt", "."])
def test_a_transcript_is_never_overwritten(words, capsys):
    Path("a.ctm").write_text("a 1 1 1 this-one-is-read\n")
    assert diarize("--words", words, "--format", "srt", "-o", str(Path.cwd()), "a.wav") == 1
    assert "a.srt: gives the words, and would be overwritten" in capsys.readouterr().err
    assert Path("a.srt").read_text() == SRT


def test_a_missing_transcript_fails_only_its_recording(capsys):
    Path("a.srt").unlink()
    assert diarize("--words", ".", "--json", "-o", "out", "a.wav", "b c.wav") == 1
    assert "has no a.json" in capsys.readouterr().err
    assert spoken("out/b_c.json") == SPOKEN


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--format", "doc"], "'doc' is not one of rttm"),
        (["--language", "de"], "only for transcribing"),
        (["--words", "none.srt"], "none.srt: No such file"),
    ],
)
def test_wrong_flags(flags, message, capsys):
    assert diarize(*flags, "-o", "out", "a.wav") != 0
    assert message in capsys.readouterr().err


def test_each_channel_is_transcribed_alone_and_phrases_stay_whole(monkeypatch):
    class Scripted:
        name = "scripted"

        def __init__(self, *arguments):
            pass

        def language_for(self, language):
            return language

        def transcribe(self, recording, result, language):
            said = {1: [(1, "So"), (2, "then."), (5, "Well")], 2: [(1.5, "Yes.")]}[recording.channel]
            passages = [Passage(start, start + 0.9, (word,)) for start, word in said]
            return Transcript(passages, dict.fromkeys(result.speakers, (language,)))

    monkeypatch.setattr("sscdiar.pipeline.diarizer.Whisper", Scripted)
    monkeypatch.setattr("sscdiar.speech.silero.detect_speech", lambda *_, **__: [(6.0, 8.0)])
    stereo = two_channels(leak=0)
    result = sscdiar.diarize(
        stereo,
        sample_rate=RATE,
        model="m.onnx",
        segmentation=None,
        channel="each",
        num_speakers=2,
        transcribe="x",
    )
    assert result.transcriber == "scripted"
    assert [word[2:] for word in result.words] == [("So", "1"), ("then.", "1"), ("Yes.", "2"), ("Well", "1")]
