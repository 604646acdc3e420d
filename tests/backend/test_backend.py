from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from sscdiar.backend.model import Backend
from sscdiar.backend.pca import energy_keeping, recording_pca
from sscdiar.backend.plda import Plda
from sscdiar.backend.plda_training import train_plda
from sscdiar.backend.whitening import Whitening, estimate_whitening, length_normalise
from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.ark import read_ark
from sscdiar.kaldi.backend_dir import read_backend, write_backend
from sscdiar.kaldi.xvector_dir import XvectorDir

NNET = "kaldi_model/exp/xvector_nnet_1a"


def speakers(seed, count=200, each=10, dimension=4):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(count), each)
    centres = rng.normal(size=(count, dimension)) * np.arange(1, dimension + 1)
    return centres[labels] + rng.normal(size=(len(labels), dimension)), labels


@pytest.mark.parametrize(
    ("xvectors", "scores", "backend"),
    [
        ("kaldi_outputs/callhome1", "plda_scores.ark", f"{NNET}/xvectors_callhome2"),
        ("callhome_pair", "kaldi_plda_scores.ark", "backends/m6_callhome2"),
    ],
)
def test_plda_scores_equal_kaldis(shared, xvectors, scores, backend):
    folder = XvectorDir(shared / xvectors)
    model = read_backend(shared / backend)
    matrices = dict(read_ark(shared / xvectors / scores))
    assert matrices
    for recording, expected in matrices.items():
        windows = folder[recording]
        vectors = model.prepare(windows.embeddings[np.argsort(windows.ids)])
        pca = recording_pca(vectors, energy=0.1)
        np.testing.assert_allclose(model.plda.project(pca).scores(vectors @ pca.T), expected, atol=2e-3)


def test_whitening_and_trained_plda_equal_kaldis(shared):
    kaldi = read_backend(shared / NNET / "xvectors_callhome1")
    fold = np.array([vector for _, vector in read_ark(shared / "kaldi_outputs/callhome1/xvector.ark")])
    ours = Backend(estimate_whitening(fold))
    sample = fold[::20]
    whitened = ours.prepare(sample)
    expected = kaldi.prepare(sample)
    np.testing.assert_allclose(whitened @ whitened.T, expected @ expected.T, atol=0.1)

    train = shared / "kaldi_outputs/plda_train"
    vectors = dict(read_ark(train / "xvector.ark"))
    lines = [line.split() for line in (train / "spk2utt").read_text().splitlines()]
    matrix = np.array([vectors[key] for line in lines for key in line[1:]])
    prepared = Backend(Whitening(matrix.mean(axis=0), kaldi.whitening.transform)).prepare(matrix)
    plda = train_plda(prepared, [line[0] for line in lines for _ in line[1:]])
    np.testing.assert_allclose(plda.scores(expected), kaldi.plda.scores(expected), atol=0.01)


def test_scores_are_gaussian_likelihood_ratios():
    psi = np.array([3.0, 0.5])
    pair = np.random.default_rng(0).normal(size=(2, 2))
    pair /= np.sqrt((pair**2 / (psi + 1)).mean(axis=1, keepdims=True))
    same = np.kron(np.ones((2, 2)), np.diag(psi)) + np.eye(4)
    apart = np.diag(np.diag(same))
    ratio = multivariate_normal(cov=same).logpdf(pair.ravel()) - multivariate_normal(cov=apart).logpdf(
        pair.ravel()
    )
    assert Plda(np.zeros(2), np.eye(2), psi).scores(pair)[0, 1] == pytest.approx(ratio)


def test_training_recovers_the_variances_that_made_the_data():
    assert train_plda(*speakers(0, count=2000)).psi == pytest.approx([16, 9, 4, 1], rel=0.1)


def test_training_on_rank_deficient_data_still_separates_speakers():
    vectors, labels = speakers(1, count=4, each=3, dimension=30)
    vectors[:, :5] = 0
    scores = train_plda(length_normalise(vectors), labels).scores(length_normalise(vectors))
    same = labels[:, None] == labels
    assert np.isfinite(scores).all()
    assert scores[same].min() > scores[~same].max()
    assert estimate_whitening(vectors).transform.shape == (11, 30)


