import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campplus_onnx import write_campplus
from support.tiny_onnx import RATE, conversation

from sscdiar.audio.reading import read_audio
from sscdiar.embedding.onnx_extractor import OnnxExtractor, compute_fbank

# With enough noise that no filter bank is at its floor, whatever the level.
SAMPLES = conversation([0, 1, 2], seconds=2) + np.random.default_rng(0).normal(0, 0.01, 6 * RATE).astype(
    np.float32
)
# Odd and even numbers of frames, within one segment and over three.
FRAMES = np.array([[0, 150], [10, 41], [100, 300], [200, 401], [50, 560]])


@pytest.fixture(scope="module", autouse=True)
def cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SSCDIAR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="module")
def extractor(tmp_path_factory, cache):
    path = tmp_path_factory.mktemp("model") / "m.onnx"
    write_campplus(path)
    return OnnxExtractor(path, "m")


def errors(extractor, network):
    """Each embedding's distance from torch's, as a share of its length."""
    features = compute_fbank(100 * SAMPLES, extractor.input)
    windows = (torch.tensor(features[a:b] - features[a:b].mean(axis=0)) for a, b in FRAMES)
    wanted = np.concatenate([network(window[None]).detach() for window in windows])
    (found,) = extractor.embed([(SAMPLES, FRAMES / 100)])
    return np.linalg.norm(found - wanted, axis=1) / np.linalg.norm(wanted, axis=1)


@pytest.mark.parametrize(
    "export", [{"opset_version": 13, "relu": True}, {"opset_version": 18, "do_constant_folding": False}]
)
def test_exports_are_rewritten_and_follow_torch_as_their_plain_graphs_do(tmp_path, monkeypatch, export):
    network = write_campplus(tmp_path / "m.onnx", **export)
    rewritten = OnnxExtractor(tmp_path / "m.onnx", "m")
    assert rewritten.is_rewritten and errors(rewritten, network).max() < 0.06
    monkeypatch.setenv("SSCDIAR_PLAIN_NETWORKS", "1")
    # onnxruntime before 1.29 fails here: it divides a last, shorter segment by the full length.
    assert errors(OnnxExtractor(tmp_path / "m.onnx", "m"), network).max() < 1e-4


def test_the_same_layers_joined_otherwise_run_as_they_are(tmp_path):
    network = write_campplus(tmp_path / "m.onnx", segment=10)
    for _ in ("refused", "remembered"):
        extractor = OnnxExtractor(tmp_path / "m.onnx", "m")
        assert not extractor.is_rewritten and errors(extractor, network).max() < 1e-4


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 300), st.integers(1, 290)), min_size=2, max_size=8))
def test_an_embedding_does_not_depend_on_the_other_windows(extractor, frames):
    windows = np.cumsum(frames, axis=1) / 100
    alone = [next(extractor.embed([(SAMPLES, window[None])]))[0] for window in windows]
    assert extractor.is_rewritten and np.array_equal(next(extractor.embed([(SAMPLES, windows)])), alone)


def test_the_real_network_in_8_bits_is_close_on_speech(shared, monkeypatch):
    path = shared / "models" / "campplus.onnx"
    pieces = [(read_audio(shared / "clips" / "akthc.flac", RATE), np.arange(5, 25, 2)[:, None] + [0, 1.5])]
    rewritten = OnnxExtractor(path, "m")
    monkeypatch.setenv("SSCDIAR_PLAIN_NETWORKS", "1")
    ours, plain = (next(one.embed(pieces)) for one in (rewritten, OnnxExtractor(path, "m")))
    cosines = (ours * plain).sum(axis=1) / np.linalg.norm(ours, axis=1) / np.linalg.norm(plain, axis=1)
    assert rewritten.is_rewritten and plain.min() < 0 and cosines.mean() > 0.985
