"""Manifests of other toolkits.

In `written/`, lhotse 1.33 wrote the recordings and supervisions, and pyannote.core the RTTM and the UEM.
pyannote.database loads that `database.yml`. NeMo's lines have the fields of its `create_manifest`.
"""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.corpus_files import prepare_custom, two_speakers, write

from sscdiar.cli.main import run_command
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import FORBID_VARIABLE
from sscdiar.corpora.corpus import Fold
from sscdiar.corpora.key_files import key_files
from sscdiar.kaldi.data_files import read_data_dir

LHOTSE = Path("lhotse/mini_recordings_test.jsonl.gz")
SUPERVISIONS = Path("lhotse/mini_supervisions_test.jsonl.gz")
PROTOCOL = "pyannote/database.yml:Mini.SpeakerDiarization."


def sound(path, seed, seconds=4):
    samples = np.random.default_rng(seed).integers(-3000, 3000, 8000 * seconds, dtype=np.int16)
    samples[1::2] = -samples[::2]  # With no DC offset, reading leaves the samples as they are.
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, 8000)
    return samples


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("written"), tmp_path / "my corpus"))
    for seed, name in enumerate("abc"):
        sound(Path(f"audio/{name}.wav"), seed)
        write(Path(f"audio/{name}.rttm"), two_speakers(name))


def nemo(*changes):
    usual = {"offset": 0, "duration": None, "label": "infer", "text": "-", "num_speakers": None}
    usual |= {
        "audio_filepath": "audio/a.wav",
        "rttm_filepath": "audio/a.rttm",
        "uem_filepath": None,
        "ctm_filepath": None,
    }
    write(Path("nemo.json"), "".join(json.dumps(usual | change) + "\n" for change in changes))
    return Path("nemo.json")


def test_a_folder_and_each_manifest_give_the_same_data_folder(tmp_path, monkeypatch):
    for folder in ("audio", "lhotse", "kaldi"):
        write(Path(folder, "all.uem"), Path("pyannote/all.uem").read_text())
    write(Path("kaldi/wav.scp"), "".join(f"{name} audio/{name}.wav\n" for name in "abc"))
    shutil.copy("pyannote/all.rttm", "kaldi")
    more = {"uem_filepath": "pyannote/all.uem", "duration": 4.0, "num_speakers": 2}
    nemo(
        *(
            {"audio_filepath": f"audio/{name}.wav", "rttm_filepath": f"audio/{name}.rttm", **more}
            for name in "cab"
        )
    )
    sources = [Path(name).absolute() for name in ("audio", "kaldi", "lhotse", "nemo.json", f"{PROTOCOL}all")]
    # run.sh works in a folder of its own.
    monkeypatch.chdir(tmp_path)
    folders = []
    for number, source in enumerate(sources):
        arguments = ["--corpus", "custom", "--audio-dir", str(source), f"data{number}"]
        assert not run_command("recipe.prepare_data", arguments, "prepare")
        root = Path(f"data{number}")
        folders.append({path.relative_to(root): path.read_bytes() for path in root.glob("*/*")})
    assert folders[0][Path("custom/uem")].startswith(b"a 1 0.000 3.500\n")
    assert all(folder == folders[0] for folder in folders)


def test_a_protocols_development_part_is_the_dev_set():
    corpus = prepare_custom(Path(f"{PROTOCOL}split"))
    assert corpus.sets == {"dev": ["a", "b"], "test": ["c"]}
    assert corpus.folds[-1] == Fold("test", ["c"], ("dev1", "dev2"))
    joined = prepare_custom(Path("pyannote/database.yml:X.SpeakerDiarization.joined"))
    assert joined.data == corpus.data


def test_a_database_may_require_another_and_refuses_two_files_for_a_recording():
    write(Path("top.yml"), "Requirements:\n  - pyannote/database.yml\n")
    source = Path("top.yml:Mini.SpeakerDiarization.all")
    assert prepare_custom(source).data.recordings == ["a", "b", "c"]
    sound(Path("elsewhere/x/y/b.flac"), 5)
    with pytest.raises(SscdiarError, match=r"all\.lst:2: b may be .*b\.wav or .*b\.flac"):
        prepare_custom(source)


def test_excerpts_keep_their_times_and_hear_nothing_else():
    source = nemo({"duration": 1.25}, {"offset": 1.25, "duration": 2.0}, {"offset": 3.5, "uniq_id": "a#2"})
    data = prepare_custom(source, data_root=Path("data")).data
    assert data.uem == {"a_0_1250": [(0, 1.25)], "a_1250_3250": [(1.25, 3.25)], "a_2": [(3.5, 4)]}
    assert data.references["a_1250_3250"] == [(1.25, 1.5, "A"), (1.25, 2, "B"), (3, 3.25, "A")]
    assert data.counts["a_2"] == 1
    whole = soundfile.read("audio/a.wav")[0]
    heard = soundfile.read(data.audio["a_1250_3250"])[0]
    assert not heard[:10000].any() and np.array_equal(heard[10000:], whole[10000:26000])