def test_training_without_repeated_speakers_is_refused():
    with pytest.raises(SscdiarError, match="several x-vectors"):
        train_plda(np.eye(3), [0, 1, 2])


def saved_backend(folder):
    vectors, labels = speakers(2)
    backend = Backend(estimate_whitening(vectors), train_plda(vectors, labels))
    write_backend(folder, backend)
    return vectors, backend


def test_a_back_end_survives_its_files(tmp_path):
    vectors, backend = saved_backend(tmp_path)
    again = read_backend(tmp_path)
    np.testing.assert_allclose(again.prepare(vectors), backend.prepare(vectors), atol=1e-5)
    np.testing.assert_array_equal(again.plda.transform, backend.plda.transform)
    with pytest.raises(SscdiarError, match="is for 4 dimensions and the x-vectors have 3"):
        again.prepare(vectors[:, :3])


def test_a_transform_with_an_offset_column_and_fewer_rows(tmp_path):
    (tmp_path / "mean.vec").write_text(" [ 1 1 1 ]\n")
    (tmp_path / "transform.mat").write_text(" [\n 1 0 2 10\n 0 3 0 -1 ]\n")
    np.testing.assert_allclose(read_backend(tmp_path).whitening.apply(np.array([[2.0, 3, 4]])), [[17, 5]])


@given(
    name=st.sampled_from(["mean.vec", "transform.mat", "plda"]),
    place=st.floats(0, 0.99),
    byte=st.integers(0, 255),
)
def test_damage_gives_an_error_that_names_a_file_or_a_usable_back_end(tmp_path_factory, name, place, byte):
    folder = tmp_path_factory.mktemp("backend")
    saved_backend(folder)
    data = bytearray((folder / name).read_bytes())
    at = int(place * (len(data) - 1))
    (folder / name).write_bytes(data[:at])
    with pytest.raises(SscdiarError, match=name):
        read_backend(folder)
    data[at] = byte
    (folder / name).write_bytes(data)
    try:
        assert np.isfinite(read_backend(folder).whitening.transform).all()
    except SscdiarError as error:
        assert str(folder) in str(error)


@pytest.mark.parametrize("dimension", [2, 3, 7, 11, 12])
def test_a_dimension_can_be_asked_for_by_its_energy(dimension):
    vectors = np.random.default_rng(dimension).normal(size=(40, 12))
    assert len(recording_pca(vectors, energy=energy_keeping(vectors, dimension))) == dimension


@pytest.mark.parametrize(
    ("xvectors", "own"),
    [
        ("dihard", "backends/resnet101"),
        ("callhome_pair", "backends/m6_callhome2"),
        ("kaldi_outputs/callhome1", f"{NNET}/xvectors_callhome2"),
    ],
)
def test_only_another_models_back_end_is_refused(shared, xvectors, own):
    recordings = [windows.embeddings for windows in XvectorDir(shared / xvectors).values()]
    for name in ("backends/resnet101", "backends/m6_callhome2", f"{NNET}/xvectors_callhome2"):
        backend = read_backend(shared / name)
        for embeddings in recordings:
            with (
                nullcontext()
                if name == own
                else pytest.raises(SscdiarError, match=f"{name} is for another model")
            ):
                backend.refuse_if_foreign(embeddings)


def test_one_speaker_or_an_lda_is_not_taken_for_another_model():
    rng = np.random.default_rng(0)
    voices = rng.normal(size=(2, 64))
    within = rng.normal(size=(100, 64))
    whitening = Whitening(np.zeros(64), np.eye(64))
    Backend(whitening).refuse_if_foreign(0.9 * voices[0] + 0.4 * within)
    lda = Whitening(np.zeros(64), np.eye(32, 64))
    Backend(lda).refuse_if_foreign(3 * voices[np.arange(100) % 2] + 4 * within)
    Backend(whitening, is_trusted=True).refuse_if_foreign(within + 2)
    with pytest.raises(SscdiarError, match=r"mean square of 5\.0 where about 1 is expected"):
        Backend(whitening).refuse_if_foreign(within + 2)
