import numpy as np
import onnx
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from support.band_segmenter import write_band_segmenter
from support.segmentation_onnx import write_random_segmenter
from support.tiny_onnx import conversation, write_model

from sscdiar import Diarizer
from sscdiar.audio.reading import read_audio
from sscdiar.core.errors import SscdiarError
from sscdiar.core.onnx_session import open_session
from sscdiar.core.threads import limited_threads
from sscdiar.speech.segmentation import rewrite as rewriting
from sscdiar.speech.segmentation.chunks import cut_chunks, levelled
from sscdiar.speech.segmentation.layout import Layout
from sscdiar.speech.segmentation.network import SegmentationNetwork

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
    session = open_session(path)
    padded = np.pad(samples, (0, CHUNK_SAMPLES))
    segmentation = network.segment([samples])
    found = []
    for frame, ours in zip(segmentation.first_frames, segmentation.probabilities, strict=True):
        chunk = levelled(padded[frame * FRAME_SAMPLES :][:CHUNK_SAMPLES], 16000)
        (plain,) = session.run(None, {session.get_inputs()[0].name: chunk[None, None]})
        found.append(ours - np.exp(plain[0]).astype(np.float16))
    return np.abs(found).max(axis=2)


@given(st.integers(0, 400), st.integers(1, 9), st.sampled_from([7, 35, 49]))
def test_chunks_cover_the_audio_whatever_its_blocks(length, blocks, step):
    samples = np.arange(1, length + 1, dtype=np.float32)
    chunks = list(cut_chunks(np.array_split(samples, blocks), 50, step, 7))
    starts = [start for start, _ in chunks]
    assert bool(starts) == bool(length)
    if length:
        assert starts[0] == 0 and set(np.diff(starts)[:-1]) <= {step}
        assert set(np.diff(starts)) <= {*range(7, step + 1, 7)}
        assert 0 <= starts[-1] + 50 - max(length, 50) < 7
    for start, chunk in chunks:
        assert np.array_equal(chunk, np.pad(samples, (0, 50))[start : start + 50])


def test_levelling_turns_a_bang_down_and_ignores_gain_and_offset():
    tone = np.sin(np.arange(CHUNK_SAMPLES, dtype=np.float32) * np.float32(np.pi / 8))
    tone[80_000:88_000] *= 100
    found = levelled(tone, 16000)
    assert found[82_000:86_000].std() / found[:64_000].std() == pytest.approx(2, rel=0.01)
    np.testing.assert_allclose(levelled(tone / 5000 + 0.01, 16000), found, atol=1e-4)


def test_the_rewritten_graph_follows_the_plain_one_on_any_number_of_threads(model):
    network = SegmentationNetwork(model)
    assert network.is_rewritten and 0 < errors(network, model, SAMPLES).max() < 0.02
    found = []
    for threads in (1, 3):
        with limited_threads(threads):
            found.append(network.segment([SAMPLES, SAMPLES]).probabilities)
    assert np.array_equal(*found)


@pytest.mark.parametrize(("length", "frames"), [(0, 0), (990, 0), (991, 1), (8000, 26), (CHUNK_SAMPLES, 589)])
def test_one_chunk_may_have_any_length(model, length, frames):
    found = np.exp(SegmentationNetwork(model).run(SAMPLES[:length]))
    assert found.shape == (frames, 7) and np.allclose(found.sum(axis=1), 1, atol=1e-4)


def test_digital_silence_has_no_speech_whatever_the_network_would_say(model):
    segmentation = SegmentationNetwork(model).segment([np.full(400_000, 0.25, np.float32), SAMPLES])
    assert (segmentation.probabilities[:2, :, 0] == 1).all() and segmentation.probabilities[
        -1, :, 0
    ].max() < 0.9


def test_a_network_of_another_geometry_is_dropped_in(tmp_path):
    layout = Layout(sample_rate=24000, hop_samples=480, field_samples=1440, voices=3, most_at_once=3)
    path = write_band_segmenter(tmp_path / "other.onnx", layout, chunk_samples=96_000)
    soundfile.write(tmp_path / "talk.wav", np.pad(conversation([0, 1, 2], seconds=3), 32000), 16000)
    segmentation = SegmentationNetwork(path).segment([read_audio(tmp_path / "talk.wav", 24000)])
    assert segmentation.layout == layout and segmentation.probabilities.shape[1:] == (198, 8)
    result = Diarizer(write_model(tmp_path / "speakers.onnx"), segmentation=path)(tmp_path / "talk.wav")
    np.testing.assert_allclose([turn[:2] for turn in result.turns], [(2, 5), (5, 8), (8, 11)], atol=0.3)


def test_metadata_that_the_output_contradicts_is_refused(tmp_path):
    path = write_band_segmenter(tmp_path / "other.onnx")
    model = onnx.load(path)
    onnx.helper.set_model_props(model, {"num_speakers": "4"})
    onnx.save(model, path)
    with pytest.raises(SscdiarError, match=r"gives shape \(589, 7\) for 10 s, not \(589, 11\)"):
        SegmentationNetwork(path)


def test_another_structure_and_the_switch_give_the_plain_graph(model, tmp_path, monkeypatch):
    other = write_random_segmenter(tmp_path / "other.onnx", lambda values: values * values)
    assert errors(SegmentationNetwork(other), other, SAMPLES[:50_000]).max() < 2e-6
    monkeypatch.setenv("SSCDIAR_PLAIN_NETWORKS", "1")
    assert errors(SegmentationNetwork(model), model, SAMPLES[:50_000]).max() < 2e-6


def test_the_rewrite_is_kept_mended_and_done_without_a_cache(model, cache, monkeypatch):
    calls = []
    rewrite = rewriting.rewrite
    monkeypatch.setattr(rewriting, "rewrite", lambda data: calls.append(1) or rewrite(data))
    networks = [SegmentationNetwork(model), SegmentationNetwork(model)]
    assert len(calls) == 1
    (kept,) = cache.iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    networks.append(SegmentationNetwork(model))
    monkeypatch.setenv("SSCDIAR_CACHE", str(kept / "below a file"))
    networks.append(SegmentationNetwork(model))
    assert len(calls) == 3
    assert len({one.run(SAMPLES[:9000]).tobytes() for one in networks}) == 1


def test_a_speaker_model_is_refused_on_loading(tmp_path):
    with pytest.raises(SscdiarError, match=r"m\.onnx: fails on 10 s.*segmentation-3\.0"):
        SegmentationNetwork(write_model(tmp_path / "m.onnx"))


def test_the_real_network_is_rewritten_and_close(shared):
    path = shared / "models" / "segmentation.onnx"
    samples = read_audio(shared / "clips" / "akthc.flac", 16000)[:200_000]
    assert 0 < errors(SegmentationNetwork(path), path, samples).mean() < 0.02


def test_real_speech_is_found_alike_at_any_gain(shared):
    network = SegmentationNetwork(shared / "models" / "segmentation.onnx")
    samples = read_audio(shared / "clips" / "ami_trn04.flac", 16000)
    loud, faint = (network.segment([gain * samples]).probabilities for gain in (1, 10 ** (-35 / 20)))
    assert loud[:, :, 0].std() > 0.3 and np.abs(loud - faint).max(axis=2).mean() < 0.01