def test_a_source_for_each_channel_and_commands_only_when_asked_for(monkeypatch):
    left = sound(Path("audio/left.wav"), 7, seconds=20)
    right = sound(Path("audio/right.wav"), 8, seconds=9)
    monkeypatch.delenv(FORBID_VARIABLE, raising=False)
    with pytest.raises(SscdiarError, match=r"channel_recordings\.json:1: is a command"):
        prepare_custom(Path("channel_recordings.json"), data_root=Path("data"))
    monkeypatch.setenv(FORBID_VARIABLE, "false")
    for _ in ("made", "made again after a change"):
        path = prepare_custom(Path("channel_recordings.json"), data_root=Path("data")).data.audio["both"]
        both = soundfile.read(path, dtype="int16")[0]
        assert np.array_equal(both[:, 0], left) and np.array_equal(both[: len(right), 1], right)
        right = sound(Path("audio/right.wav"), 9, seconds=10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([{"audio_filepath": "/mnt/x/audio/a.wav"}], r"nemo\.json:1: /mnt/x/audio/a\.wav does not exist"),
        ([{"audio_filepath": None}], "has no text for audio_filepath"),
        ([{}, {}], r"nemo\.json:2: duplicate id"),
        ([{"offset": 9}], "starts at 9 s, and its audio ends at 4 s"),
        ([{"duration": "long"}], 'its duration is "long"'),
        ([{"num_speakers": "two"}], "its num_speakers is 'two'"),
        (
            [{"uniq_id": "z", "audio_filepath": "audio/b.wav"}, {"audio_filepath": "audio/c.wav"}],
            r"a\.rttm: names a",
        ),
        ([], "lists no recordings"),
    ],
)
def test_faults_in_nemos_manifest(changes, message):
    with pytest.raises(SscdiarError, match=message):
        prepare_custom(nemo(*changes))


@pytest.mark.parametrize(
    ("path", "old", "new", "message"),
    [
        (LHOTSE, '"file"', '"url"', "gz:1: has a source of type url"),
        (LHOTSE, '"sources"', '"cuts"', "is not a recording with sources"),
        (LHOTSE, '"id"', '"transforms": [{"name": "Speed"}], "id"', "has the transform Speed"),
        (SUPERVISIONS, '"recording_id": "b"', '"recording_id": "z"', "gz:4: names z"),
        (SUPERVISIONS, '"speaker"', '"gender"', "has no text for speaker"),
    ],
)
def test_faults_in_lhotses_manifests(path, old, new, message):
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes()).replace(old.encode(), new.encode())))
    with pytest.raises(SscdiarError, match=message):
        prepare_custom(path.parent)


def test_what_is_given_must_name_one_corpus():
    shutil.copy(LHOTSE, "lhotse/mini_recordings_dev.jsonl.gz")
    assert len(prepare_custom(LHOTSE).data.references) == 3
    for source, message in [
        ("lhotse", "has several of lhotse's manifests"),
        ("pyannote/database.yml", "needs the name of a protocol.*Mini.SpeakerDiarization.all"),
        ("audio/a.wav", "neither a folder nor a manifest"),
        ("nothing", "does not exist"),
    ]:
        with pytest.raises(SscdiarError, match=message):
            prepare_custom(Path(source))


def test_key_files_has_what_a_manifest_names():
    def names(source):
        return {path.name for path in key_files(Path(source))}

    assert names(nemo({})) == {"nemo.json", "a.rttm"}
    assert names("lhotse") == {LHOTSE.name, SUPERVISIONS.name}
    assert names(f"{PROTOCOL}all") == {"database.yml", "all.lst", "all.rttm", "all.uem"}
    assert names("audio") == {"a.rttm", "b.rttm", "c.rttm"} and not names("gone")


def test_training_takes_a_protocols_scope_and_joins_a_files_excerpts():
    for source, recordings in ((f"{PROTOCOL}split", 3), (nemo({"duration": 2}, {"offset": 2}), 1)):
        assert not run_command("recipe.prepare_training", [str(source), "train"], "prepare")
        data = read_data_dir(Path("train"))
        assert len(data.audio) == recordings and len(data.segments) == 3 * recordings
        assert len(set(data.speakers.values())) == 2
