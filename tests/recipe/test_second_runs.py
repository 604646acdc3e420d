"""A researcher's experiment on their own recordings, and what later runs of it keep, redo and refuse."""

import json
import re
import shutil

import pytest
import soundfile
from support.recipe import Recipe, steps_run
from support.tiny_onnx import RATE, conversation, write_model

from sscdiar.analysis import segmenter
from sscdiar.analysis.options import FrontOptions
from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.cli.main import main
from sscdiar.core.timeline import Turn
from sscdiar.recipe import model_choice
from sscdiar.recipe.stamps import Stamp
from sscdiar.recipe.step import Plan

MINE = """
print("what a module prints is not for the shell")


def cluster(embeddings, times, num_speakers):
    return (times[:, 0] >= {change}).astype(int)
"""
FRONT = ["--model", "m.onnx", "--segmentation", "none", "--vad-onset", 0]
# A user's module may be named by a relative path, although the steps run in the recipe's folder.
ON_PATH = {"PYTHONPATH": "code"}


def write_call(path, speakers, reference=True):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, conversation(speakers, 4), RATE)
    if reference:
        turns = [Turn(4.0 * index, 4.0 * index + 4, f"voice{one}") for index, one in enumerate(speakers)]
        write_rttm(path.with_suffix(".rttm"), {path.stem: turns})


def bench_in(folder):
    return Recipe(folder, "custom", [], env=ON_PATH)


@pytest.fixture(scope="module")
def first_run(once):
    def run(folder):
        for name, speakers in {"dev/a": [0, 1], "dev/b": [1, 2], "test/c": [0, 2], "test/d": [2, 1]}.items():
            write_call(folder / f"{name}.wav", speakers)
        write_model(folder / "m.onnx")
        (folder / "code").mkdir()
        (folder / "code/mine.py").write_text(MINE.format(change=3.5))
        write_rttm(folder / "theirs.rttm", {name: [Turn(0, 8, "one")] for name in "cd"})
        recipe = bench_in(folder)
        inputs = ["--audio-dir", "test", "--dev-dir", "dev", "--compare", "theirs=theirs.rttm", *FRONT]
        recipe.run(*inputs, "--systems", "cosine-ahc mine:cluster", "--protocol", "full")
        return recipe

    return once("bench", run)


@pytest.fixture
def bench(first_run, tmp_path):
    """A copy of the experiment with its inputs, which a test may change."""
    return bench_in(shutil.copytree(first_run.folder, tmp_path / "bench"))


def test_one_table_has_our_system_yours_and_theirs_on_both_sets(first_run):
    table = first_run.table()
    ours = {
        (name, part, count)
        for name in ("cosine-ahc", "mine:cluster")
        for part in ("dev", "test")
        for count in ("known", "unknown")
    }
    assert set(table) == ours | {("theirs", "test", "unknown")}
    assert table["theirs", "test", "unknown"] == 50
    assert table["mine:cluster", "test", "unknown"] < 5


def test_tuning_never_sees_a_test_recording(first_run):
    log = (first_run.exp / "tuning/log/tune_systems.1.log").read_text()
    assert [name for name in "abcd" if f"\n{name}: " in log] == ["a", "b"]
    choices = json.loads((first_run.exp / "tuning/choices.json").read_text())
    assert {row["tuned_on"] for row in choices if row["fold"] == "test"} == {"dev1 and dev2"}


def test_the_last_stage_alone_gives_the_same_table(first_run, bench):
    (bench.exp / "results.tsv").unlink()
    bench.run("--stage", 9)
    assert (bench.exp / "results.tsv").read_text() == (first_run.exp / "results.tsv").read_text()
    assert "--stage 5" in bench.run("--stage", 9, "--protocol", "paper", fails=True)


def test_the_last_stage_alone_notices_a_corrected_reference(bench):
    write_rttm(bench.folder / "test/c.rttm", {"c": [Turn(0, 8, "one")]})
    assert "test has changed since stage 0 ran; run again with --stage 0" in bench.run(
        "--stage", 9, fails=True
    )


