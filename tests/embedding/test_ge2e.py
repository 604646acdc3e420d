import numpy as np
import pytest
from support.tiny_onnx import conversation

from sscdiar.analysis.models import NAMED_MODELS, load_extractor
from sscdiar.audio.reading import read_audio
from sscdiar.download.weights import cached_path
from sscdiar.embedding.ge2e.checkpoint import read_ge2e_tensors
from sscdiar.embedding.ge2e.extractor import Ge2eExtractor, _window_features, mel_powers
from sscdiar.embedding.ge2e.network import build_graph

SAMPLES = conversation([0, 2], seconds=2)
# The storages start 3 bytes past a multiple of 4.
CHECKPOINT = bytes(3) + np.random.default_rng(0).normal(0, 0.1, 1_500_000).astype("<f4").tobytes()


@pytest.fixture(scope="module")
def extractor():
    return Ge2eExtractor(build_graph(CHECKPOINT))


def test_the_graph_gives_what_torch_does(extractor):
    import torch

    network = torch.nn.ModuleDict({"lstm": torch.nn.LSTM(40, 256, 3), "linear": torch.nn.Linear(256, 256)})
    network.load_state_dict({name: torch.tensor(one) for name, one in read_ge2e_tensors(CHECKPOINT).items()})
    windows = np.array([[0, 1.4], [2, 3.7]])
    (ours,) = extractor.embed([(SAMPLES, windows)])
    for features, embedding in zip(_window_features(SAMPLES, windows, 40), ours, strict=True):
        theirs = network["linear"](network["lstm"](torch.tensor(features))[0][-1]).relu().detach()
        assert np.allclose(embedding, theirs / theirs.norm(), atol=1e-4)


def test_mel_powers_match_librosa():
    samples = np.random.default_rng(0).normal(0, 0.1, 1000).astype(np.float32)
    powers = mel_powers(samples, 40)
    # From librosa.feature.melspectrogram(y=samples, sr=16000, n_fft=400, hop_length=160, n_mels=40).
    wanted = [0.0185446, 0.0274241, 0.0440226, 0.0223454]
    assert powers.shape == (7, 40)
    assert np.allclose(powers[[0, 2, 3, 6], [0, 13, 25, 39]], wanted, rtol=1e-4)


def test_a_window_does_not_depend_on_its_batch_or_on_a_quiet_level(extractor):
    windows = np.array([[0, 1.5], [2, 2.3], [2.5, 4]])
    (together,) = extractor.embed([(SAMPLES / 10, windows)])
    alone = np.concatenate(list(extractor.embed((SAMPLES / 100, row[None]) for row in windows)))
    assert together.shape == (3, 256) and not np.allclose(together[0], together[2], atol=1e-3)
    assert np.allclose(together, alone, atol=1e-5)


@pytest.mark.parametrize(
    ("rms", "hum", "raised_to"), [(0.001, 0, 10**-1.5), (0.001, 0.01, 10**-1.5), (0.2, 0, 0.2)]
)
def test_quiet_windows_are_raised_to_minus_30_dbfs_whatever_their_hum(rms, hum, raised_to):
    voice, mains = (2**0.5 * np.sin(2 * np.pi * hertz * np.arange(32000) / 16000) for hertz in (1000, 50))
    (features,) = _window_features((rms * voice + hum * mains).astype(np.float32), np.array([[0.2, 1.7]]), 40)
    assert features[:, 5:].sum() == pytest.approx(mel_powers(raised_to * voice, 40)[20:170].sum(), rel=0.02)


def test_a_short_window_is_repeated_to_the_trained_length():
    (features,) = _window_features(SAMPLES, np.array([[0.1, 0.5]]), 40)
    assert np.array_equal(features, np.tile(features[:40], (4, 1)))


def test_silent_and_empty_pieces_give_unit_vectors(extractor):
    pieces = [(np.zeros(size, np.float32), np.array([[0, 0.5]])) for size in (0, 8000)]
    assert np.allclose(np.linalg.norm(np.concatenate(list(extractor.embed(pieces))), axis=1), 1)


def test_the_real_weights_tell_speakers_apart(shared):
    if not cached_path(NAMED_MODELS["ge2e"].weights).exists():
        pytest.skip("needs `sscdiar fetch ge2e`")
    files = sorted(shared.glob("libritrain/*.opus"))[:8]
    pieces = [(read_audio(file, 16000), np.array([[0, 3], [3, 6]])) for file in files]
    first, second = np.stack(list(load_extractor("ge2e").embed(pieces)), axis=1)
    assert (first @ second.T).argmax(axis=1).tolist() == list(range(8))
