import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.damage import corrupted, refusals
from support.voices import random_model

from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.gmm import read_speaker_model, write_speaker_model

TEXT_UBM = """<DiagGMM>
<WEIGHTS>  [ 0.25 0.75 ]
<MEANS_INVVARS>  [
  1 2
  3 4 ]
<INV_VARS>  [
  1 0.5
  2 4 ]
</DiagGMM>
"""
TEXT_EXTRACTOR = """<IvectorExtractor> <w>  [ ]
<w_vec>  [ 0.25 0.75 ]
<M> 2  [
  1 2 3
  4 5 6 ]
 [
  7 8 9
  10 11 12 ]
<SigmaInv> [
1
0 0.5 ]
[
2
0 4 ]
<IvectorOffset> 100 </IvectorExtractor> """


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmm")
    return folder / "final.dubm", folder / "final.ie"


def write_text_model(paths, ubm=TEXT_UBM):
    paths[0].write_text(ubm)
    paths[1].write_text(TEXT_EXTRACTOR)


def assert_same(found, expected):
    for name in ("weights", "means", "variances"):
        np.testing.assert_allclose(getattr(found.ubm, name), getattr(expected.ubm, name), rtol=1e-5)
    np.testing.assert_allclose(found.eigenvoices, expected.eigenvoices, rtol=1e-5)
    assert found.prior_offset == pytest.approx(expected.prior_offset, rel=1e-5)


@given(st.integers(1, 5), st.integers(1, 5), st.integers(1, 5), st.integers(0, 99))
def test_round_trip(paths, gaussians, dimension, rank, seed):
    model = random_model(gaussians, dimension, rank, seed)
    write_speaker_model(*paths, model)
    assert_same(read_speaker_model(*paths), model)


def test_text_files(paths):
    write_text_model(paths)
    model = read_speaker_model(*paths)
    assert model.ubm.means.tolist() == [[1, 4], [1.5, 1]]
    assert model.ubm.variances.tolist() == [[1, 2], [0.5, 0.25]]
    assert model.eigenvoices.tolist() == np.arange(1, 13).reshape(2, 2, 3).tolist()


@pytest.mark.parametrize("binary", ["true", "false"])
def test_kaldi_copies_our_files_and_we_read_its_copies(paths, tmp_path, kaldi_env, binary):
    model = random_model()
    copies = [tmp_path / path.name for path in paths]
    write_speaker_model(*paths, model)
    for program, path, copy in zip(("gmm-global-copy", "ivector-extractor-copy"), paths, copies, strict=True):
        subprocess.run([program, f"--binary={binary}", path, copy], env=kaldi_env, check=True)
    assert_same(read_speaker_model(*copies), model)
    if binary == "false":
        # Kaldi computes these afresh when it reads a UBM.
        constants = copies[0].read_text().split("[")[1].split("]")[0].split()
        np.testing.assert_allclose(np.array(constants, dtype=float), model.ubm.log_constants(), rtol=1e-5)


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("which", [0, 1])
def test_damaged_files_are_read_or_refused_by_name(paths, which, binary):
    write_speaker_model(*paths, random_model(2, 2, 2)) if binary else write_text_model(paths)
    data = paths[which].read_bytes().rstrip()

    def read(_):
        model = read_speaker_model(*paths)
        assert np.isfinite(model.products).all() and np.isfinite(model.ubm.log_constants()).all()

    assert refusals(read, paths[which], (data[:size] for size in range(len(data)))) == len(data)
    assert refusals(read, paths[which], corrupted(data)) > 30


@pytest.mark.parametrize(
    ("sizes", "message"), [((3, 6, 5), "4 Gaussians and .* 3"), ((4, 2, 5), "6 features and .* 2")]
)
def test_a_ubm_and_an_extractor_that_do_not_belong_together(paths, tmp_path, sizes, message):
    write_speaker_model(*paths, random_model())
    write_speaker_model(paths[0], tmp_path / "other.ie", random_model(*sizes))
    with pytest.raises(SscdiarError, match=message):
        read_speaker_model(*paths)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<DiagGMM>", "<FullGMM>", "fgmm-global-to-gmm"),
        ("1 0.5", "1 -0.5", "variance"),
        ("0.25", "0.5", "sum to 1"),
    ],
)
def test_unusable_ubms(paths, old, new, message):
    write_text_model(paths, TEXT_UBM.replace(old, new))
    with pytest.raises(SscdiarError, match=message):
        read_speaker_model(*paths)


def test_huge_sizes_are_refused(paths):
    write_speaker_model(*paths, random_model(1, 1, 50_000))
    with pytest.raises(SscdiarError, match="over 4 GB"):
        read_speaker_model(*paths)
    paths[1].write_bytes(
        paths[1].read_bytes().replace(struct.pack("<bi", 4, 50_000), struct.pack("<bi", 4, 2**31 - 1))
    )
    with pytest.raises(SscdiarError, match="bytes are announced"):
        read_speaker_model(*paths)
