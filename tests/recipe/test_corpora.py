"""Each corpus from audio to its results."""

import csv
import json
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
import soxr
from support.recipe import ROOT, Recipe, environment, steps_run

from sscdiar.annotations.reading import load
from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.cli.main import main, run_command
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS
from sscdiar.core.timeline import Segment
from sscdiar.evaluation.der import PAPER_PROTOCOL, score_recordings, total
from sscdiar.kaldi.ark import ScpReader, read_ark, write_ark
from sscdiar.kaldi.tables import read_counts, write_segments
from sscdiar.recipe.runner import run_step


def speakers_in(path):
    return {name: len({turn.speaker for turn in turns}) for name, turns in read_rttm(path).items()}


def test_the_demo_runs_every_system_and_says_that_it_is_synthetic(demo):
    systems = [*SYSTEMS, "plda-ahc+vb", "ssc-pic-temporal+vb", f"{DEFAULT_SYSTEM}+vb"]
    table = demo.table()
    assert set(table) == {
        (system, name, count)
        for system in systems
        for name in ("demo", "demo1", "demo2")
        for count in ("known", "unknown")
    }
    # Each system does better than one that calls everybody the same person.
    references = read_rttm(demo.data / "ref.rttm")
    merged = {name: [turn._replace(speaker="one") for turn in turns] for name, turns in references.items()}
    chance = total(score_recordings(references, merged, {}, PAPER_PROTOCOL).values()).der
    assert max(table[system, "demo", "known"] for system in systems) < chance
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


def test_tuned_settings_give_the_recipes_rttm_in_the_cluster_command(copied, tmp_path):
    # The grid's only value is far from the default, so a command that ignored the file would differ.
    (tmp_path / "grid").write_text("[plda-ahc unknown]\nahc-plda-threshold = 50\n")
    copied.run("--stage", 5, "--stop-stage", 6, "--grid", tmp_path / "grid", "--systems", "plda-ahc")
    exp = copied.exp

    def clustered(*flags):
        words = ["cluster", "--system", "plda-ahc", "--backend", exp / "backend/callhome1", *flags]
        assert main([*map(str, [*words, exp / "xvectors", tmp_path / "out"])]) == 0
        return read_rttm(tmp_path / "out/rttm")

    recipes = read_rttm(exp / "clusters/plda-ahc.unknown/rttm")
    assert clustered("--config", exp / "tuning/callhome1/plda-ahc.unknown.conf") == recipes != clustered()


def test_resegmentation_refuses_a_start_with_other_ids(demo, tmp_path, capsys):
    shutil.copytree(demo.exp, tmp_path / "exp")
    start = tmp_path / "exp/clusters/plda-ahc.known/rttm"
    turns = read_rttm(start)
    folders = [demo.data, *(tmp_path / "exp" / name for name in ("ubm", "clusters", "again"))]
    for rows, message in (
        (
            {f"{name}_A": own for name, own in turns.items()},
            "names " + ", ".join(f"{name}_A" for name in turns),
        ),
        ({}, "is empty, and has no turns for " + ", ".join(turns)),
    ):
        write_rttm(start, rows)
        assert run_step("resegment", [*map(str, folders)]) == 1
        assert f"{start}: {message}" in capsys.readouterr().err
    assert not list(tmp_path.glob("exp/again/*/rttm"))


def test_resegmentation_keeps_a_known_count(demo):
    for system in ("plda-ahc", "ssc-pic-temporal"):
        refined = speakers_in(demo.exp / f"resegmented/{system}+vb.known/rttm")
        assert refined == read_counts(demo.data / "reco2num_spk")


