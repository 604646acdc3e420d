import numpy as np
import pytest
from scipy.signal import lfilter
from support.tiny_onnx import RATE, conversation, write_model

import sscdiar
from sscdiar.analysis.side import Side
from sscdiar.analysis.spectrum import power_spectra, timbre

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def timbre_of(samples):
    return timbre(power_spectra(samples.astype(np.float32)), RATE)


def test_timbre_follows_the_microphone_and_not_the_gain():
    first, second = np.random.default_rng(0).normal(size=(2, RATE))
    np.testing.assert_allclose(timbre_of(1e-4 * first), timbre_of(first), atol=0.01)
    by_chance = np.linalg.norm(timbre_of(first) - timbre_of(second))
    assert (
        np.linalg.norm(timbre_of(first) - timbre_of(lfilter([1, 0, 0, 0, 0, 0, 0, 0.9], [1], first)))
        > 3 * by_chance
    )


@pytest.mark.parametrize("samples", [0, 1, 600])
def test_silence_of_any_length_has_no_timbre(samples):
    np.testing.assert_allclose(timbre_of(np.zeros(samples)), 0, atol=1e-3)


def test_timbres_and_noise_are_saved_and_survive_joining(tmp_path):
    diarizer = sscdiar.Diarizer(write_model(tmp_path / "m.onnx"), segmentation=None)
    analysis = diarizer.analyse(conversation([0, 1]), sample_rate=RATE, speech=[(0, 12)])
    analysis.save(tmp_path / "a.npz")
    (side,) = analysis.sides
    (loaded,) = sscdiar.Analysis.load(tmp_path / "a.npz").sides
    joined = Side.join([Side.empty(), loaded.take(np.arange(4)), loaded.take(np.arange(4, len(side)))])
    assert side.timbres.shape == (len(side), 19) and np.array_equal(joined.timbres, side.timbres)
    assert side.noise.shape == side.embeddings.shape[1:] and np.array_equal(joined.noise, side.noise)
    with pytest.raises(ValueError, match="do not match"):
        Side.from_arrays(side.to_arrays() | {"noise": side.noise[1:]})
