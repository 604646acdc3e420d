"""The weights of an x-vector network (Snyder et al. 2018), as training leaves them and as extraction runs them."""

from dataclasses import dataclass

import numpy as np

BATCH_NORM_EPSILON = 1e-3
VARIANCE_FLOOR = 1e-10


@dataclass(frozen=True)
class Layer:
    """An affine map of the input frames at `offsets`, side by side, and then a ReLU if `relu`."""

    offsets: tuple[int, ...]
    weight: np.ndarray
    bias: np.ndarray
    relu: bool = False


@dataclass(frozen=True)
class Pooling:
    """Mean and deviation of `scale * frame + shift`, over a chunk's frames up to number `last_frame`."""

    scale: np.ndarray
    shift: np.ndarray
    variance_floor: float
    last_frame: int


@dataclass(frozen=True)
class Tdnn:
    """From features to the embedding. Batch normalisation is folded into whatever follows it."""

    input_dim: int
    frame_layers: tuple[Layer, ...]
    pooling: Pooling
    segment_layers: tuple[Layer, ...]

    @property
    def left_context(self) -> int:
        """How many frames before its own the frame layers' output depends on."""
        return -sum(min(layer.offsets) for layer in self.frame_layers)

    @property
    def context(self) -> int:
        """How many more frames go into the frame layers than come out."""
        return sum(max(layer.offsets) - min(layer.offsets) for layer in self.frame_layers)


@dataclass(frozen=True)
class NormalisedLayer:
    """Kaldi's `relu-batchnorm-layer`: a layer, with the mean and variance of its output in training."""

    layer: Layer
    mean: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class TrainedTdnn:
    """The whole speaker classifier. The embedding is the first segment layer's output before its ReLU."""

    frame_layers: tuple[NormalisedLayer, ...]
    segment_layers: tuple[NormalisedLayer, ...]
    classifier: Layer