def test_adding_a_system_computes_only_that_one_and_the_others_stay(first_run, bench):
    kept = bench.exp / "clusters/cosine-ahc.unknown/rttm"
    written = kept.stat().st_mtime_ns
    bench.run("--stage", 5, "--systems", "cosine-spectral")
    assert kept.stat().st_mtime_ns == written
    assert (bench.exp / "tuning/test/cosine-ahc.unknown.conf").exists()
    assert first_run.table().items() < bench.table().items()


def test_editing_your_system_redoes_it_and_its_exception_is_reported(first_run, bench):
    kept = bench.exp / "clusters/cosine-ahc.unknown/rttm"
    written = kept.stat().st_mtime_ns
    (bench.folder / "code/mine.py").write_text(MINE.format(change=100))
    assert "no current results for mine:cluster" in bench.run("--stage", 9, fails=True)
    bench.run("--stage", 5)
    assert bench.table()["mine:cluster", "test", "unknown"] == 50
    assert kept.stat().st_mtime_ns == written

    (bench.folder / "code/mine.py").write_text(MINE.format(change="1 / 0"))
    printed = bench.run("--stage", 6, "--tune", "false", fails=True, traceback=True)
    assert (
        "ZeroDivisionError" in printed
        and "mine.py" in printed
        and re.search("[abcd]: .*mine:cluster", printed)
    )


def test_a_result_that_was_changed_by_hand_is_replaced_only_when_asked(bench):
    edited = bench.exp / "clusters/cosine-ahc.unknown/rttm"
    edited.write_text(text := edited.read_text().replace("<NA> 1 <NA>", "<NA> Ann <NA>"))
    again = ["--stage", 6, "--stop-stage", 6, "--redo", "true"]
    assert "--overwrite" in bench.run(*again, fails=True)
    assert edited.read_text() == text
    bench.run(*again, "--overwrite")
    assert "Ann" not in edited.read_text()


def test_our_rttms_are_no_references_until_they_are_corrected_and_then_they_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        write_call(tmp_path / f"audio/{name}.wav", [0, 1], reference=False)
    write_model(tmp_path / "m.onnx")
    assert main([*map(str, ["diarize", *FRONT, "-o", "audio", "audio"])]) == 0
    recipe = Recipe(
        tmp_path, "custom", ["--audio-dir", "audio", *FRONT, "--systems", "cosine-ahc", "--tune", "false"]
    )
    recipe.run()
    assert not (recipe.exp / "results.tsv").exists()

    corrected = recipe.exp / "rttm/a.rttm"
    write_rttm(corrected, {"a": [Turn(0, 2, "Ann"), Turn(2, 8, "Bob")]})
    text = corrected.read_text()
    assert "a.rttm: has been changed" in recipe.run("--stage", 9, fails=True)
    write_call(tmp_path / "audio/c.wav", [1, 2], reference=False)
    analysed = (recipe.exp / "xvectors/analyses/b.npz").stat().st_mtime_ns
    assert "analyse_recordings" in steps_run(recipe.run("--key-dir", corrected.parent, "--overwrite"))
    assert corrected.read_text() == text
    assert list(read_rttm(recipe.data / "ref.rttm")) == ["a"]
    assert recipe.table()["cosine-ahc", "custom", "unknown"] > 5
    assert read_rttm(recipe.exp / "rttm/c.rttm")["c"]
    assert (recipe.exp / "xvectors/analyses/b.npz").stat().st_mtime_ns == analysed


def test_an_experiment_keeps_the_networks_that_it_began_with(tmp_path, monkeypatch):
    """Asking for a network by name never falls back; asking for the default may."""
    asked = []
    monkeypatch.setattr(model_choice, "resolve_model", lambda name: asked.append(name) or name or "ge2e")
    for _ in range(2):
        assert model_choice.experiment_model(None, tmp_path / "xvectors").name == "ge2e"
    assert asked == [None, "ge2e"]

    for first in (segmenter.DEFAULT_SEGMENTATION, None):
        folder = tmp_path / str(first) / "xvectors"
        for default in (first, None if first else segmenter.DEFAULT_SEGMENTATION):
            monkeypatch.setattr(
                model_choice,
                "resolve_segmentation",
                lambda name, _, default=default: default if name == "auto" else name,
            )
            plan = Plan()
            model_choice.choose_segmentation("auto", FrontOptions(), folder, plan)
            assert plan.settings["segmentation"] == first
            Stamp("analyse_recordings", 1, 3, plan.settings, [], []).write(folder)
