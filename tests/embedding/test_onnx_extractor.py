import subprocess

import numpy as np
import pytest
import soundfile
from scipy.fft import idct
from support.tiny_onnx import RATE, conversation, write_model

from sscdiar.core.errors import SscdiarError
from sscdiar.core.threads import limited_threads
from sscdiar.embedding.onnx_extractor import FbankInput, OnnxExtractor, compute_fbank
from sscdiar.kaldi.ark import read_ark

SAMPLES = conversation([0, 1], seconds=2)
# No filter bank is at its floor then, whatever the level.
SAMPLES += np.random.default_rng(0).normal(0, 0.01, len(SAMPLES)).astype(np.float32)
WINDOWS = np.array([[0, 1.5], [0.75, 2.25], [3, 4]])


@pytest.mark.parametrize(
    ("model", "wanted"),
    [
        ({}, FbankInput(16000, 80, "povey", 1)),
        ({"name": "feats"}, FbankInput(16000, 80, "hamming", 32768)),
        ({"framework": "wespeaker", "sample_rate": "8000"}, FbankInput(8000, 80, "hamming", 32768)),
        ({"name": "feats", "framework": "3d-speaker"}, FbankInput(16000, 80, "povey", 1)),
        ({"normalize_samples": "0", "window_type": "hanning"}, FbankInput(16000, 80, "hanning", 32768)),
        ({"shape": (1, 200, 64)}, FbankInput(16000, 64, "povey", 1, frames=200)),
        ({"shape": ("N", 40, "T"), "axis": 2}, FbankInput(16000, 40, "povey", 1, bins_first=True)),
    ],
)
def test_the_graph_and_its_metadata_choose_the_features(tmp_path, model, wanted):
    extractor = OnnxExtractor(write_model(tmp_path / "m.onnx", **model), "m")
    assert extractor.input == wanted and extractor.sample_rate == wanted.sample_rate
    (embeddings,) = extractor.embed([(SAMPLES, WINDOWS)])
    assert embeddings.shape == (3, wanted.bins) and embeddings.dtype == np.float32


@pytest.mark.parametrize("taper", ["povey", "hamming"])
def test_filter_banks_match_kaldi(tmp_path, kaldi_env, taper):
    whole = np.rint(np.random.default_rng(0).normal(0, 1000, 70_000))
    soundfile.write(tmp_path / "a.wav", whole.astype(np.int16), RATE)
    (tmp_path / "wav.scp").write_text("a a.wav\n")
    # With all cepstra and no lifter, MFCCs are an orthogonal transform of the filter banks.
    command = ["compute-mfcc-feats", "--dither=0", "--num-mel-bins=80", f"--window-type={taper}"]
    command += ["--num-ceps=80", "--cepstral-lifter=0", "--use-energy=false"]
    subprocess.run([*command, "scp:wav.scp", "ark:a.ark"], cwd=tmp_path, env=kaldi_env, check=True)
    ours = compute_fbank(whole / 32768, FbankInput(RATE, 80, taper, 32768))
    assert np.allclose(ours, idct(dict(read_ark(tmp_path / "a.ark"))["a"], norm="ortho"), atol=0.01)


@pytest.mark.parametrize("gain", [1, 1e-3])
def test_each_window_has_its_own_frames_with_their_mean_removed_at_any_gain(tmp_path, gain):
    extractor = OnnxExtractor(write_model(tmp_path / "m.onnx"), "m")
    features = compute_fbank(100 * SAMPLES, extractor.input)
    wanted = [
        part.std(axis=0) * len(part) ** 0.5 for part in (features[:150], features[75:225], features[300:])
    ]
    assert np.allclose(next(extractor.embed([(gain * SAMPLES, WINDOWS)])), wanted, rtol=1e-4)


def test_threads_change_neither_order_nor_values_and_tiny_pieces_work(tmp_path):
    path = write_model(tmp_path / "m.onnx")
    pieces = [(SAMPLES[:size], np.array([[0, size / RATE]])) for size in (0, 100, 900, 5000)] + [
        (SAMPLES, WINDOWS)
    ]
    one, three = (
        limited_threads(threads)(lambda: list(OnnxExtractor(path, "m").embed(pieces * 3)))()
        for threads in (1, 3)
    )
    assert [len(rows) for rows in three] == [1, 1, 1, 1, 3] * 3
    assert np.array_equal(np.concatenate(one), np.concatenate(three))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"shape": ("N", "samples")}, "batch x frames x filter banks"),
        ({"operator": "Relu", "axis": None}, "embedding layer"),
        ({"feature_normalize_type": "per_feature"}, "per_feature, is not supported"),
        ({"sample_rate": "fast"}, "sample_rate"),
        ({"shape": (1, 10**9, 80)}, "number of frames"),
        ({"shape": (16, "T", 80)}, "fails on 150 frames"),
    ],
)
def test_other_kinds_of_model_are_refused_on_loading(tmp_path, model, message):
    with pytest.raises(SscdiarError, match=rf"m\.onnx: .*{message}"):
        OnnxExtractor(write_model(tmp_path / "m.onnx", **model), "m")


def test_a_truncated_model_and_an_unknown_device(tmp_path):
    path = write_model(tmp_path / "m.onnx")
    with pytest.raises(SscdiarError, match="cannot run on 'tpu'"):
        OnnxExtractor(path, "m", device="tpu")
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(SscdiarError, match=r"m\.onnx: is truncated"):
        OnnxExtractor(path, "m")
