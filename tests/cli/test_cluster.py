import numpy as np
import pytest

import sscdiar
from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.cli.main import main
from sscdiar.core.timeline import Segment, turns_from_labels
from sscdiar.kaldi.ark import write_ark
from sscdiar.kaldi.tables import read_pairs, write_segments

TRUTH = np.repeat([0, 1, 2, 0], 25)
TIMES = np.add.outer(np.arange(len(TRUTH)) * 0.75, [0, 1.5])


def embeddings(seed=0):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=(3, 32))[TRUTH] + 0.4 * rng.normal(size=(len(TRUTH), 32))).astype(np.float32)


@pytest.fixture
def folder(tmp_path):
    rows = [Segment(f"{name}-{index}", name, *span) for name in "ab" for index, span in enumerate(TIMES)]
    write_segments(tmp_path / "segments", rows)
    vectors = np.concatenate([embeddings(0), embeddings(1)])
    write_ark(tmp_path / "xvector.ark", zip((row.id for row in rows), vectors, strict=True))
    write_rttm(tmp_path / "ref.rttm", {name: turns_from_labels(TIMES, TRUTH) for name in "ab"})
    return tmp_path


def run(*words):
    return main([*map(str, words)])


def test_the_command_writes_turns_and_labels(folder):
    assert run("cluster", folder, folder / "out") == 0
    ours, truth = (read_rttm(folder / name)["b"] for name in ("out/rttm", "ref.rttm"))
    assert ours == [pytest.approx(turn, abs=0.1) for turn in truth]
    assert read_pairs(folder / "out/labels")["b-30"] == "2"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--system", "ssc_pic"], "did you mean ssc-pic?"),
        (["--system", "plda-ahc"], "needs a PLDA"),
        (["--system", "cosine-pic", "--pic-neighbours", "0"], "--pic-neighbours must be from 1"),
        (["--reco2num-spk", "counts"], "counts: has no count for b"),
        (["--config", "conf"], "conf:2: unknown option --pic-neighbors; did you mean --pic-neighbours?"),
        (["--backend", "absent"], "absent: is not a folder"),
    ],
)
def test_bad_input_gets_one_line_and_no_result(folder, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(folder)
    (folder / "counts").write_text("a 3\n")
    (folder / "conf").write_text("# mine\n--pic-neighbors=3\n")
    assert run("cluster", *flags, ".", "out") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (folder / "out").exists()


def test_one_count_can_be_given_for_all_recordings(folder):
    assert run("cluster", "--num-speakers", 2, folder, folder / "out") == 0
    assert set(read_pairs(folder / "out/labels").values()) == {"1", "2"}


def test_a_reference_beside_the_xvectors_is_not_replaced(folder):
    reference = (folder / "ref.rttm").rename(folder / "rttm").read_text()
    assert run("cluster", "--num-speakers", 2, folder, folder) == 1
    assert (folder / "rttm").read_text() == reference


def test_an_edited_result_is_replaced_only_when_asked(folder):
    out = folder / "out"
    assert run("cluster", folder, out) == run("cluster", "--num-speakers", 2, folder, out) == 0
    (out / "rttm").write_text("corrected")
    assert run("cluster", folder, out) == 1 and (out / "rttm").read_text() == "corrected"
    assert run("cluster", "--overwrite", folder, out) == 0 and read_rttm(out / "rttm")


def test_tune_replaces_no_file_of_the_users(folder, capsys):
    reference = (folder / "ref.rttm").read_text()
    assert run("tune", "--system", "cosine-ahc", "-r", folder / "ref.rttm", folder, folder / "ref.rttm") == 1
    assert "--overwrite" in capsys.readouterr().err and (folder / "ref.rttm").read_text() == reference


def test_another_models_back_end_is_refused(shared, tmp_path, capsys):
    flags = "--system", "plda-ahc", "--backend", shared / "backends/resnet101"
    assert run("cluster", *flags, shared / "callhome_pair", tmp_path / "out") == 1
    assert "is for another model" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_an_unknown_flag_gets_the_nearest(capsys):
    with pytest.raises(SystemExit):
        run("cluster", "--sytem", "vbx", "in", "out")
    assert "did you mean --system?" in capsys.readouterr().err


def test_tuned_settings_are_reused_by_cluster(folder, capsys):
    (folder / "grid").write_text("[cosine-ahc unknown]\nahc-cosine-threshold = -0.9 0.5 0.999\n")
    system = ["--system", "cosine-ahc"]
    assert (
        run("tune", *system, "--grid", folder / "grid", "-r", folder / "ref.rttm", folder, folder / "tuned")
        == 0
    )
    assert "--ahc-cosine-threshold=0.5" in capsys.readouterr().out
    assert run("cluster", "--config", folder / "tuned", folder, folder / "out") == 0
    assert read_rttm(folder / "out/rttm") == read_rttm(folder / "ref.rttm")


def test_python_says_when_it_finds_fewer_speakers_than_asked_for(caplog):
    assert not sscdiar.cluster(np.ones((9, 4)), num_speakers=2).any()
    assert "only 1 of the 2 speakers" in caplog.text


def test_python_gives_each_row_its_speaker_in_any_order():
    np.testing.assert_array_equal(sscdiar.cluster(embeddings()), TRUTH)
    order = np.random.default_rng(0).permutation(len(TRUTH))
    labels = sscdiar.cluster(
        embeddings()[order].tolist(), TIMES[order], system="cosine-pic", num_speakers=3, pic_neighbours=10
    )
    np.testing.assert_array_equal(labels, TRUTH[order])
    assert len(sscdiar.cluster([])) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"embeddings": [[1, 2], [np.nan, 1]]}, "row 1 of embeddings is NaN"),
        ({"embeddings": [[0, 0], [1, 1]]}, "row 0 of embeddings is zero"),
        ({"embeddings": [1, 2]}, "one row for each window"),
        ({"embeddings": [[1, 2]], "times": [[2, 1]]}, "ends before it starts"),
        ({"embeddings": [[1, 2]], "system": "ssc-pic", "neighbours": 3}, "pic-neighbours"),
    ],
)
def test_python_refuses_bad_input(arguments, message):
    with pytest.raises(sscdiar.SscdiarError, match=message):
        sscdiar.cluster(**arguments)
