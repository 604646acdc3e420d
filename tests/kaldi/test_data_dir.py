import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from support.tdnn import run_kaldi

from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe
from sscdiar.core.timeline import Segment, Turn
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.data_files import read_data_dir, write_data_dir

# With a plain `<recording>-<time>`, the segments of these would not sort as the recordings do.
ODD_IDS = ["a", "a+b", "a-0", "a!", "a.b", "B", "é"]


def folder_of(recordings):
    return DataDir(
        {name: Path(f"/audio/it's $a {name}.wav") for name in recordings},
        durations=dict.fromkeys(recordings, 9000.0),
        counts=dict.fromkeys(recordings, 2),
        references={name: [Turn(0, 1, "A")] for name in recordings},
        uem={name: [(0, 9000)] for name in recordings},
    ).with_speech({name: [(0, 1), (0.5, 2), (3, 3.0001), (8000, 8001)] for name in recordings})


@given(st.sets(st.text("a0!+-é", min_size=1, max_size=3), min_size=1, max_size=5))
def test_round_trip_with_utterances_in_the_order_of_their_speakers(tmp_path_factory, recordings):
    folder = tmp_path_factory.getbasetemp() / "data_round_trip"
    data = folder_of(recordings)
    write_data_dir(folder, data)
    assert replace(read_data_dir(folder), speakers={}) == data
    assert [(row.start, row.end) for row in data.segments] == [(0, 2), (8000, 8001)] * len(recordings)
    speakers = [line.split()[1] for line in (folder / "utt2spk").read_bytes().splitlines()]
    assert speakers == sorted(speakers)


def test_kaldi_validates_our_folders(tmp_path, kaldi_env, kaldi_recipe):
    data = folder_of(ODD_IDS)
    for name, folder in {"all": data, "part": data.subset(ODD_IDS[:2]), "bare": DataDir(data.audio)}.items():
        write_data_dir(tmp_path / name, folder)
        done = subprocess.run(
            ["utils/validate_data_dir.sh", "--no-feats", "--no-text", tmp_path / name],
            cwd=kaldi_recipe,
            env=kaldi_env,
            capture_output=True,
            text=True,
        )
        assert "Successfully validated" in done.stdout, done.stdout


def test_a_kaldi_folder_with_pipes_and_relative_paths(tmp_path):
    (tmp_path / "wav").mkdir()
    (tmp_path / "wav/b c.wav").touch()
    (tmp_path / "wav.scp").write_text("b wav/b c.wav\na sph2pipe -f wav  a.sph |\n")
    (tmp_path / "utt2spk").write_text("a ann\nb bob\n")
    (tmp_path / "rttm").write_text("SPEAKER a 0 1 2 <NA> <NA> A <NA>\n")
    data = read_data_dir(tmp_path)
    assert data.audio == {
        "a": Pipe("sph2pipe -f wav  a.sph", f"{tmp_path}/wav.scp:2"),
        "b": tmp_path / "wav/b c.wav",
    }
    assert data.references == {"a": [Turn(1, 3, "A")]}
    assert data.subset(["b"]) == DataDir({"b": tmp_path / "wav/b c.wav"}, speakers={"b": "bob"})


def test_writing_again_removes_stale_tables(tmp_path):
    write_data_dir(tmp_path, folder_of(["a"]))
    write_data_dir(tmp_path, DataDir({}, [Segment("w", "b", 0, 1)]))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["segments", "spk2utt", "utt2spk"]
    assert read_data_dir(tmp_path).recordings == ["b"]


