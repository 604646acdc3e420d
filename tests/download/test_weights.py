"""The real huggingface_hub against a stand-in for the hub."""

import random
import subprocess
import sys
import time

import pytest
from huggingface_hub import __version__, constants, try_to_load_from_cache
from support.hub import serving

from sscdiar.download import hub as client
from sscdiar.download.pins import UnavailableError
from sscdiar.download.weights import fetch_weights

needs_retries = pytest.mark.skipif(
    __version__.startswith("0."), reason="huggingface_hub 0 does not try again"
)


@pytest.fixture
def hub(tmp_path, monkeypatch):
    with serving(random.Random(0).randbytes(400_000), tmp_path, monkeypatch) as hub:
        yield hub


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def downloads(hub):
    return [headers for method, _, headers in hub.requests if method == "GET"]


def test_a_download_serves_other_programs_and_theirs_serve_us(hub, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_TOKEN", "hf_mine")
    assert fetch_weights(hub.source) == tmp_path / ".cache/sscdiar/models/m.onnx"
    repository, revision, file, _ = hub.source
    assert try_to_load_from_cache(repository, file, tmp_path / ".cache/huggingface/hub", revision)
    assert hub.requests[0][2]["Authorization"] == "Bearer hf_mine"
    # With telemetry on, the library would add torch's version.
    for _, _, headers in hub.requests:
        assert {part.split("/")[0] for part in headers["User-Agent"].split("; ")} == {
            "unknown",
            "hf_hub",
            "python",
        }

    assert not constants.HF_HUB_DISABLE_TELEMETRY
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path / "for nodes"))
    assert fetch_weights(hub.source).read_bytes() == (tmp_path / "for nodes/m.onnx").read_bytes() == hub.model
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path / "for nodes/m.onnx/cannot be made"))
    assert fetch_weights(hub.source).read_bytes() == hub.model


def test_a_model_in_the_cache_of_the_first_release_loads_without_the_library(hub, tmp_path):
    (tmp_path / ".cache/sscdiar/models").mkdir(parents=True)
    (tmp_path / ".cache/sscdiar/models/m.onnx").write_bytes(hub.model)
    program = (
        f"import sys; from sscdiar.download.weights import *; fetch_weights({hub.source!r}); "
        "assert not {'huggingface_hub', 'sscdiar.download.hub'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    assert not hub.requests


@needs_retries
def test_a_dropped_download_is_repeated_and_writes_only_to_the_chosen_cache(hub, tmp_path, monkeypatch):
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("HF_TOKEN", "hf_expired")
    hub.fault = "drops"
    assert fetch_weights(hub.source).read_bytes() == hub.model
    assert len(downloads(hub)) == 2
    assert files(tmp_path) == ["cache/m.onnx"]


@needs_retries
def test_a_busy_hub_is_asked_again(hub):
    hub.fault = "stumbles"
    assert fetch_weights(hub.source).read_bytes() == hub.model


def test_a_damaged_file_is_replaced(hub, tmp_path):
    (tmp_path / ".cache/sscdiar/models").mkdir(parents=True)
    (tmp_path / ".cache/sscdiar/models/m.onnx").write_bytes(hub.model[:9])
    assert fetch_weights(hub.source).read_bytes() == hub.model


def test_wrong_bytes_are_refused_and_do_not_spoil_the_next_try(hub, tmp_path):
    hub.fault = "alters"
    with pytest.raises(UnavailableError, match="checksum"):
        fetch_weights(hub.source)
    assert not files(tmp_path / ".cache/sscdiar")
    hub.fault = None
    assert fetch_weights(hub.source).read_bytes() == hub.model


@pytest.mark.parametrize(("fault", "cause"), [("hangs", "timed out"), ("forbids", "HTTP status 403$")])
def test_a_failure_names_its_cause_and_leaves_nothing(hub, tmp_path, monkeypatch, fault, cause):
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path))
    monkeypatch.setattr(client, "PATIENCE", 0.5)
    hub.fault = fault
    with pytest.raises(UnavailableError, match=cause):
        fetch_weights(hub.source)
    assert not list(tmp_path.iterdir())


def test_with_no_network_there_is_no_wait(hub):
    hub.shutdown()
    hub.server_close()
    start = time.monotonic()
    with pytest.raises(UnavailableError, match="refused"):
        fetch_weights(hub.source)
    # The library's own retries would take 23 s.
    assert time.monotonic() - start < 20
