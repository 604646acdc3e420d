"""There is no GPU here, so the libraries' answers about their builds and cards are stand-ins."""

import pytest
import torch
from support.recipe import Recipe
from support.tiny_onnx import write_model

from sscdiar.core import onnx_session
from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_session import runtime
from sscdiar.embedding.device import torch_device
from sscdiar.recipe.driver.gpu_check import check_gpu


@pytest.fixture
def old_card(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nmore")

    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", fail)


def test_a_run_stops_at_its_start_if_its_model_cannot_have_the_gpu(tmp_path):
    if "CUDAExecutionProvider" in runtime().get_available_providers():
        pytest.skip("needs onnxruntime's build for the CPU")
    recipe = Recipe(tmp_path, "custom", ["--model", write_model(tmp_path / "m.onnx"), "--device", "cuda"])
    assert "needs onnxruntime-gpu" in recipe.run(fails=True)
    assert not recipe.data.exists()


def test_a_login_node_needs_the_build_and_no_card(tmp_path, monkeypatch):
    trained = str(tmp_path / "model")
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    monkeypatch.setattr(torch.version, "cuda", None)
    with pytest.raises(SscdiarError, match=r"needs a CUDA build of torch.*SSCDIAR_CUDA"):
        check_gpu(trained, tmp_path, is_here=False)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    check_gpu(trained, tmp_path, is_here=False)
    with pytest.raises(SscdiarError, match="sees 0 CUDA devices"):
        check_gpu(trained, tmp_path, is_here=True)


def test_a_card_too_old_for_the_build_is_refused_or_passed_over(old_card, tmp_path, caplog):
    with pytest.raises(SscdiarError, match=r"no kernel image .* device\); .*SSCDIAR_CUDA=12"):
        check_gpu(str(tmp_path / "model"), tmp_path, is_here=True)
    assert torch_device("auto").type == "cpu" and "using the CPU" in caplog.text


def test_an_onnx_model_that_would_quietly_run_on_the_cpu_is_refused(tmp_path, monkeypatch):
    model = str(write_model(tmp_path / "m.onnx"))
    session = runtime().InferenceSession
    monkeypatch.setattr(runtime(), "get_available_providers", lambda: ["CUDAExecutionProvider"])
    monkeypatch.setattr(runtime(), "preload_dlls", lambda: None)
    # What onnxruntime does when it cannot load CUDA's libraries.
    monkeypatch.setattr(
        runtime(),
        "InferenceSession",
        lambda *given, providers, **_: session(*given, providers=providers[-1:]),
    )
    monkeypatch.setattr(onnx_session, "_gpu_fault", onnx_session._gpu_fault.__wrapped__)
    check_gpu(model, tmp_path, is_here=False)
    with pytest.raises(SscdiarError, match="cannot start cuda"):
        check_gpu(model, tmp_path, is_here=True)