@pytest.mark.parametrize(
    ("name", "line", "message"),
    [
        ("segments", "s z 0 1", "segments: names z, which wav.scp lacks"),
        ("segments", "s a 0 1", "segments: names s, which utt2spk lacks"),
        ("utt2spk", "s a", "utt2spk: names s, which segments lacks"),
        ("reco2num_spk", "z 2", "reco2num_spk: names z"),
        ("ref.rttm", "SPEAKER z 1 0 1 <NA> <NA> A <NA>", "ref.rttm: names z"),
        ("uem", "z 1 0 1", "uem: names z"),
        ("wav.scp", "a other.wav", "wav.scp:2: duplicate id a"),
    ],
)
def test_ids_that_disagree(tmp_path, name, line, message):
    write_data_dir(tmp_path, folder_of(["a"]))
    with (tmp_path / name).open("a") as file:
        file.write(line)
    with pytest.raises(SscdiarError, match=message):
        read_data_dir(tmp_path)


@pytest.mark.parametrize("path", ["/a/echo hi |", "/a\nb echo hi |\n.wav", "/caf\udce9.wav"])
def test_a_path_is_never_written_so_that_it_reads_as_something_else(tmp_path, path):
    with pytest.raises(SscdiarError, match="rename the file"):
        write_data_dir(tmp_path, DataDir({"a": Path(path)}))
    assert not list(tmp_path.iterdir())


@pytest.fixture
def two_channels(tmp_path, kaldi_env):
    """A Kaldi folder with two stereo recordings in one archive, and segments of every kind."""
    rng = np.random.default_rng(0)
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.wav", rng.uniform(-0.5, 0.5, (24000, 2)), 8000, "PCM_16")
    (tmp_path / "files.scp").write_text("".join(f"{name} {tmp_path}/{name}.wav\n" for name in "ab"))
    run_kaldi(
        kaldi_env, "wav-copy", f"scp:{tmp_path}/files.scp", f"ark,scp:{tmp_path}/wav.ark,{tmp_path}/wav.scp"
    )
    (tmp_path / "segments").write_text("a1 a 0.5 -1 1\na2 a 1 2 0\nb1 b 0 1.25 1\nb2 b 2 -1.0 1\n")
    return tmp_path


def test_segments_have_the_samples_that_kaldi_extracts(two_channels, kaldi_env):
    folder = two_channels
    (folder / "out.scp").write_text(
        "".join(f"{key} {folder}/{key}.wav\n" for key in ("a1", "a2", "b1", "b2"))
    )
    run_kaldi(
        kaldi_env, "extract-segments", f"scp:{folder}/wav.scp", folder / "segments", f"scp:{folder}/out.scp"
    )
    data = read_data_dir(folder)
    write_data_dir(folder / "copy", data)
    for found in (data, read_data_dir(folder / "copy")):
        assert [row.end for row in found.segments] == [3, 2, 1.25, 3]
        for row, samples in found.read(found.segments, 8000):
            np.testing.assert_array_equal(
                samples, soundfile.read(folder / f"{row.id}.wav", dtype="float32")[0]
            )
        assert (found.channel("a", 1), found.channel("b", 1)) == (None, 2)


def test_joined_segments_keep_the_channel_that_they_agree_on(caplog):
    rows = [Segment(*row) for row in (("p", "a", 0, 2), ("q", "a", 1, 3), ("r", "a", 4, 6), ("s", "a", 5, 7))]
    joined = DataDir({}, rows, channels={"p": 2, "q": 2, "r": 1, "s": 2}).with_segments_joined()
    assert {key: [row[2:] for row in rows] for key, rows in joined.by_source(joined.segments).items()} == {
        ("a", 2): [(0, 3)],
        ("a", None): [(4, 7)],
    }
    assert "a: where segments of different channels overlap" in caplog.text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("s a 0 -2", "segments:1: time -2 is negative"),
        ("s a 0 1 A", "segments:1: 'A' is not a channel"),
        ("s a 9 -1", "segment s starts at 9 s, and a ends at 5 s"),
        ("s b 0 -1", "a segment of b ends at -1, which needs the audio"),
    ],
)
def test_bad_ends_and_channels(tmp_path, line, message):
    (tmp_path / "segments").write_text(f"{line}\nt a 0 1\n")
    (tmp_path / "reco2dur").write_text("a 5\n")
    with pytest.raises(SscdiarError, match=message):
        read_data_dir(tmp_path)
