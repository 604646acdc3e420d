"""The real huggingface_hub against a stand-in for the hub."""

import random
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import pytest
from support.hub import serving

from sscdiar.download import hub as client
from sscdiar.download.pins import UnavailableError
from sscdiar.download.weights import fetch_weights


@pytest.fixture
def hub(tmp_path, monkeypatch):
    with serving(random.Random(0).randbytes(400_000), tmp_path, monkeypatch) as hub:
        yield hub


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def downloads(hub):
    return [headers for method, _, headers in hub.requests if method == "GET"]


def test_a_download_serves_other_programs_and_theirs_serve_us(hub, tmp_path, monkeypatch):
    from huggingface_hub import try_to_load_from_cache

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

    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path / "for nodes"))
    assert fetch_weights(hub.source).read_bytes() == (tmp_path / "for nodes/m.onnx").read_bytes() == hub.model
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path / "for nodes/m.onnx/cannot be made"))
    assert fetch_weights(hub.source).read_bytes() == hub.model


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"XDG_CACHE_HOME": "/x"},
        {"XDG_CACHE_HOME": "/x", "HF_HOME": "~/h"},
        {"HF_HOME": "/h", "HF_HUB_CACHE": "$HOME/c"},
    ],
)
def test_the_shared_cache_is_where_the_library_has_it(hub, monkeypatch, settings):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    theirs = runpy.run_path(find_spec("huggingface_hub.constants").origin)["HF_HUB_CACHE"]
    assert str(client.shared_cache()) == theirs


def test_a_model_in_the_cache_of_the_first_release_loads_without_the_library(hub, tmp_path):
    (tmp_path / ".cache/sscdiar/models").mkdir(parents=True)
    (tmp_path / ".cache/sscdiar/models/m.onnx").write_bytes(hub.model)
    program = (
        f"import sys; from sscdiar.download.weights import *; fetch_weights({hub.source!r}); "
        "assert not {'huggingface_hub', 'sscdiar.download.hub'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    assert not hub.requests


def test_a_dropped_download_resumes_and_writes_only_to_the_chosen_cache(hub, tmp_path, monkeypatch):
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("HF_TOKEN", "hf_expired")
    hub.fault = "drops"
    assert fetch_weights(hub.source).read_bytes() == hub.model
    assert ["Range" in headers for headers in downloads(hub)] == [False, True]
    assert files(tmp_path) == ["cache/m.onnx"]


def test_a_busy_hub_is_asked_again_through_the_users_proxy(hub, monkeypatch):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("http_proxy", hub.address)
    hub.fault = "stumbles"
    assert fetch_weights(hub.source).read_bytes() == hub.model
    assert all(path.startswith("http://") for _, path, _ in hub.requests)


def test_jobs_wait_for_one_slow_download_and_replace_a_damaged_file(hub, tmp_path):
    (tmp_path / ".cache/sscdiar/models").mkdir(parents=True)
    (tmp_path / ".cache/sscdiar/models/m.onnx").write_bytes(hub.model[:9])
    hub.fault = "crawls"  # For longer than the patience.
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda _: fetch_weights(hub.source, 2).read_bytes(), range(2))) == {hub.model}
    assert len(downloads(hub)) == 1


def test_wrong_bytes_are_refused_and_do_not_spoil_the_next_try(hub, tmp_path):
    hub.fault = "alters"
    with pytest.raises(UnavailableError, match="checksum"):
        fetch_weights(hub.source)
    assert not files(tmp_path / ".cache/sscdiar")
    hub.fault = None
    assert fetch_weights(hub.source).read_bytes() == hub.model


@pytest.mark.parametrize(
    ("fault", "patience", "cause"),
    [
        ("stalls", 1, "did not answer for 1 s"),
        ("refuses", 2, "503 Service Unavailable"),
        ("crawls", 30, "more than"),
    ],
)
def test_a_failure_names_its_cause_and_leaves_nothing(hub, tmp_path, monkeypatch, fault, patience, cause):
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path))
    if fault == "crawls":
        monkeypatch.setattr(client, "MAX_BYTES", 50_000)
    hub.fault = fault
    with pytest.raises(UnavailableError, match=cause):
        fetch_weights(hub.source, patience)
    assert not list(tmp_path.iterdir())


def test_a_file_that_the_hub_forbids_gets_a_short_cause(hub):
    hub.fault = "forbids"
    with pytest.raises(UnavailableError, match=r"\d: 403 Forbidden$"):
        fetch_weights(hub.source)


def test_with_no_network_there_is_no_wait(hub):
    hub.shutdown()
    hub.server_close()
    # The library's own retries would take 23 s, and run out of this patience.
    with pytest.raises(UnavailableError, match="refused"):
        fetch_weights(hub.source, 10)
