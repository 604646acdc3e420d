"""The GE2E network's tensors, read from Resemblyzer's checkpoint as plain numbers."""

import math

import numpy as np

# The checkpoint is a pickle followed by raw float32 storages. Its checksum pins every byte, so the
# storages' offsets are constants and the pickle is never read.
_LINEAR_BIAS = 6_699
_LINEAR_WEIGHT = 7_731
_LSTM = 269_883

BANDS = 40  # The mel bands of a frame.
WIDTH = 256  # The size of each layer, and of an embedding.
LAYERS = 3


def read_ge2e_tensors(checkpoint: bytes) -> dict[str, np.ndarray]:
    """The tensors by their names in torch. `checkpoint` must have passed its checksum."""

    def tensor(offset: int, *shape: int) -> np.ndarray:
        return np.frombuffer(checkpoint, "<f4", math.prod(shape), offset).reshape(shape).astype(np.float32)

    tensors = {
        "linear.bias": tensor(_LINEAR_BIAS, WIDTH),
        "linear.weight": tensor(_LINEAR_WEIGHT, WIDTH, WIDTH),
    }
    # The LSTM has one storage, in cuDNN's order: all the matrices, then all the biases.
    offset = _LSTM
    for kind in ("weight", "bias"):
        for layer in range(LAYERS):
            for source, size in (("ih", WIDTH if layer else BANDS), ("hh", WIDTH)):
                values = tensor(offset, 4 * WIDTH, size) if kind == "weight" else tensor(offset, 4 * WIDTH)
                tensors[f"lstm.{kind}_{source}_l{layer}"] = values
                offset += values.nbytes
    return tensors
