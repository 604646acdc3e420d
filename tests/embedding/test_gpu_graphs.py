"""What a GPU is given, checked on the CPU. benchmarks/gpu.py checks a real card."""

import numpy as np
import pytest
import torch
from support.campplus_onnx import write_campplus
from support.tiny_onnx import conversation, write_model

from sscdiar.core import onnx_session
from sscdiar.core.onnx_session import GpuError, gpu_number, runtime
from sscdiar.embedding.campplus.packing import PARTS
from sscdiar.embedding.onnx_extractor import OnnxExtractor, compute_fbank

SAMPLES = conversation([0, 1, 2], seconds=2)


@pytest.fixture
def card(monkeypatch, tmp_path):
    """A GPU that works, and whose sessions run on the CPU."""
    start = onnx_session._start
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(onnx_session, "has_gpu_build", lambda: True)
    monkeypatch.setattr(onnx_session, "_gpu_fault", lambda gpu: None)
    monkeypatch.setattr(onnx_session, "_start", lambda source, gpu, optimise: start(source, None, optimise))


def test_campplus_in_floats_equals_torch_and_has_the_parts_of_the_8_bit_graph(card, tmp_path):
    network = write_campplus(tmp_path / "m.onnx")
    on_gpu = OnnxExtractor(tmp_path / "m.onnx", "m", "cuda")
    on_cpu = OnnxExtractor(tmp_path / "m.onnx", "m", "cpu")
    assert on_cpu.is_quantised and not on_gpu.is_quantised
    frames = np.array([[0, 150], [10, 41], [200, 401], [50, 560]])
    (found,) = on_gpu.embed_with_parts([(SAMPLES, frames / 100)])
    (in_8_bits,) = on_cpu.embed_with_parts([(SAMPLES, frames / 100)])
    assert found.shape[:2] == (len(frames), 1 + PARTS)
    assert np.linalg.norm(found - in_8_bits) < 0.1 * np.linalg.norm(found)
    features = compute_fbank(100 * SAMPLES, on_gpu.input)
    for (first, end), ours in zip(frames, found[:, 0], strict=True):
        window = torch.tensor(features[first:end] - features[first:end].mean(axis=0))
        wanted = network(window[None]).detach().numpy()[0]
        # A channel that hardly varies gets the root of a rounding error as its deviation.
        assert np.linalg.norm(ours - wanted) < 2e-3 * np.linalg.norm(wanted)


def test_a_full_card_is_not_blamed_on_the_model(card, tmp_path, monkeypatch):
    def fail(*_):
        raise RuntimeError("bfc_arena.cc:358 Failed to allocate memory for requested buffer of size 41943040")

    monkeypatch.setattr(runtime().InferenceSession, "run", fail)
    with pytest.raises(GpuError, match=r"^the GPU has failed \(Failed to allocate memory\)"):
        OnnxExtractor(write_model(tmp_path / "m.onnx"), "m", "cuda")


def test_auto_takes_the_cpu_where_the_gpu_build_has_no_card(card, monkeypatch, caplog):
    monkeypatch.setattr(onnx_session, "_automatic_gpu", onnx_session._automatic_gpu.__wrapped__)
    assert gpu_number("auto") == 0
    monkeypatch.setattr(onnx_session, "_gpu_fault", lambda gpu: "no CUDA-capable device is detected")
    assert gpu_number("auto") is None
    assert "no CUDA-capable device is detected); using the CPU" in caplog.text
