"""What was written for, or by, an earlier release keeps working. make_snapshot.py records each release."""

import dataclasses
import json
import shutil
import tarfile
from ast import literal_eval
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.recipe import Recipe, steps_run

import sscdiar
from sscdiar.annotations.rttm import read_rttm
from sscdiar.cli.main import main
from sscdiar.clustering.systems import DEFAULT_SYSTEM, find_system
from sscdiar.evaluation.grid import read_grids
from sscdiar.pipeline.options import choose_settings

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
    """Today's run.sh on the release's demo, in a copy that is the working folder."""
    monkeypatch.chdir(shutil.copytree(snapshot, tmp_path / "copy", symlinks=True))
    flags = [Path(word).absolute() if Path(word).is_file() else word for word in interface["run"]]
    return Recipe(Path.cwd() / "recipe", "demo", flags)


def test_its_experiment_gives_its_table_and_goes_on_from_its_tuning(old):
    table = old.table()
    before = old.rttms()
    assert "An earlier version" in Recipe(old.folder, "demo", []).run("--stage", 9)
    assert old.table() == table
    # The stages before these keep their results, the trained network among them.
    assert steps_run(old.run("--stage", 6, "--stop-stage", 6)) == ["cluster_systems"]
    assert old.rttms() == before


def test_its_own_recordings_are_computed_again_and_a_corrected_rttm_stays(old, interface):
    if "custom_run" not in interface:
        pytest.skip("needs a release that had a segmentation network")
    custom = Recipe(old.folder, "custom", [])
    table = custom.table()
    custom.run("--stage", 9)
    assert custom.table() == table

    shutil.rmtree(custom.exp / "rttm/.sscdiar-outputs")
    (custom.exp / "options.conf").unlink()
    corrected = custom.exp / "rttm/call02.rttm"
    corrected.write_text(text := "SPEAKER call02 1 1.0 2.0 <NA> <NA> Ann <NA> <NA>\n")
    flags = [Path(word).absolute() if Path(word).exists() else word for word in interface["custom_run"]]
    assert "analyse_recordings" in steps_run(
        custom.run(*flags, "--systems", DEFAULT_SYSTEM, "--tune", "false")
    )
    assert corrected.read_text() == text
    ours = read_rttm(custom.exp / f"clusters/{DEFAULT_SYSTEM}.unknown/rttm")
    assert read_rttm(custom.exp / "rttm/call03.rttm")["call03"] == ours["call03"]


def test_its_copy_of_the_recipe_stops_until_it_is_refreshed(old):
    old.script = old.folder / "run.sh"
    assert f"recipe --refresh {old.folder}" in old.run(fails=True)
    (old.folder / "cmd.sh").write_text("cmd=local\nmem=1G\n")
    assert main(["recipe", "--refresh", str(old.folder)]) == 0
    assert "mem=1G" in (old.folder / "cmd.sh").read_text()
    assert not (old.folder / "utils/remember_options.sh").exists()
    assert list(old.folder.glob("replaced-*/run.sh"))
    assert "results.tsv" in old.run("--stage", 9)


def test_its_presets_grids_and_tuned_files_are_read(snapshot):
    conf = snapshot / "recipe/conf"
    tuned = [snapshot / "tuned.conf", *snapshot.glob("recipe/exp/*/tuning/*/*.conf")]
    for path in tuned:
        assert choose_settings(config=path).system is find_system(
            path.name.split(".")[0].replace("tuned", "plda-ahc")
        )
    assert choose_settings("ssc-pic", conf / "ami.conf").options.pca.dimension == 30
    assert read_grids(conf.glob("*.grid"))["plda-ahc", "unknown"]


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
    # A file that was tuned for another system is now refused. It had no effect on this one.
    commands["diarize"]["words"] = [
        word for word in commands["diarize"]["words"] if word not in ("--config", "tuned.conf")
    ]
    for name in ("cluster", "diarize", "score"):
        assert main([name, *commands[name]["words"]]) == 0
    assert is_within(json.loads(commands["score"]["printed"]), json.loads(capsys.readouterr().out))
    for name in ("clustered/rttm", "clustered/labels", "diarized/call01.rttm"):
        assert Path(name).read_text() == (snapshot / name).read_text()
    then, now = (json.loads((top / "diarized/call01.json").read_text()) for top in (snapshot, Path()))
    # A file for sharing now links to its audio from where it lies.
    # Voiceprints are now written only when they are asked for.
    then.pop("voices", None)
    assert is_within(then | {"audio": f"../{CALL}"}, now)
    assert sscdiar.load(snapshot / "diarized/call01.json").turns[0][:3] == tuple(then["turns"][0].values())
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

    random = np.random.default_rng(0)
    truth = np.repeat([0, 1, 0], 40)
    embeddings = random.normal(size=(2, 64))[truth] + 0.5 * random.normal(size=(120, 64))
    times = 0.75 * np.arange(120)[:, None] + [0, 1.5]
    assert (sscdiar.cluster(embeddings) == truth).all()
    assert (sscdiar.cluster(embeddings, times, **keywords("cluster")) == truth).all()
