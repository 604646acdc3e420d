"""Embeddings and back ends as VBx and WeSpeaker keep them."""

import kaldiio
import numpy as np
import pytest
from support.corpus_files import write

from sscdiar.backend.plda import Plda
from sscdiar.cli.main import main
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import FORBID_VARIABLE
from sscdiar.kaldi.backend_dir import read_backend, write_backend, write_plda
from sscdiar.kaldi.xvector_dir import XvectorDir


def archive(path, *keys, scp=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    kaldiio.save_ark(str(path), {key: np.float32([1, number]) for number, key in enumerate(keys)}, scp=scp)


@pytest.mark.parametrize(("ark", "times"), [("{}.ark", "{}.seg"), ("xvectors/{}.ark", "segments/{}")])
def test_vbxs_example_and_recipe_layouts(tmp_path, ark, times):
    for name in ("b", "a.1"):
        keys = f"{name}_0000-00000024-00000168", f"{name}_0000-00000000-00000144"
        archive(tmp_path / ark.format(name), *keys)
        write(tmp_path / times.format(name), f"{keys[0]} {name} 0.24 1.68\n{keys[1]} {name} 0.0 1.44\n")
    folder = XvectorDir(tmp_path)
    assert list(folder) == ["a.1", "b"]
    assert folder["b"].times.tolist() == [[0, 1.44], [0.24, 1.68]]
    assert folder["b"].embeddings.tolist() == [[1, 1], [1, 0]]
    archive(tmp_path / ark.format("c"), "c_0")
    with pytest.raises(SscdiarError, match=r"c\.ark: has no file of times"):
        XvectorDir(tmp_path)


@pytest.mark.parametrize("with_scp", [True, False])
def test_wespeakers_ids_hold_the_times(tmp_path, with_scp):
    keys = "my-call-00000400-00002655-00000000-00000150", "my-call-00000400-00002655-00000075-00000225"
    archive(tmp_path / "emb_000.ark", *keys, scp=str(tmp_path / "emb.scp") if with_scp else None)
    assert XvectorDir(tmp_path)["my-call"].times.tolist() == [[0.4, 1.9], [1.15, 2.65]]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (None, r"(?s)has no x-vectors.*Kaldi's.*VBx's.*WeSpeaker's"),
        ("utterance1", r"(?s)the id utterance1 holds none.*Kaldi's.*VBx's.*WeSpeaker's"),
        ("a-00000000-00003000-00000000-00000150", "do not count frames of 10 ms"),
    ],
)
def test_any_other_folder_is_told_what_is_wanted(tmp_path, key, message):
    if key:
        archive(tmp_path / "embeddings.ark", key)
    with pytest.raises(SscdiarError, match=message):
        XvectorDir(tmp_path)


def test_vbxs_back_end_gives_what_vbx_computes_also_after_a_copy(tmp_path):
    import h5py

    def unit(rows):
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    normal = np.random.default_rng(0).normal
    arrays = {"mean1": normal(size=6), "lda": normal(size=(6, 4)), "mean2": normal(size=4)}
    with h5py.File(tmp_path / "transform.h5", "w") as file:
        file.update(arrays)
    plda = Plda(normal(size=4), normal(size=(4, 4)), np.array([4.0, 3, 2, 1]))
    write_plda(tmp_path / "plda", plda)
    vectors = normal(size=(5, 6))
    expected = plda.latent(unit(unit(vectors - arrays["mean1"]) @ arrays["lda"] - arrays["mean2"]))
    write_backend(tmp_path / "copy", read_backend(tmp_path))
    for backend in map(read_backend, (tmp_path, tmp_path / "copy")):
        assert np.allclose(backend.plda.latent(backend.prepare(vectors)), expected)
    write(tmp_path / "transform.h5", "version https://git-lfs")
    with pytest.raises(SscdiarError, match="is not VBx's file"):
        read_backend(tmp_path)


def test_cluster_runs_no_command_unless_asked_to(tmp_path, monkeypatch):
    monkeypatch.setenv(FORBID_VARIABLE, "")
    write(tmp_path / "x/segments", "w a 0 1.5\n")
    write(tmp_path / "x/xvector.scp", f"w touch {tmp_path}/ran; echo '[ 1 2 ]' |\n")
    folders = [str(tmp_path / "x"), str(tmp_path / "out")]
    assert main(["cluster", *folders]) and not (tmp_path / "ran").exists()
    assert not main(["cluster", "--pipes", *folders]) and (tmp_path / "ran").exists()
