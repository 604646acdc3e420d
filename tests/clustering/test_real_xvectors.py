import pytest

from sscdiar.annotations.rttm import read_rttm, read_uem
from sscdiar.cli.main import main
from sscdiar.evaluation.der import PAPER_PROTOCOL, score_recordings, total


@pytest.mark.parametrize(
    ("name", "backend", "is_known", "most"),
    [("callhome_pair", "m6_callhome2", True, 2), ("dihard", "resnet101", False, 3.9)],
)
def test_ssc_pic_temporal(shared, tmp_path, name, backend, is_known, most):
    folder = shared / name
    flags = ["--backend", shared / "backends" / backend] + [
        "--reco2num-spk",
        folder / "reco2num_spk",
    ] * is_known
    assert main(["cluster", "--system", "ssc-pic-temporal", *map(str, (*flags, folder, tmp_path))]) == 0
    uem = read_uem(folder / "uem") if (folder / "uem").exists() else None
    errors = score_recordings(
        read_rttm(folder / "ref.rttm"), read_rttm(tmp_path / "rttm"), uem, PAPER_PROTOCOL
    )
    assert total(errors).der <= most
