"""run.sh's options and what an experiment remembers of them, without running any stage."""

import re
import subprocess

import pytest
from support.recipe import ROOT, Recipe

from sscdiar.core.errors import SscdiarError
from sscdiar.corpora.table import CORPORA
from sscdiar.recipe.driver import memory
from sscdiar.recipe.driver.checks import check_run
from sscdiar.recipe.driver.options import OPTIONS, flag, parse
from sscdiar.recipe.driver.run import Run
from sscdiar.recipe.engines import ENGINES


@pytest.fixture
def settle(tmp_path):
    """Gives the run for some flags, and has its experiment remember them."""

    def settled(*words, folder=tmp_path):
        given = parse(["--exp-dir", "exp", *map(str, words)], folder)
        run = Run.settle(ROOT, given)
        memory.store(run.exp, run.recalled | given)
        return run

    return settled


def test_the_help_lists_each_option_corpus_and_engine_and_needs_no_python():
    shown = subprocess.run(
        [ROOT / "run.sh", "--help"], capture_output=True, text=True, env={"SSCDIAR_PYTHON": "none"}
    )
    assert sorted(re.findall(r"^  (--\S+)", shown.stdout, re.MULTILINE)) == sorted(map(flag, OPTIONS))
    assert (OPTIONS["corpus"].kind, OPTIONS["engine"].kind) == (tuple(CORPORA), tuple(ENGINES))
    assert all((ROOT / f"local/prepare_{name}.py").is_file() for name in CORPORA)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--stop-stge", "3"], "did you mean --stop-stage?"),
        (["--audo-dir=x"], "did you mean --audio-dir?"),
        (["--nj", "two"], "--nj must be a whole number"),
        (["--nj", "0"], "1 or more"),
        (["--vb", "yes"], "--vb must be true or false"),
        (["--stage"], "--stage: expected one argument"),
        (["--stage", "7", "--stop-stage", "3"], "cannot come after"),
        (["--systems", "ssc-pik"], "did you mean ssc-pic?"),
        (["--cmd", "slurn"], "use local, slurm, sge"),
        (["--xvector-dir", "x", "--train-dir", "y"], "give --model-dir"),
        (["--audio-dir", ".", "--train-dir", "."], "would see the test set"),
        (["--audio-dir", "absent"], "absent: does not exist"),
        (["--config", "absent.conf"], "absent.conf"),
        (["--compare", "vbx.rttm"], "takes NAME=RTTM"),
        (["--compare", "vbx=absent.rttm"], "absent.rttm: does not exist"),
        (["--format", "sr"], "did you mean srt?"),
        (["--corpus", "callhome"], "give the x-vector model"),
    ],
)
def test_a_bad_option_is_named(settle, flags, message):
    with pytest.raises(SscdiarError, match=re.escape(message)):
        check_run(settle(*flags))


def test_a_bad_option_stops_the_run_before_any_work_and_is_not_remembered(tmp_path):
    recipe = Recipe(tmp_path, "demo", [])
    assert "did you mean ssc-pic?" in recipe.run("--systems", "ssc-pik", fails=True)
    assert not recipe.data.exists() and not (recipe.exp / memory.FILE).exists()


def test_an_experiment_remembers_what_describes_it(settle, tmp_path):
    first = settle(
        *(
            "--audio-dir",
            "it's #1",
            "--protocol",
            "full",
            "--vb",
            "true",
            "--systems",
            "ssc-pic mine:cluster",
        ),
        *("--compare", "a=my results/a.rttm b=b.rttm", "--compare", "c=c", "--nj", 7, "--stop-stage", 5),
    )
    assert "\n--protocol=full\n" in (first.exp / memory.FILE).read_text()
    assert first.values["compare"] == f"a={tmp_path}/my results/a.rttm b={tmp_path}/b.rttm c={tmp_path}/c"
    (first.exp / "commands.log").touch()
    assert settle("--stage", 9).values == first.values | {"nj": "", "stage": "9", "stop_stage": "9"}
    settle("--corpus", "custom", "--protocol", "")
    assert settle("--corpus", "custom").values["protocol"] == "paper"


def test_what_was_said_of_other_recordings_is_forgotten(settle):
    settle("--audio-dir", "mon", "--key-dir", "key", "--num-speakers", 2, "--protocol", "full")
    assert settle("--audio-dir", "mon", "--max-speakers", 3).recalled.keys() == {"key_dir", "protocol"}
    assert settle("--audio-dir", "tue").recalled.keys() == {"protocol"}
    assert settle("--xvector-dir", "x").recalled.keys() == {"protocol"}


def test_inputs_that_moved_with_the_experiment_are_found(settle, tmp_path):
    (tmp_path / "old/audio").mkdir(parents=True)
    settle("--audio-dir", "audio", folder=tmp_path / "old")
    (tmp_path / "old").rename(tmp_path / "new")
    assert settle("--corpus", "custom", folder=tmp_path / "new").values["audio_dir"] == str(
        tmp_path / "new/audio"
    )


@pytest.mark.parametrize(
    ("cmd", "launcher"),
    [
        ("run.pl", "local --mem 4G"),
        ("utils/run.pl --mem 1G", "local --mem 4G --mem 1G"),
        ("utils/launch.py slurm", "slurm --mem 4G"),
        ("queue.pl -q eval.q", "sge --mem 4G -q eval.q"),
        ("sge -l 'a=1 b'", "sge --mem 4G -l a=1 b"),
    ],
)
def test_kaldis_launchers_have_a_meaning_without_kaldi(settle, monkeypatch, cmd, launcher):
    monkeypatch.setenv("PATH", "/nonexistent")
    assert " ".join(settle("--cmd", cmd).launcher) == f"utils/launch.py {launcher}"


def parsed(folder, *words):
    """What a script in Kaldi's style makes of its arguments."""
    script = f"""set -eu; nj=4 min_pause=1 overlap=false cmd=run.pl help_message='usage: it'
    . {ROOT}/utils/parse_options.sh
    echo "$nj|$min_pause|$overlap|$cmd|$*" """
    done = subprocess.run(["bash", "-c", script, "it", *words], cwd=folder, capture_output=True, text=True)
    return done.returncode, (done.stdout + done.stderr).strip()


def test_parse_options_sets_the_variables_of_the_script_that_sources_it(tmp_path):
    assert parsed(tmp_path) == (0, "4|1|false|run.pl|")
    flags = ["--min-pause", "0.5", "--overlap", "true", "--cmd", "queue.pl -q $(touch ran)"]
    assert parsed(tmp_path, *flags, "data", "--nj", "2") == (
        0,
        "4|0.5|true|queue.pl -q $(touch ran)|data --nj 2",
    )
    (tmp_path / "options").write_text("nj=8\nmin_pause=2\n")
    assert parsed(tmp_path, "--nj", "3", "--config", "options") == (0, "3|2|false|run.pl|")
    assert parsed(tmp_path, "--help") == (0, "usage: it")
    for words in (
        ["--other", "1"],
        ["--overlap", "yes"],
        ["--nj=2"],
        ["--nj"],
        ["--cmd", ""],
        ["--a[$(touch ran)]", "1"],
    ):
        assert parsed(tmp_path, *words)[0] == 1
    assert not (tmp_path / "ran").exists()
