import numpy as np
import pytest
import torch

from sscdiar.embedding.tdnn.layer import TorchLayer
from sscdiar.embedding.tdnn.weights import Layer


@pytest.mark.parametrize("relu", [True, False])
@pytest.mark.parametrize("width", [7, 301])
def test_small_and_large_layers_equal_the_definition(width, relu):
    rng = np.random.default_rng(0)
    weight, bias, rows = (
        rng.standard_normal(shape, np.float32) for shape in ((width, 600), width, (40, 200))
    )
    layer = TorchLayer(Layer((-2, 0, 3), weight, bias, relu=relu), torch.device("cpu"), pack=True)
    wanted = np.array([weight @ rows[[t - 2, t, t + 3]].ravel() + bias for t in range(2, 37)])
    wanted = wanted.clip(min=0) if relu else wanted
    for count in (40, 6):
        assert np.allclose(layer(torch.from_numpy(rows[:count])), wanted[: count - 5], atol=1e-3)
