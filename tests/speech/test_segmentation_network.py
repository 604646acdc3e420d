import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from support.segmentation_onnx import write_random_segmenter
from support.tiny_onnx import conversation, write_model

from sscdiar.audio.reading import read_audio
from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_session import open_session
from sscdiar.core.threads import limited_threads
from sscdiar.speech import segmentation_rewrite
from sscdiar.speech.segmentation_network import SegmentationNetwork, _groups

CHUNK_SAMPLES = 160_000
FRAME_SAMPLES = 270
SAMPLES = conversation([0, 1, 2, 0], seconds=8) + np.linspace(0, 0.2, 512_000, dtype=np.float32)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SSCDIAR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "rewritten"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return write_random_segmenter(tmp_path_factory.mktemp("model") / "m.onnx")


def errors(network, path, samples):
    """How far each frame's probabilities are from those of the file's own graph on that chunk alone."""
    session, padded, found = open_session(path), np.pad(samples, (0, CHUNK_SAMPLES)), []
    for frame, ours in network.chunks([samples], 5):
        chunk = padded[None, None, frame * FRAME_SAMPLES :][..., :CHUNK_SAMPLES]
        chunk = chunk * (0.1 / float(chunk.std()))
        found.append(np.exp(ours) - np.exp(session.run(None, {session.get_inputs()[0].name: chunk})[0][0]))
    return np.abs(found).max(axis=2)


@given(st.integers(0, 700_000), st.integers(1, 9), st.sampled_from([74, 296, 589]))
def test_chunks_cover_the_audio_whatever_its_blocks(size, blocks, step):
    samples = np.arange(1, size + 1, dtype=np.float32)
    groups = list(_groups(np.array_split(samples, blocks), step, FRAME_SAMPLES, CHUNK_SAMPLES))
    frames = [frame for group in groups for frame in group.frames]
    assert bool(frames) == bool(size)
    if size:
        assert (
            frames[0] == 0
            and set(np.diff(frames)[:-1]) <= {step}
            and set(np.diff(frames)) <= {*range(1, step + 1)}
        )
        assert 0 <= frames[-1] * FRAME_SAMPLES + CHUNK_SAMPLES - max(size, CHUNK_SAMPLES) < FRAME_SAMPLES
    for group in groups:
        start, end = group.frames[0] * FRAME_SAMPLES, group.frames[-1] * FRAME_SAMPLES + CHUNK_SAMPLES
        assert np.array_equal(group.samples, np.pad(samples, (0, CHUNK_SAMPLES))[start:end])


def test_the_rewritten_graph_follows_the_plain_one_on_any_number_of_threads(model):
    network = SegmentationNetwork(model)
    assert 0 < errors(network, model, SAMPLES).max() < 0.02
    found = []
    for threads in (1, 3):
        with limited_threads(threads):
            found.append([chunk.log_probabilities for chunk in network.chunks([SAMPLES], 2.5)])
    assert np.array_equal(*found)


def test_another_structure_and_the_switch_give_the_plain_graph(model, tmp_path, monkeypatch):
    other = write_random_segmenter(tmp_path / "other.onnx", torch.relu)
    assert errors(SegmentationNetwork(other), other, SAMPLES[:50_000]).max() == 0
    monkeypatch.setenv("SSCDIAR_PLAIN_NETWORKS", "1")
    assert errors(SegmentationNetwork(model), model, SAMPLES[:50_000]).max() == 0


def test_the_rewrite_is_kept_mended_and_done_without_a_cache(model, cache, monkeypatch):
    calls, rewrite = [], segmentation_rewrite.rewrite
    monkeypatch.setattr(segmentation_rewrite, "rewrite", lambda data: calls.append(1) or rewrite(data))
    networks = [SegmentationNetwork(model), SegmentationNetwork(model)]
    assert len(calls) == 1
    (kept,) = cache.iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    networks.append(SegmentationNetwork(model))
    monkeypatch.setenv("SSCDIAR_CACHE", str(kept / "below a file"))
    networks.append(SegmentationNetwork(model))
    assert len(calls) == 3
    assert len({next(one.chunks([SAMPLES[:9000]], 5)).log_probabilities.tobytes() for one in networks}) == 1


def test_a_speaker_model_is_refused_on_loading(tmp_path):
    with pytest.raises(SscdiarError, match=r"m\.onnx: fails on 10 s.*segmentation-3\.0"):
        SegmentationNetwork(write_model(tmp_path / "m.onnx"))


def test_the_real_network_is_rewritten_and_close(shared):
    path = shared / "models" / "segmentation.onnx"
    samples = read_audio(shared / "clips" / "akthc.flac", 16000)[:200_000]
    assert 0 < errors(SegmentationNetwork(path), path, samples).mean() < 0.02
