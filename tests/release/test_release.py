"""What was written for, or by, an earlier release keeps working. make_snapshot.py records each release."""

import dataclasses
import json
import re
import shutil
import subprocess
import tarfile
from ast import literal_eval
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.recipe import ROOT, Recipe, steps_run

import sscdiar
from sscdiar.cli.main import main
from sscdiar.clustering.options import ClusterOptions
from sscdiar.core.command import Parser
from sscdiar.core.config import read_config
from sscdiar.evaluation.grid import read_grids

SNAPSHOTS = sorted(Path(__file__).parent.glob("*.tar.xz"))
CALL = "recipe/data/demo_audio/call01.wav"


@pytest.fixture(scope="module", params=SNAPSHOTS, ids=lambda path: path.name.split(".")[0])
def snapshot(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(request.param) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def interface(snapshot):
    return json.loads((snapshot / "interface.json").read_text())


@pytest.fixture
def old(snapshot, interface, tmp_path, monkeypatch):
    """The release's scripts and experiment, in a copy that is the working folder."""
    monkeypatch.chdir(shutil.copytree(snapshot, tmp_path / "copy"))
    flags = [Path(word).absolute() if Path(word).is_file() else word for word in interface["run"]]
    return Recipe(Path.cwd() / "recipe", "demo", flags, Path.cwd() / "recipe/run.sh")


def contents(folder):
    """All but the records of where things are, which follow a move."""
    files = (path for path in folder.glob("*/**/*") if path.is_file() and ".options" not in path.parts)
    return {path: path.read_bytes() for path in files if path.name not in ("step.json", "model.json")}


def test_todays_recipe_finds_its_experiment_up_to_date_and_changes_nothing(old):
    table, before = old.table(), contents(old.exp)
    old.script = ROOT / "run.sh"
    assert steps_run(old.run()) == []
    assert before.items() <= contents(old.exp).items()
    assert table.items() <= old.table().items()


def test_its_scripts_go_on_from_its_tuning_to_the_same_turns(old):
    before = old.rttms()
    shutil.rmtree(old.exp / "clusters")
    shutil.rmtree(old.exp / "resegmented")
    old.flags = ["--vb-config", Path("vb.conf").absolute(), "--systems", "cosine-ahc plda-ahc", "--nj", 1]
    assert steps_run(old.run("--stage", 6, "--stop-stage", 7)) == ["cluster_systems", "resegment"]
    after = old.rttms()
    assert before.keys() == after.keys()
    assert after["plda-ahc.known"] == before["plda-ahc.known"]
    assert after["plda-ahc.unknown"] == before["plda-ahc.unknown"]
    assert after["cosine-ahc.unknown"] == before["cosine-ahc.unknown"]


def test_its_scripts_run_a_new_experiment_with_its_model(old):
    flags = ["--audio-dir", "calls", "--model-dir", old.exp / "model", "--tune", "false"]
    Path("recipe/calls").mkdir()
    shutil.copy(CALL, "recipe/calls")
    new = Recipe(old.folder, "custom", flags, old.script)
    new.run()
    assert (new.exp / "rttm/call01.rttm").read_text().startswith("SPEAKER call01 1 ")


def flags_of(module):
    parser = Parser()
    import_module(f"sscdiar.{module}").add_arguments(parser)
    return {flag for action in parser._actions for flag in action.option_strings}


def test_every_flag_is_still_taken(snapshot, interface):
    for command, flags in interface["flags"].items():
        assert set(flags) <= flags_of(f"cli.{command}"), command
    for script, flags in interface["script_flags"].items():
        if script.endswith(".sh"):
            usage = subprocess.run([ROOT / "run.sh", "--help"], capture_output=True, text=True).stdout
            assert set(flags) <= set(re.findall(r"^  (--\S+)", usage, re.MULTILINE))
            continue
        assert (ROOT / script.removeprefix("recipe/")).exists()
        kind, name = re.search(r'run_(step|command)\(\s*"([\w.]+)"', (snapshot / script).read_text()).groups()
        assert set(flags) <= flags_of(f"recipe.{name}" if kind == "step" else name), script


def test_its_presets_grids_and_tuned_settings_are_read(snapshot):
    conf = snapshot / "recipe/conf"
    tuned = [snapshot / "tuned.conf", *snapshot.glob("recipe/exp/demo/tuning/*/*.conf")]
    for path in [conf / "ami.conf", conf / "callhome.conf", *tuned]:
        read_config(path, ClusterOptions())
    assert all(read_grids([path]) for path in conf.glob("*.grid"))
    assert read_config(conf / "ami.conf", ClusterOptions()).pca.dimension == 30


def is_within(then, now):
    """Whether `now` has all that `then` had. Fields may be added."""
    if isinstance(then, dict):
        return all(
            key in now and is_within(value, now[key]) for key, value in then.items() if key != "sscdiar"
        )
    if isinstance(then, list):
        return len(then) == len(now) and all(map(is_within, then, now))
    return now == (pytest.approx(then) if isinstance(then, float) else then)


def test_its_commands_give_what_they_gave(snapshot, interface, old, capsys):
    commands = interface["commands"]
    for folder in ("clustered", "diarized"):
        shutil.rmtree(folder)
    for name in ("cluster", "diarize", "score"):
        assert main([name, *commands[name]["words"]]) == 0
    assert is_within(json.loads(commands["score"]["printed"]), json.loads(capsys.readouterr().out))
    for name in ("clustered/rttm", "clustered/labels", "diarized/call01.rttm"):
        assert Path(name).read_text() == (snapshot / name).read_text()
    then, now = (json.loads((top / "diarized/call01.json").read_text()) for top in (snapshot, Path()))
    assert is_within(then, now)
    assert {path.name for path in (snapshot / "diarized").iterdir()} <= {
        path.name for path in Path("diarized").iterdir()
    }
    assert main(["tune", *commands["tune"]["words"][:-1], "again.conf"]) == 0
    assert "--ahc-plda-threshold=" in Path("again.conf").read_text()


def test_its_python_calls_give_what_they_gave(snapshot, interface, old):
    samples, rate = soundfile.read(CALL)
    chosen = {
        "sample_rate": rate,
        "model": "recipe/exp/demo/model",
        "num_speakers": 2,
        "speech": "recipe/data/demo/ref.rttm",
        "system": "cosine-ahc",
        "config": "tuned.conf",
    }
    turns = [tuple(turn.values()) for turn in json.loads(Path("diarized/call01.json").read_text())["turns"]]

    def keywords(function):
        """Every keyword of the release, at its default."""
        described = interface["functions"][function].items()
        return {name: literal_eval(default) for name, (kind, default) in described if kind == "KEYWORD_ONLY"}

    result = sscdiar.diarize(CALL, **keywords("diarize") | chosen | {"sample_rate": None}, min_segment=0.5)
    assert [(start, end, speaker) for start, end, speaker in result.turns] == turns
    assert result.to_rttm() == result.to_rttm("call01") == Path("diarized/call01.rttm").read_text()
    assert (result.speakers, result.recording, result.system) == (("1", "2"), "call01", "cosine-ahc")
    assert (result.duration, result.model) == (pytest.approx(len(samples) / rate), chosen["model"])
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.system = "another"
    regions = [turn[:2] for turn in turns]
    assert sscdiar.diarize(audio=samples, **chosen | {"speech": regions}).recording == "audio"
    with pytest.raises(sscdiar.SscdiarError) as caught:
        sscdiar.diarize(CALL, model=chosen["model"], num_speakers=0)
    assert isinstance(caught.value, ValueError)

    random, truth = np.random.default_rng(0), np.repeat([0, 1, 0], 40)
    embeddings = random.normal(size=(2, 64))[truth] + 0.5 * random.normal(size=(120, 64))
    times = 0.75 * np.arange(120)[:, None] + [0, 1.5]
    assert (sscdiar.cluster(embeddings) == truth).all()
    assert (sscdiar.cluster(embeddings, times, **keywords("cluster"), pic_neighbours=15) == truth).all()
