import pytest
from support.service import serving

import sscdiar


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
