"""The recipe with other launchers, with Kaldi's binaries, and in folders with awkward names."""

import json
import os
import shutil

import pytest
from support.launcher import environment_for
from support.recipe import Recipe, steps_run

from sscdiar.cli.main import main
from sscdiar.recipe.runner import run_step

AWKWARD = 'it\'s a "JOB" $(touch pwned) `x` é;&%d*'


def test_a_written_recipe_runs_from_and_into_awkward_folders(finished, calls, demo, tmp_path):
    top = tmp_path / AWKWARD
    assert main(["recipe", str(top / "recipe")]) == 0
    recipe = calls(top / "work")
    recipe.script = top / "recipe/run.sh"
    audio = shutil.copytree(demo.data.with_name("demo_audio"), top / "audio")
    model = shutil.copytree(demo.exp / "model", top / "model")
    recipe.run("--audio-dir", audio, "--model-dir", model, env={"SSCDIAR_PYTHON": ""})
    assert recipe.rttms() == finished.rttms()
    assert not list(tmp_path.rglob("pwned"))


def test_writing_a_recipe_keeps_the_users_changes(tmp_path, capsys):
    (tmp_path / "cmd.sh").write_text("cmd=slurm\n")
    assert main(["recipe", str(tmp_path)]) == 1
    assert "cmd.sh" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["cmd.sh"]


@pytest.mark.parametrize("kind", ["slurm", "sge"])
def test_a_real_grid_gives_the_same_table(finished, calls, tmp_path, kind):
    recipe = calls(shutil.copytree(finished.folder, tmp_path / AWKWARD))
    printed = recipe.run("--stage", 5, "--redo", "true", "--cmd", kind, "--nj", 2, env=environment_for(kind))
    assert steps_run(printed) == ["tune_systems", "cluster_systems"]
    assert recipe.table() == finished.table()


def test_kaldis_own_launcher_gives_the_same_table(kaldi_recipe, finished, calls, tmp_path):
    recipe = calls(tmp_path / AWKWARD)
    recipe.run("--cmd", kaldi_recipe / "utils/parallel/run.pl")
    assert recipe.table() == finished.table()


def test_any_launcher_with_kaldis_convention_is_called(finished, copied, tmp_path):
    launcher = tmp_path / "launcher"
    launcher.write_text(
        f'#!/bin/sh\necho "$@" >> {tmp_path}/calls\nshift 2\nexec utils/launch.py local "$@"\n'
    )
    launcher.chmod(0o755)
    copied.run("--stage", 6, "--stop-stage", 6, "--redo", "true", "--nj", 50, "--cmd", f"{launcher} -q all.q")
    assert (tmp_path / "calls").read_text().startswith("-q all.q --num-threads 1 JOB=1:6 ")
    assert copied.rttms() == finished.rttms()


def test_jobs_find_kaldi_through_a_launcher_that_passes_on_only_path(kaldi_env, copied, tmp_path):
    """Kaldi's queue.pl submits with `-v PATH`, and its jobs source path.sh."""
    launcher = tmp_path / "queue"
    launcher.write_text(
        "#!/bin/sh\n"
        'exec env -i PATH="$PATH" PYTHONPATH="${PYTHONPATH:-}" '
        """bash -c '. ./path.sh; utils/launch.py local "$@"' bash "$@"\n"""
    )
    launcher.chmod(0o755)
    copied.run("--stage", 2, "--stop-stage", 2, "--engine", "kaldi", "--cmd", launcher)
    assert "compute-mfcc-feats" in (copied.exp / "features/log/compute_features.1.log").read_text()


def test_a_job_gets_the_drivers_cache_and_keeps_a_nodes_own_settings(copied, monkeypatch):
    folder = copied.exp / "features"
    model = json.loads((folder / "model.json").read_text())["paths"][-1]
    monkeypatch.chdir(copied.folder)
    for name in ("SSCDIAR_CACHE", "KALDI_ROOT", "HF_TOKEN"):
        monkeypatch.setenv(name, "/of-the-driver")
    monkeypatch.setenv("SSCDIAR_REDO", "true")
    assert (
        run_step("compute_features", ["--plan", "1", "1", "--model", model, str(copied.data), str(folder)])
        == 0
    )
    assert "HF_TOKEN" not in (folder / ".work/plan.json").read_text()
    monkeypatch.delenv("SSCDIAR_CACHE")
    monkeypatch.setenv("KALDI_ROOT", "/of-the-node")
    assert run_step("compute_features", ["--job", "1", str(folder)]) == 0
    assert (os.environ["SSCDIAR_CACHE"], os.environ["KALDI_ROOT"]) == ("/of-the-driver", "/of-the-node")


