"""Each corpus from audio to its results."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
import soxr
from support.recipe import ROOT, Recipe, environment

from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.clustering.systems import SYSTEMS
from sscdiar.kaldi.ark import ScpReader


def test_the_demo_runs_every_system_and_says_that_it_is_synthetic(demo):
    systems = [*SYSTEMS, "plda-ahc+vb", "ssc-pic-temporal+vb", "pic-hmm+vb"]
    table = demo.table()
    assert set(table) == {
        (system, name, count)
        for system in systems
        for name in ("demo", "demo1", "demo2")
        for count in ("known", "unknown")
    }
    assert min(table.values()) < 25
    assert "synthetic" in demo.printed
    assert demo.printed.splitlines()[-1].endswith(str(demo.exp / "report.html"))
    assert "published" not in (demo.exp / "results.tsv").read_text()


def test_the_report_has_the_analyses(demo):
    page = (demo.exp / "report.html").read_text()
    for title in (
        "K and sigma",
        "Alpha and the",
        "Beta and n_b",
        "Triplet sampling",
        "t-test",
        "F-ratio",
        "t-SNE",
    ):
        assert title in page
    tables = {
        table["title"]: table
        for table in json.loads((demo.exp / "analyses/analyses.json").read_text())["tables"]
    }
    assert [row[0] for row in tables["Compute time"]["rows"]] == list(SYSTEMS)


def test_a_run_records_how_it_was_made(demo):
    record = json.loads((demo.exp / "run.json").read_text())
    assert record["format"] == 1
    assert "--corpus demo" in record["command"]
    assert record["versions"]["numpy"] == np.__version__
    assert record["settings"]["xvectors"]["windows"]["window"] == 1.5


def test_a_folds_settings_do_not_depend_on_its_own_references(finished, copied):
    fold = (finished.data.with_name("callhome1") / "reco2dur").read_text().split()[::2]
    references = read_rttm(copied.data / "ref.rttm")
    for recording in fold:
        references[recording] = [turn._replace(speaker="one") for turn in references[recording]]
    write_rttm(copied.data / "ref.rttm", references)
    copied.run("--stage", 5, "--stop-stage", 5)
    name = "plda-ahc.unknown.conf"
    before, after = (
        [(run.exp / "tuning" / f"callhome{n}" / name).read_text() for n in (1, 2)]
        for run in (finished, copied)
    )
    assert before[0] == after[0]
    assert before[1] != after[1]


def test_tuned_settings_give_the_recipes_rttm_in_the_cluster_command(finished, tmp_path):
    from sscdiar.cli.main import main

    exp = finished.exp
    flags = [
        "--backend",
        exp / "backend/callhome1",
        "--config",
        exp / "tuning/callhome1/plda-ahc.unknown.conf",
    ]
    assert main([*map(str, ["cluster", "--system", "plda-ahc", *flags, exp / "xvectors", tmp_path])]) == 0
    ours, recipes = read_rttm(tmp_path / "rttm"), read_rttm(exp / "clusters/plda-ahc.unknown/rttm")
    for recording in read_rttm(finished.data.with_name("callhome1") / "ref.rttm"):
        assert ours[recording] == recipes[recording]


def test_ami_from_a_tree_in_its_layout(demo, tiny, tmp_path):
    meetings = {"dev": ["ES2011a", "IS1008a", "TS3004a"], "test": ["ES2004a", "TS3003a"]}
    calls, key = iter(read_rttm(demo.data / "ref.rttm").items()), tmp_path / "key"
    for part, names in meetings.items():
        for folder in ("lists", f"uems/{part}"):
            (key / folder).mkdir(parents=True, exist_ok=True)
        (key / f"lists/{part}.meetings.txt").write_text("\n".join(names))
        for name, (call, turns) in zip(names, calls, strict=False):
            samples, rate = soundfile.read(demo.data.with_name("demo_audio") / f"{call}.wav")
            (audio := tmp_path / "amicorpus" / name / "audio").mkdir(parents=True)
            soundfile.write(audio / f"{name}.Array1-01.wav", soxr.resample(samples, rate, 16000), 16000)
            write_rttm(key / f"only_words/rttms/{part}/{name}.rttm", {name: turns})
            (key / f"uems/{part}/{name}.uem").write_text(f"{name} 1 0 {len(samples) / rate}\n")
    inputs = ["--audio-dir", tmp_path / "amicorpus", "--key-dir", key, "--download", "false"]
    training = ["--train-dir", demo.data.with_name("demo_train"), "--train-config", tiny / "tdnn.conf"]
    recipe = Recipe(tmp_path, "ami", [*inputs, *training, "--grid", tiny / "grid"])
    recipe.run("--systems", "plda-ahc ssc-plda-ahc ssc-pic")

    assert {key[1] for key in recipe.table()} == {"ami_dev", "ami_eval", "ami_dev_no_tno", "ami_eval_no_tno"}
    assert next(iter(ScpReader(recipe.exp / "features/feats.scp").values())).shape[1] == 30
    assert (
        json.loads((recipe.exp / "run.json").read_text())["settings"]["clusters"]["options"]["pca-dimension"]
        == 30
    )
    choices = json.loads((recipe.exp / "tuning/choices.json").read_text())
    assert choices
    assert not any("eval" in row["tuned_on"] or row["fold"] in row["tuned_on"] for row in choices)
    assert "published" not in (recipe.exp / "results.tsv").read_text()


def test_a_folder_without_references_gets_rttms(demo, tmp_path):
    (tmp_path / "audio").mkdir()
    shutil.copy(next(demo.data.with_name("demo_audio").glob("call*.wav")), tmp_path / "audio/my call.wav")
    soundfile.write(tmp_path / "audio/silence.wav", np.zeros(16000), 8000)
    recipe = Recipe(
        tmp_path, "custom", ["--audio-dir", "audio", "--model-dir", demo.exp / "model", "--vb", "true"]
    )
    assert "silence: no speech" in recipe.run()
    written = {path.stem: read_rttm(path) for path in (recipe.exp / "rttm").iterdir()}
    assert written["silence"] == {}
    assert sum(turn.end - turn.start for turn in written["my_call"]["my_call"]) > 10
    assert not (recipe.exp / "results.tsv").exists()


def test_ready_xvectors_enter_at_the_clustering_stage(finished, tmp_path):
    inputs = ["--xvector-dir", finished.exp / "xvectors", "--key-dir", finished.data]
    recipe = Recipe(tmp_path, "custom", [*inputs, "--backend-dir", finished.exp / "backend/callhome1"])
    recipe.run("--stage", 6, "--systems", "plda-ahc", "--tune", "false")
    assert recipe.table()["plda-ahc", "custom", "known"] == finished.table()["plda-ahc", "callhome", "known"]


def test_callhome_needs_no_audio_when_it_has_xvectors(finished, calls, tmp_path):
    recipe = calls(tmp_path)
    recipe.run("--audio-dir", "", "--xvector-dir", finished.exp / "xvectors")
    assert recipe.table() == finished.table()


def test_recordings_without_a_reference_get_the_run_tuned_for_an_unknown_count(finished, tiny, tmp_path):
    *labelled, (unlabelled, _) = read_rttm(finished.data / "ref.rttm").items()
    write_rttm(tmp_path / "key/rttm", dict(labelled))
    inputs = ["--xvector-dir", finished.exp / "xvectors", "--key-dir", "key", "--grid", "grid"]
    (tmp_path / "grid").write_text("[cosine-ahc unknown]\nahc-cosine-threshold = 0.95\n")
    recipe = Recipe(tmp_path, "custom", [*inputs, "--systems", "cosine-ahc"])
    recipe.run()
    known, unknown = (
        read_rttm(recipe.exp / f"clusters/cosine-ahc.{count}/rttm") for count in ("known", "unknown")
    )
    assert (
        read_rttm(recipe.exp / f"rttm/{unlabelled}.rttm")[unlabelled]
        == unknown[unlabelled]
        != known[unlabelled]
    )


def test_the_papers_step_runs_without_path_sh(finished, tmp_path):
    command = [
        ROOT / "steps_ssc/ssc_pic.py",
        "--reco2num-spk",
        finished.data / "reco2num_spk",
        finished.exp / "xvectors",
        "out",
    ]
    subprocess.run(command, cwd=tmp_path, env=environment(PATH="/usr/bin:/bin"), check=True)
    found = {
        name: len({turn.speaker for turn in turns})
        for name, turns in read_rttm(tmp_path / "out/rttm").items()
    }
    assert found == {
        name: int(n) for name, n in map(str.split, (finished.data / "reco2num_spk").read_text().splitlines())
    }


def test_libricall_matches_kaldi_and_ssc_beats_the_baseline(libricall, tmp_path):
    recipe = libricall(tmp_path)
    recipe.run("--systems", "plda-ahc ssc-pic-temporal", "--vb", "true")
    der = {
        (system, count): value
        for (system, name, count), value in recipe.table().items()
        if name == "callhome"
    }
    assert der["plda-ahc", "known"] == pytest.approx(14.50, abs=0.3)
    assert der["plda-ahc+vb", "known"] == pytest.approx(5.63, abs=0.3)
    for count in ("known", "unknown"):
        assert der["ssc-pic-temporal", count] <= 0.9 * der["plda-ahc", count]
    assert "published" not in (recipe.exp / "results.tsv").read_text()
