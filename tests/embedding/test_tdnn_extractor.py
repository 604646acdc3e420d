import numpy as np
import pytest
import soundfile
import torch
from support.tdnn import kaldi_xvectors, plain_xvector, run_kaldi, write_random_model

from sscdiar.core.errors import SscdiarError
from sscdiar.embedding.mfcc import sliding_cmn
from sscdiar.kaldi.ark import read_ark
from sscdiar.kaldi.model_dir import load_xvector_extractor
from sscdiar.kaldi.tables import read_segments
from sscdiar.speech.windows import WindowOptions, cut_windows, split_segment


def random_features(frames):
    return np.random.default_rng(frames).normal(0, 2, (frames, 23)).astype(np.float32)


def embed_whole(extractor, features):
    return next(extractor.embed_features([(features, np.array([[0, len(features) / 100]]))]))[0]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    tdnn, home = write_random_model(tmp_path_factory.mktemp("model"))
    return tdnn, load_xvector_extractor(home)


def test_xvectors_from_audio_are_kaldis(shared):
    kaldis = {k: v for n in (1, 2) for k, v in read_ark(shared / f"kaldi_outputs/callhome{n}/xvector.ark")}
    extractor = load_xvector_extractor(shared / "kaldi_model")
    options = WindowOptions()
    speech = read_segments(shared / "libricall/sre2000-key/segments")
    shortest = min(speech, key=lambda row: row.end - row.start)
    for recording in ("lc00", "lc33", shortest.recording):
        audio, rate = soundfile.read(shared / f"libricall/audio/{recording}.sph", dtype="float32")
        for row in (row for row in speech if row.recording == recording):
            samples = audio[round(row.start * rate) : round(row.end * rate)]
            [ours] = extractor.embed([(samples, cut_windows(row.end - row.start, options))])
            wanted = np.array([kaldis[window.id] for window in split_segment(row, options)])
            # An error of 0.1% of the length is a cosine of 0.9999995.
            assert (np.linalg.norm(ours - wanted, axis=1) < 1e-3 * np.linalg.norm(wanted, axis=1)).all()


def test_kaldis_text_form_gives_the_same_vectors(shared, kaldi_env, tmp_path):
    home = shared / "kaldi_model/exp/xvector_nnet_1a"
    config = f"--nnet-config={home}/extract.config"
    run_kaldi(kaldi_env, "nnet3-copy", "--binary=false", config, home / "final.raw", tmp_path / "final.raw")
    text = load_xvector_extractor(tmp_path, mfcc_conf=shared / "kaldi_model/conf/mfcc.conf")
    features = random_features(150)
    binary = load_xvector_extractor(home)
    np.testing.assert_allclose(embed_whole(text, features), embed_whole(binary, features), atol=1e-3)


@pytest.mark.parametrize(
    ("node", "least", "most"),
    [("tdnn6.affine", 20, 400), ("tdnn7.affine", 25, 10000), ("tdnn6.batchnorm", 25, 100)],
)
def test_padding_and_chunks_are_kaldis(kaldi_env, tmp_path, node, least, most):
    _, home = write_random_model(tmp_path / "model")
    (home / "extract.config").write_text(f"output-node name=output input={node}\n")
    (home / "min_chunk_size").write_text(f"{least}\n")
    (home / "max_chunk_size").write_text(f"{most}\n")
    features = {f"n{frames}": random_features(frames) for frames in (2, 7, 19, 20, 26, 150, 405, 950)}
    kaldis = kaldi_xvectors(kaldi_env, home, {k: sliding_cmn(v) for k, v in features.items()}, tmp_path)
    extractor = load_xvector_extractor(home)
    for key, values in features.items():
        np.testing.assert_allclose(embed_whole(extractor, values), kaldis[key], atol=3e-3)


def test_shared_frames_equal_each_window_alone_across_blocks_and_groups(model):
    tdnn, extractor = model
    features = random_features(6000)
    windows = cut_windows(60.0, WindowOptions(period=0.1))
    [vectors] = extractor.embed_features([(features, windows)])
    assert vectors.shape == (len(windows), 6) and vectors.dtype == np.float32
    for index in (0, 95, 102, 511, 512, len(windows) - 1):
        first, end = np.round(100 * windows[index]).astype(int)
        wanted = plain_xvector(tdnn, sliding_cmn(features)[first:end])
        np.testing.assert_allclose(vectors[index], wanted, atol=1e-3)


def test_a_long_window_is_the_weighted_mean_of_padded_chunks(model):
    tdnn, extractor = model
    frames = sliding_cmn(random_features(405))
    tail = np.pad(frames[400:], ((7, 8), (0, 0)), mode="edge")
    wanted = (400 * plain_xvector(tdnn, frames[:400]) + 5 * plain_xvector(tdnn, tail)) / 405
    np.testing.assert_allclose(embed_whole(extractor, random_features(405)), wanted, atol=1e-3)


@pytest.mark.parametrize("samples", [0, 8, 50, 900])
def test_tiny_segments_and_windows_past_the_end_get_a_vector(model, samples):
    audio = np.random.default_rng(0).normal(0, 0.1, samples).astype(np.float32)
    [vectors] = model[1].embed([(audio, np.array([[0, samples / 8000], [0.2, 0.3]]))])
    assert vectors.shape == (2, 6) and np.isfinite(vectors).all() and vectors.any(axis=1).all()


def test_a_segment_without_windows_has_no_vectors(model):
    [vectors] = model[1].embed_features([(random_features(30), np.zeros((0, 2)))])
    assert vectors.shape == (0, 6)


def test_a_vector_does_not_depend_on_the_rest_of_the_job(model):
    rng = np.random.default_rng(1)
    pieces = [
        (rng.normal(0, 0.1, 8000 * n).astype(np.float32), cut_windows(n, WindowOptions())) for n in (3, 1, 5)
    ]
    together = list(model[1].embed(pieces))
    assert np.array_equal(together[2], next(model[1].embed(pieces[2:])))


def test_a_missing_device_is_named(tmp_path):
    write_random_model(tmp_path)
    with pytest.raises(SscdiarError, match="is not available"):
        load_xvector_extractor(tmp_path, f"cuda:{torch.cuda.device_count()}")
    with pytest.raises(SscdiarError, match="unknown device 'gpu'"):
        load_xvector_extractor(tmp_path, "gpu")