def test_a_missing_kaldi_binary_is_named_before_any_work(tmp_path):
    if shutil.which("compute-mfcc-feats"):
        pytest.skip("needs a PATH without Kaldi")
    recipe = Recipe(tmp_path, "demo", ["--engine", "kaldi"])
    assert "compute-mfcc-feats" in recipe.run(fails=True, env={"KALDI_ROOT": str(tmp_path)})
    assert not recipe.data.exists()


def test_kaldi_reads_our_network_and_either_engine_goes_on_from_the_other(kaldi_env, demo, calls, tmp_path):
    tables = []
    model = shutil.copytree(demo.exp / "model", tmp_path / "model")
    (model / "step.json").unlink()
    with (model / "conf/mfcc.conf").open("a") as file:
        file.write("--dither=0\n")
    (tmp_path / "options.conf").write_text("--pca-plda-dimension=5\n")
    for first, second in (("native", "kaldi"), ("kaldi", "native")):
        recipe = calls(tmp_path / f"{first} first: a,b|c")
        training = ["--backend-dir", "", "--train-dir", demo.data.with_name("demo_train"), "--tune", "false"]
        training += ["--model-dir", model, "--config", tmp_path / "options.conf"]
        recipe.run(*training, "--engine", first, "--stop-stage", 2)
        printed = recipe.run(*training, "--engine", second, "--stage", 3)
        assert steps_run(printed)[0] == "extract_xvectors"
        logs = "".join(path.read_text() for path in recipe.exp.glob("*/log/*.log"))
        for binary in ("nnet3-xvector-compute", "est-pca", "ivector-compute-plda", "agglomerative-cluster"):
            assert (binary in logs) == (second == "kaldi")
        tables.append(recipe.table())
    assert tables[0] == pytest.approx(tables[1], abs=0.3)


def test_dscore_can_do_the_scoring(finished, copied):
    if not os.environ.get("DSCORE_DIR"):
        pytest.skip("needs a checkout of dscore in DSCORE_DIR")
    assert "dscore" in copied.run("--stage", 9, "--dscore-dir", os.environ["DSCORE_DIR"])
    assert copied.table() == pytest.approx(finished.table(), abs=0.3)


def test_pipes_run_unless_they_are_forbidden(demo, tmp_path):
    (tmp_path / "kaldi").mkdir()
    audio = next(demo.data.with_name("demo_audio").glob("call*.wav"))
    (tmp_path / "kaldi/wav.scp").write_text(f"call touch {tmp_path}/ran; cat {audio} |\n")
    recipe = Recipe(tmp_path, "custom", ["--audio-dir", "kaldi", "--stop-stage", 0])
    recipe.run("--allow-pipes", "false", fails=True)
    assert not (tmp_path / "ran").exists()
    recipe.run("--exp-dir", "another")
    assert (tmp_path / "ran").exists()


def test_relative_pipes_and_launchers_work_and_piped_files_are_watched(demo, tmp_path):
    (tmp_path / "kaldi").mkdir()
    first, second, *_ = demo.data.with_name("demo_audio").glob("call*.wav")
    shutil.copy(first, tmp_path / "my call.wav")
    (tmp_path / "kaldi/wav.scp").write_text("call cat 'my call.wav'|cat |\n")
    (tmp_path / "kaldi/segments").write_text("call-1 call 0 5\n")
    (tmp_path / "launcher").write_text('#!/bin/sh\nexec utils/launch.py local "$@"\n')
    (tmp_path / "launcher").chmod(0o755)
    flags = [
        "--audio-dir",
        "kaldi",
        "--model-dir",
        demo.exp / "model",
        "--segmentation",
        "none",
        "--cmd",
        "./launcher",
        "--stop-stage",
        3,
    ]
    recipe = Recipe(tmp_path, "custom", flags)
    assert steps_run(recipe.run()) == ["analyse_recordings"]
    shutil.copy(second, tmp_path / "my call.wav")
    assert steps_run(recipe.run()) == ["analyse_recordings"]
