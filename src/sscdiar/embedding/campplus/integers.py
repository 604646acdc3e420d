"""Layers on 8-bit tensors with channels last. Each is also computed in floats on a probe, which sets its range.

A product of 8-bit integers is about twice as fast as one of floats, but 256 levels must then span each tensor's
values. The probe is a made-up input with the scales of speech. Running it through each layer shows how large that
layer's values get, so no recordings are needed to choose the ranges.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sscdiar.core.onnx_graph import RUNTIME_DOMAIN, Graph
from sscdiar.embedding.campplus.weights import Conv, Norm

ONE = np.float32(1)
ZERO = np.uint8(0)
MIDDLE = np.uint8(128)
# A tensor's range, as a multiple of the probe's largest value. Most values then lie far below 128, as they must:
# without VNNI, x86 adds pairs of 8-bit products in 16 bits.
_HEADROOM = 1.75


class Tensor(NamedTuple):
    """The integers `name` stand for `(integers - zero) * step`. `step` is one number, or one for each channel.

    `drift` is what they are known to be too large by, on average over the probe.
    """

    name: str
    step: np.ndarray
    zero: np.uint8
    probe: np.ndarray
    drift: np.ndarray | float = 0.0


def coarse(step: np.ndarray | float) -> np.ndarray:
    """Rounded up to four bits, so that the last digits of the probe's values change nothing."""
    fraction, exponent = np.frexp(np.maximum(step, 1e-12))
    return np.ldexp(np.ceil(16 * fraction) / 16, exponent).astype(np.float32)


def step_for(probe: np.ndarray, zero: np.uint8) -> np.ndarray:
    """The value of one integer step, such that the probe's values fit with room to spare."""
    return coarse(_HEADROOM * np.abs(probe).max() / (255 - int(zero)))


def convolve(values: np.ndarray, conv: Conv) -> np.ndarray:
    """In floats, on time [x frequency] x channels."""
    kernel = conv.weight.shape[2:]
    reach = [conv.dilation * (size // 2) for size in kernel]
    padded = np.pad(values, [*((side, side) for side in reach), (0, 0)]) if any(reach) else values
    patches = sliding_window_view(padded, [2 * side + 1 for side in reach], tuple(range(len(kernel))))
    strides = *conv.strides, 1, *[conv.dilation] * len(kernel)
    taps = np.moveaxis(patches[tuple(slice(None, None, stride) for stride in strides)], len(kernel), -1)
    weight = np.moveaxis(conv.weight, 1, -1).reshape(len(conv.weight), -1)
    return (taps.reshape(-1, weight.shape[1]) @ weight.T + conv.bias).reshape(*taps.shape[: len(kernel)], -1)


def round_weights(source: Tensor, layer: Conv) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Integers for the source's integers, each output's step, and a bias that takes back the mean error."""
    outputs, inputs = layer.weight.shape[:2]
    weight = layer.weight.reshape(outputs, inputs, -1)
    input_steps = source.step.reshape(-1, 1)
    scaled = weight * input_steps
    steps = np.maximum(np.abs(scaled).max(axis=(1, 2)) / 127, np.abs(layer.bias) / 2**30).clip(1e-20)
    integers = np.rint(scaled / steps[:, None, None])
    rounded = (integers * steps[:, None, None] / input_steps).sum(axis=2)
    mean = source.probe.reshape(-1, inputs).mean(axis=0)
    bias = layer.bias + weight.sum(axis=2) @ mean - rounded @ (mean + source.drift)
    return integers.astype(np.int8).reshape(layer.weight.shape), steps, bias.astype(np.float32)


def conv(graph: Graph, source: Tensor, layer: Conv, relu: bool, step: np.ndarray | None = None) -> Tensor:
    """Saturation at zero is the ReLU."""
    probe = convolve(source.probe, layer)
    zero = ZERO if relu else MIDDLE
    kernel = layer.weight.shape[2:]
    probe = probe.clip(0) if relu else probe
    step = step_for(probe, zero) if step is None else step
    integers, weight_steps, bias = round_weights(source, layer)
    name = graph.add(
        "QLinearConv",
        *(source.name, ONE, source.zero),
        *(integers, (weight_steps / step).astype(np.float32), np.int8(0)),
        *(ONE, zero, np.rint(bias / weight_steps).astype(np.int32)),
        domain=RUNTIME_DOMAIN,
        channels_last=1,
        strides=layer.strides,
        dilations=[layer.dilation] * len(kernel),
        pads=[layer.dilation * (size // 2) for size in kernel] * 2,
    )
    return Tensor(name, step, zero, probe)


def masked(graph: Graph, source: Tensor, mask: str) -> Tensor:
    return source._replace(name=graph.add("Min", source.name, mask))


def add_relu(graph: Graph, left: Tensor, right: Tensor) -> Tensor:
    """The sum of two tensors and then a ReLU, as at the end of a residual block."""
    probe = (left.probe + right.probe).clip(0)
    step = step_for(probe, ZERO)
    return Tensor(
        graph.add("QLinearAdd", *left[:3], *right[:3], step, ZERO, domain=RUNTIME_DOMAIN), step, ZERO, probe
    )


def norm_relu(graph: Graph, source: Tensor, norm: Norm) -> Tensor:
    """Only a threshold is subtracted from each channel. The gain goes into its step."""
    name = source.name
    falling = norm.gain < 0
    step = np.maximum(np.abs(norm.gain) * source.step, np.abs(norm.shift) / 127).clip(1e-20)
    threshold = np.where(falling, 127, 128) - norm.shift / step
    if falling.any():
        name = graph.add("BitwiseXor", name, np.where(falling, 255, 0).astype(np.uint8))
    offsets = (255 - np.rint(threshold)).clip(0, 255).astype(np.uint8)
    name = graph.add(
        "QLinearAdd", name, ONE, ZERO, offsets, ONE, np.uint8(255), ONE, ZERO, domain=RUNTIME_DOMAIN
    )
    probe = (source.probe * norm.gain + norm.shift).clip(0)
    drift = (threshold - np.rint(threshold)) * step * (probe > 0).mean(axis=0)
    return Tensor(name, step, ZERO, probe, drift)
