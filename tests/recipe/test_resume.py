"""Interruptions, changes and second runs."""

import contextlib
import json
import os
import resource
import shutil
import signal
import time

import numpy as np
from support.recipe import Recipe, steps_run

from sscdiar.kaldi.ark import ScpReader


def has_the_features_of(finished, recipe):
    wanted, found = (ScpReader(run.exp / "features/feats.scp") for run in (finished, recipe))
    return wanted.keys() == found.keys() and all(np.array_equal(wanted[key], found[key]) for key in wanted)


def test_a_second_run_of_a_moved_experiment_does_no_work(finished, copied):
    assert steps_run(copied.run("--nj", 5)) == []
    assert copied.table() == finished.table()


def test_a_changed_option_or_input_redoes_just_what_depends_on_it(copied, demo, tmp_path):
    (tmp_path / "options.conf").write_text("--pca-plda-energy=0.5\n")
    config = ["--config", tmp_path / "options.conf"]
    assert "--stage 5" in copied.run(*config, "--stage", 6, fails=True)
    assert "--stage 5" in copied.run(*config, "--stage", 9, fails=True)
    assert steps_run(copied.run(*config, "--stage", 5, "--stop-stage", 6)) == [
        "tune_systems",
        "cluster_systems",
    ]

    model = shutil.copytree(demo.exp / "model", tmp_path / "model")
    (model / "step.json").unlink()
    assert steps_run(copied.run(*config, "--model-dir", model, "--stage", 3, "--stop-stage", 3)) == []
    (model / "exp/xvector_nnet_1a/max_chunk_size").write_text("100\n")
    assert "--stage 3" in copied.run(*config, "--model-dir", model, "--stage", 9, fails=True)
    redone = steps_run(copied.run(*config, "--model-dir", model, "--stage", 3, "--stop-stage", 6))
    assert redone == ["extract_xvectors", "tune_systems", "cluster_systems"]

    audio = shutil.copytree(demo.data.with_name("demo_audio"), tmp_path / "audio")
    assert steps_run(copied.run("--audio-dir", audio, "--stop-stage", 2)) == []
    with next(audio.glob("call*.wav")).open("r+b") as file:
        file.seek(50_000)
        file.write(bytes(1000))
    assert steps_run(copied.run("--audio-dir", audio, "--stop-stage", 2)) == ["compute_features"]


def test_a_stage_without_its_inputs_names_the_stage_to_run(calls, copied, tmp_path):
    assert "--stage 0" in calls(tmp_path / "new").run("--stage", 2, fails=True)
    for folder, stage in (("clusters", 6), ("tuning", 5), ("xvectors", 3)):
        shutil.rmtree(copied.exp / folder)
        assert f"--stage {stage}" in copied.run("--stage", stage + 1, fails=True)


def test_kill_9_in_a_step_loses_no_finished_job(finished, calls, tmp_path):
    recipe = calls(tmp_path)
    resumed = []
    for folder in ("features", "clusters"):
        process = recipe.start("--nj", 2)
        while process.poll() is None:
            with contextlib.suppress(OSError):
                if list(recipe.exp.glob(f"{folder}/.work/*/[12]")):
                    os.killpg(process.pid, signal.SIGKILL)
                    break
            time.sleep(0.005)
        resumed += [line for line in process.communicate()[0].splitlines() if "going on" in line]
        assert process.returncode == -signal.SIGKILL
        assert not (recipe.exp / "results.tsv").exists()
    recipe.run("--nj", 1)
    assert resumed
    assert not any("with 0 of" in line for line in resumed)
    assert recipe.rttms() == finished.rttms()
    assert recipe.table() == finished.table()


def test_a_write_that_fails_leaves_no_result_and_the_same_command_goes_on(finished, calls, tmp_path):
    recipe = calls(tmp_path)
    printed = recipe.run(
        "--nj", 1, fails=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5,) * 2)
    )
    assert "cannot write" in printed
    assert not list(recipe.exp.rglob("feats*"))
    recipe.run("--stop-stage", 2)
    assert has_the_features_of(finished, recipe)


def test_two_runs_on_one_folder_take_turns(finished, calls, tmp_path):
    recipe = calls(tmp_path)
    processes = [recipe.start("--stop-stage", 2) for _ in range(2)]
    printed = [process.communicate()[0] for process in processes]
    assert [process.returncode for process in processes] == [0, 0]
    assert sorted(len(steps_run(text)) for text in printed) == [0, 1]
    assert "waiting for another run" in "".join(printed)
    assert has_the_features_of(finished, recipe)


def test_a_folder_from_a_later_version_is_refused_and_kept(copied):
    stamp = copied.exp / "xvectors/step.json"
    stamp.write_text(json.dumps(json.loads(stamp.read_text()) | {"format": 99}))
    assert "later sscdiar" in copied.run("--stage", 3, fails=True)
    assert (copied.exp / "xvectors/xvector.ark").exists()


def test_an_option_that_a_later_version_adds_matters_only_if_it_is_set(copied):
    path = copied.exp / "xvectors/step.json"
    stamp = json.loads(path.read_text())
    del stamp["settings"]["windows"]["period"]
    stamp["settings"]["windows"]["since-removed"] = 1
    path.write_text(json.dumps(stamp))
    assert steps_run(copied.run("--stage", 3, "--stop-stage", 3)) == []


def test_a_step_whose_method_has_changed_is_redone(copied):
    path = copied.exp / "xvectors/step.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"method": 0}))
    assert "to compute them again, use --stage 3" in copied.run("--stage", 9)
    assert steps_run(copied.run("--stage", 3, "--stop-stage", 6)) == ["extract_xvectors"]


def test_a_moved_experiment_does_not_read_what_took_its_place(finished, copied, tmp_path):
    (tmp_path / "old").mkdir()
    for folder, name in (("xvectors", "xvector"), ("features", "feats")):
        index = copied.exp / folder / f"{name}.scp"
        index.write_text(index.read_text().replace(str(finished.exp / folder), str(tmp_path / "old")))
        for archive in index.parent.glob("*.ark"):
            (tmp_path / "old" / archive.name).write_bytes(bytes(archive.stat().st_size))
        moved = ScpReader(index)
        original = ScpReader(finished.exp / folder / index.name)
        assert all(np.array_equal(moved[key], original[key]) for key in original)


def test_a_later_stage_keeps_earlier_inputs_and_refuses_new_ones(finished, copied, demo):
    bare = Recipe(copied.folder, "callhome", [])
    assert "--backend-dir" in bare.run("--stage", 4, "--stop-stage", 4)
    assert (copied.exp / "backend/callhome1/plda").exists()
    other = ["--backend-dir", demo.exp / "backend/demo2"]
    assert "--stage 4" in copied.run("--stage", 6, *other, fails=True)
    assert "--stage 5" in copied.run("--stage", 9, "--systems", "ssc-pic", fails=True)
    assert "no back end" in bare.run("--stage", 4, "--stop-stage", 4, "--backend-dir", "")


def test_a_data_folder_of_the_users_is_not_replaced(calls, tmp_path):
    recipe = calls(tmp_path)
    (theirs := recipe.data.with_name("callhome1")).mkdir(parents=True)
    (theirs / "uem").write_text("call 1 0 1\n")
    assert "another --data-dir" in recipe.run(fails=True)
    assert [path.name for path in theirs.iterdir()] == ["uem"]
