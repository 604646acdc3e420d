import pytest
from support.band_segmenter import write_band_segmenter
from support.service import serving
from support.tiny_onnx import write_model

import sscdiar


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """The Diarizer's keywords, which are also the command's flags, for networks that tell noise bands apart."""
    writers = {"model": write_model, "segmentation": write_band_segmenter}
    return {name: write(tmp_path_factory.mktemp(name) / "tiny.onnx") for name, write in writers.items()}


@pytest.fixture(scope="session")
def diarizer(models):
    return sscdiar.Diarizer(**models, threads=1)


@pytest.fixture(scope="module")
def service(diarizer):
    with serving(diarizer) as server:
        yield server


@pytest.fixture(autouse=True)
def no_fault_is_logged(caplog):
    """A server's thread cannot fail a test by raising, but it logs what it could not handle."""
    yield
    assert not [record.getMessage() for record in caplog.get_records("call") if record.levelname == "ERROR"]
