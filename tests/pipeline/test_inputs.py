import numpy as np
import pytest

from sscdiar.core.errors import SscdiarError
from sscdiar.pipeline.inputs import audio_source


def test_big_endian_integers_are_samples():
    source, _ = audio_source(np.array([16384, -8192], ">i2"), 8000)
    assert source.values[:, 0].tolist() == [0.5, -0.25]


@pytest.mark.parametrize(
    ("audio", "rate", "advice"), [(b"RIFF", None, "BytesIO"), (np.zeros(9), "16k", "whole Hz")]
)
def test_a_wrong_argument_is_explained(audio, rate, advice):
    with pytest.raises(SscdiarError, match=advice):
        audio_source(audio, rate)
