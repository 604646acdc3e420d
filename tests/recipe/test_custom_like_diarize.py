"""`--corpus custom` and `sscdiar diarize` are one pipeline, so they write the same files."""

import json
import shutil

import pytest
import soundfile
from support.launcher import environment_for
from support.recipe import Recipe, steps_run
from support.tiny_onnx import RATE, conversation, two_channels, write_model

from sscdiar.annotations.rttm import read_rttm
from sscdiar.cli.main import main
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.core.timeline import one_at_a_time


def rttms(folder):
    return {path.name: path.read_text() for path in folder.glob("*.rttm")}


def diarized(recipe, *flags):
    out = recipe.folder / "out"
    assert main([*map(str, ["diarize", *flags, "-o", out, recipe.folder / "audio"])]) == 0
    return out


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "audio").mkdir()
    return Recipe(tmp_path, "custom", ["--audio-dir", tmp_path / "audio", "--nj", 1])


def test_real_networks_on_slurm_give_the_commands_overlap_and_both_protocols(shared, recipe):
    for name in ("ami_tst00", "ami_dev00"):
        shutil.copy(shared / f"clips/{name}.flac", recipe.folder / "audio")
    shutil.copy(shared / "clips/ami_dev00.rttm", recipe.folder / "audio")
    flags = [
        "--model",
        shared / "models/campplus.onnx",
        "--segmentation",
        shared / "models/segmentation.onnx",
    ]
    scoring = ["--speech", "detected", "--protocol", "full", "--systems", DEFAULT_SYSTEM, "--tune", "false"]
    recipe.run(*flags, *scoring, "--cmd", "slurm", "--nj", 2, env=environment_for("slurm"))
    expected = rttms(diarized(recipe, *flags))
    assert rttms(recipe.exp / "rttm")["ami_tst00.rttm"] == expected["ami_tst00.rttm"]
    assert (
        recipe.rttms()[f"{DEFAULT_SYSTEM}.unknown"] == expected["ami_dev00.rttm"] + expected["ami_tst00.rttm"]
    )
    turns = read_rttm(recipe.exp / "rttm/ami_tst00.rttm")["ami_tst00"]
    assert one_at_a_time(turns) != turns
    header, *_, row = (line.split("\t") for line in (recipe.exp / "results.tsv").read_text().splitlines())
    scores = dict(zip(header, row, strict=True))
    assert float(scores["der"]) == float(scores["der_full"]) > float(scores["der_paper"])


def test_speech_options_and_counts_reach_the_steps(recipe):
    soundfile.write(recipe.folder / "audio/a.wav", conversation([0, 1, 2], 4.321), RATE)
    (recipe.folder / "conf").write_text("--vad-onset=0\n--window=1.2\n")
    flags = ["--model", write_model(recipe.folder / "m.onnx"), "--segmentation", "none"]
    flags += ["--config", recipe.folder / "conf", "--period", 0.4, "--num-speakers", 2]
    recipe.run(*flags)
    assert rttms(recipe.exp / "rttm") == rttms(diarized(recipe, *flags))
    assert {turn.speaker for turn in read_rttm(recipe.exp / "rttm/a.rttm")["a"]} == {"1", "2"}
    assert " a 0.400 1.600\n" in (recipe.exp / "xvectors/segments").read_text()
    (recipe.folder / "conf").write_text("--vad-onset=0.1\n")
    assert "its --vad-onset; run again with --stage 2" in recipe.run(*flags, "--stage", 6, fails=True)


def test_channels_links_words_and_formats_go_through_the_same_stages(recipe):
    for name, order in (("a", [0, 1]), ("b", [1, 0])):
        soundfile.write(recipe.folder / f"audio/{name}.wav", two_channels(0.1)[:, order], RATE)
        (recipe.folder / f"{name}.ctm").write_text(f"{name} 1 1 1 hello\n")
    model = write_model(recipe.folder / "m.onnx", operator="ReduceLogSumExp")  # Not zero for silence.
    flags = ["--model", model, "--segmentation", "none", "--vad-onset", 0]
    flags += ["--channel", "each", "--num-speakers", 2, "--words", recipe.folder, "--format", "json"]
    assert steps_run(recipe.run(*flags, "--link", "true")) == [
        "analyse_recordings",
        "cluster_systems",
        "add_names_and_words",
    ]
    out = diarized(recipe, *flags, "--link")
    files = recipe.exp / "diarized/files"
    assert rttms(recipe.exp / "rttm") == rttms(files) == rttms(out)
    ours, theirs = (json.loads((folder / "b.json").read_text()) for folder in (files, out))
    assert (ours["words"], ours["turns"]) == (theirs["words"], theirs["turns"]) and len(ours["speakers"]) == 2
    # Another format is made from the stored results.
    assert steps_run(recipe.run("--stage", 9, "--format", "txt")) == []
    assert "hello" in (files / "b.txt").read_text()
    assert "embedding" not in (files / "b.json").read_text()
    assert (recipe.exp / "named/results/b.json").stat().st_mode & 0o077 == 0
    # Without the links, b's speakers have other numbers, so its files of the other formats are stale.
    (files / "b.txt").write_text("corrected")
    recipe.run("--stage", 9, "--format", "", "--words", "", "--link", "false")
    assert [path.name for path in files.glob("b.*")] == ["b.txt"]
    assert rttms(files) == {"a.rttm": rttms(recipe.exp / "rttm")["a.rttm"]}


def test_the_vb_hmm_refines_each_channel_on_its_own(recipe, demo):
    soundfile.write(recipe.folder / "audio/a.wav", two_channels(0.01), RATE)
    model = write_model(recipe.folder / "m.onnx", operator="ReduceLogSumExp")
    flags = [
        "--model",
        model,
        "--segmentation",
        "none",
        "--vad-onset",
        0,
        "--channel",
        "each",
        "--num-speakers",
        2,
    ]
    recipe.run(
        *flags, "--vb", "true", "--vb-dir", demo.exp / "ubm/all", "--mfcc-config", demo.exp / "ubm/mfcc.conf"
    )
    before, after = (
        read_rttm(recipe.exp / folder / "rttm")["a"]
        for folder in (f"clusters/{DEFAULT_SYSTEM}.unknown", f"resegmented/{DEFAULT_SYSTEM}+vb.unknown")
    )
    assert one_at_a_time(before) != before
    assert [turn.speaker for turn in after] == [turn.speaker for turn in before]
    assert [turn[:2] for turn in after] == [pytest.approx(turn[:2], abs=0.02) for turn in before]


def test_one_transcript_is_not_given_to_every_recording(recipe):
    for name in "ab":
        soundfile.write(recipe.folder / f"audio/{name}.wav", conversation([0], 2), RATE)
    (recipe.folder / "a.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nhello\n")
    (recipe.folder / "a.ctm").write_text("a 1 0 1 hello\n")
    flags = ["--model", write_model(recipe.folder / "m.onnx"), "--segmentation", "none", "--words"]
    assert "is for one recording" in recipe.run(*flags, recipe.folder / "a.srt", fails=True)
    assert "none for b" in recipe.run("--stage", 9, *flags, recipe.folder / "a.ctm", fails=True)


def test_one_lab_file_is_not_given_to_every_recording(recipe):
    for name in "ab":
        soundfile.write(recipe.folder / f"audio/{name}.wav", conversation([0], 2), RATE)
    (recipe.folder / "a.lab").write_text("0 1 speech\n")
    flags = ["--model", write_model(recipe.folder / "m.onnx"), "--segmentation", "none"]
    assert "is for one recording" in recipe.run(*flags, "--speech", recipe.folder / "a.lab", fails=True)