def test_the_real_key_gives_a_table_with_the_published_columns(shared, tmp_path):
    key, xvectors, data, exp = (tmp_path / name for name in ("key", "xvectors", "data", "exp"))
    shutil.copytree(shared / "callhome_key", key, copy_function=shutil.copyfile)
    key.chmod(0o755)
    ends = dict.fromkeys(read_counts(key / "reco2num"), 60.0)
    ends |= {call: max(turn.end for turn in turns) for call, turns in read_rttm(key / "fullref.rttm").items()}
    windows = [Segment(call, call, 0.0, end) for call, end in ends.items()]
    for folder in (key, xvectors):
        write_segments(folder / "segments", windows)
    write_ark(xvectors / "xvector.ark", ((call, np.ones(2, np.float32)) for call in ends))
    prepared = data / "callhome"

    def run(start, name, *words):
        assert start(name, [*map(str, words)]) == 0

    def command(name, words):
        return run_command(f"recipe.{name}", words, name)

    run(command, "prepare_data", "--corpus", "callhome", "--key-dir", key, "--xvector-dir", xvectors, data)
    run(run_step, "import_xvectors", prepared, xvectors, exp / "xvectors")
    run(run_step, "estimate_backend", prepared, exp / "xvectors", exp / "backend")
    folders = (exp / name for name in ("xvectors", "backend", "clusters"))
    run(run_step, "cluster_systems", "--systems", "cosine-ahc", prepared, *folders)
    run(command, "report_results", prepared, exp, exp / "clusters")
    with (exp / "results.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["set"] == "callhome"]
    assert {row["count"]: row["published_der"] for row in rows} == {"known": "8.9", "unknown": "10.0"}
    assert "499 of 500 calls are scored" in (exp / "results.md").read_text()


def test_a_kaldi_folder_is_read_from_its_archive_channel_and_end(finished, demo, tmp_path):
    """The calls, on the second channel beside noise, give the x-vectors that they gave alone."""
    folder = tmp_path / "kaldi"
    calls = sorted(read_rttm(finished.data / "ref.rttm"))[:2]
    folder.mkdir()
    with (folder / "wav.ark").open("wb") as archive, (folder / "wav.scp").open("w") as index:
        for call in calls:
            samples, rate = soundfile.read(demo.data.with_name("demo_audio") / f"{call}.wav", dtype="int16")
            archive.write(f"{call} ".encode())
            index.write(f"{call} {folder}/wav.ark:{archive.tell()}\n")
            soundfile.write(tmp_path / "one.wav", np.c_[samples[::-1], samples], rate)
            archive.write((tmp_path / "one.wav").read_bytes())
    rows = [
        line for line in (finished.data / "segments").read_text().splitlines() if line.split()[1] in calls
    ]
    last = rows.pop().split()
    (folder / "segments").write_text("".join(f"{row} 1\n" for row in [*rows, " ".join([*last[:3], "-1"])]))
    recipe = Recipe(tmp_path, "custom", ["--audio-dir", folder, "--model-dir", demo.exp / "model"])
    recipe.run("--stop-stage", 3, "--nj", 1)

    ours, alone = (dict(read_ark(run.exp / "xvectors/xvector.ark")) for run in (recipe, finished))
    compared = [key for key in ours if not key.startswith(last[0])]
    assert len(compared) > 20
    np.testing.assert_allclose([ours[key] for key in compared], [alone[key] for key in compared], atol=1e-3)
    assert float((recipe.exp / "xvectors/segments").read_text().split()[-1]) == pytest.approx(
        len(samples) / rate, abs=0.01
    )


def test_ami_from_a_tree_in_its_layout(demo, tiny, tmp_path):
    meetings = {"dev": ["ES2011a", "IS1008a", "TS3004a"], "test": ["ES2004a", "TS3003a"]}
    calls = iter(read_rttm(demo.data / "ref.rttm").items())
    key = tmp_path / "key"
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
    (tmp_path / "tdnn.conf").write_text((tiny / "tdnn.conf").read_text() + "--steps=10\n")
    training = ["--train-dir", demo.data.with_name("demo_train"), "--train-config", tmp_path / "tdnn.conf"]
    recipe = Recipe(tmp_path, "ami", [*inputs, *training, "--grid", tiny / "grid"])
    recipe.run("--systems", "plda-ahc ssc-pic")

    assert {key[1] for key in recipe.table()} == {"ami_dev", "ami_eval", "ami_dev_no_tno", "ami_eval_no_tno"}
    assert next(iter(ScpReader(recipe.exp / "features/feats.scp").values())).shape[1] == 30
    runs = json.loads((recipe.exp / "run.json").read_text())["settings"]["clusters"]["runs"]
    assert runs["ssc-pic.unknown"]["options"]["pca-dimension"] == 30
    # The preset has the paper's rule for the count, and ours stands beside it.
    assert runs["ssc-pic.unknown"]["options"]["pic-count-rule"] != "similarity"
    assert [key[0] for key in recipe.table() if key[1:] == ("ami_eval", "unknown")][-2:] == [
        "ssc-pic",
        "ssc-pic-similarity",
    ]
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
    printed = recipe.run("--segmentation", "none")
    assert "silence: no speech" in printed
    # One short call is too little to train the VB-HMM's model on.
    assert "resegmentation is skipped" in printed and not list(recipe.exp.glob("resegmented/*/rttm"))
    written = {path.stem: read_rttm(path) for path in (recipe.exp / "rttm").glob("*.rttm")}
    assert written["silence"] == {}
    assert sum(turn.end - turn.start for turn in written["my_call"]["my_call"]) > 10
    assert not (recipe.exp / "results.tsv").exists()


def test_a_corpus_with_fixed_windows_also_gets_each_recordings_files(copied):
    assert steps_run(copied.run("--stage", 9, "--format", "json")) == ["add_names_and_words"]
    written = load(next(copied.exp.glob("diarized/files/*.json")))
    assert (written.system, written.model) == ("plda-ahc", "model")
    assert written.to_rttm() in copied.rttms()["plda-ahc.unknown"]


def test_ready_xvectors_enter_at_the_clustering_stage(finished, tmp_path):
    inputs = ["--xvector-dir", finished.exp / "xvectors", "--key-dir", finished.data]
    recipe = Recipe(tmp_path, "custom", [*inputs, "--backend-dir", finished.exp / "backend/callhome1"])
    printed = recipe.run("--stage", 6, "--systems", "plda-ahc", "--tune", "false")
    assert steps_run(printed) == ["cluster_systems"]
    assert recipe.table()["plda-ahc", "custom", "known"] == finished.table()["plda-ahc", "callhome", "known"]


def test_callhome_needs_no_audio_when_it_has_xvectors(finished, calls, tmp_path):
    recipe = calls(tmp_path)
    recipe.run("--audio-dir", "", "--xvector-dir", finished.exp / "xvectors")
    assert recipe.table() == finished.table()
    assert not (recipe.data / "wav.scp").exists()


def test_recordings_without_a_reference_get_the_run_tuned_for_an_unknown_count(finished, tiny, tmp_path):
    *labelled, (unlabelled, _) = read_rttm(finished.data / "ref.rttm").items()
    write_rttm(tmp_path / "key/rttm", dict(labelled))
    inputs = ["--xvector-dir", finished.exp / "xvectors", "--key-dir", "key", "--grid", "grid"]
    (tmp_path / "grid").write_text("[cosine-ahc unknown]\nahc-cosine-threshold = 0.95\n")
    recipe = Recipe(tmp_path, "custom", [*inputs, "--systems", "cosine-ahc"])
    recipe.run()
    written = recipe.exp / f"rttm/{unlabelled}.rttm"
    assert (
        read_rttm(written)[unlabelled]
        == read_rttm(recipe.exp / "clusters/cosine-ahc.unknown/rttm")[unlabelled]
    )
    # Only the grid's threshold, far above the default, splits a call this finely.
    assert speakers_in(written)[unlabelled] > 10


def test_the_papers_step_runs_without_path_sh(finished, tmp_path):
    command = [
        ROOT / "steps_ssc/ssc_pic.py",
        "--reco2num-spk",
        finished.data / "reco2num_spk",
        finished.exp / "xvectors",
        "out",
    ]
    subprocess.run(command, cwd=tmp_path, env=environment(PATH="/usr/bin:/bin"), check=True)
    assert speakers_in(tmp_path / "out/rttm") == read_counts(finished.data / "reco2num_spk")


def test_libricall_matches_kaldi_and_ssc_beats_the_baseline(libricall, tmp_path):
    recipe = libricall(tmp_path)
    recipe.run("--systems", "plda-ahc ssc-pic-temporal", "--vb", "true")
    der = {
        (system, count): value
        for (system, name, count), value in recipe.table().items()
        if name == "callhome"
    }
    assert der["plda-ahc", "known"] == pytest.approx(14.50, abs=0.1)
    assert der["plda-ahc+vb", "known"] == pytest.approx(5.63, abs=0.1)
    counts = read_counts(recipe.data / "reco2num_spk")
    assert speakers_in(recipe.exp / "resegmented/plda-ahc+vb.known/rttm") == counts
    for count in ("known", "unknown"):
        assert der["ssc-pic-temporal", count] <= 0.9 * der["plda-ahc", count]
    assert "published" not in (recipe.exp / "results.tsv").read_text()
