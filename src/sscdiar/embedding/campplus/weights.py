"""The layers of CAM++, read from any ONNX export of it by their shapes and order.

Exports differ in their names, and in which batch norms they have folded into the convolutions. So no name is relied
on, and a batch norm that directly follows a convolution is always folded here.
"""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from sscdiar.core.onnx_graph import Network, Node, attributes, require


class Conv(NamedTuple):
    """`weight` is outputs x inputs x time [x frequency]. Each convolution pads so as to keep its size."""

    weight: np.ndarray
    bias: np.ndarray
    strides: tuple[int, ...]
    dilation: int


class Norm(NamedTuple):
    """A batch norm as `gain * x + shift`, and the statistics of x in training."""

    gain: np.ndarray
    shift: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray


class Residual(NamedTuple):
    """A residual block of the head. Only one that halves the frequency axis has a convolution as its `shortcut`."""

    first: Conv
    second: Conv
    shortcut: Conv | None


class DenseLayer(NamedTuple):
    """`local` gives the new channels. `squeeze` and `excite` gate them by their context."""

    norm: Norm
    bottleneck: Conv
    local: Conv
    squeeze: Conv
    excite: Conv


class Block(NamedTuple):
    """Dense layers that each add channels to a stack, and the `transit` layer that then reduces them."""

    layers: list[DenseLayer]
    norm: Norm
    transit: Conv


class CamPlusPlus(NamedTuple):
    """All weights, in the order in which the features meet them."""

    stem: Conv
    residuals: list[Residual]
    last_of_head: Conv
    tdnn: Conv
    blocks: list[Block]
    output: Conv


def _read_norm(network: Network, node: Node) -> Norm:
    gamma, beta, mean, variance = map(network.constant, node.input[1:])
    deviation = np.sqrt(variance + attributes(node).get("epsilon", 1e-5))
    return Norm(gamma / deviation, beta - gamma * mean / deviation, mean, deviation)


def _read_layers(network: Network) -> tuple[list[Conv], deque[Norm]]:
    """The convolutions, each with any batch norm that follows it directly, and the other batch norms."""
    convs: dict[str, Conv] = {}
    for node in network.named("Conv"):
        weight = network.constant(node.input[1])
        settings = attributes(node)
        bias = network.constant(node.input[2]) if len(node.input) > 2 else np.zeros(len(weight), np.float32)
        strides = settings.get("strides", [1] * (weight.ndim - 2))[::-1]
        weight = weight.swapaxes(2, 3) if weight.ndim == 4 else weight
        convs[node.output[0]] = Conv(weight, bias, tuple(strides), settings.get("dilations", [1])[-1])
    stacked = {name for node in network.named("Concat") for name in node.input}
    norms: deque[Norm] = deque()
    for node in network.named("BatchNormalization"):
        norm = _read_norm(network, node)
        source = node.input[0]
        if network.producers[source].op_type in ("Squeeze", "If", "Reshape"):
            source = [*convs][-1]  # Only the output loses an axis, which exports do in these three ways.
        if source in convs and source not in stacked:
            conv = convs[source]
            weight = (conv.weight.T * norm.gain).T
            bias = conv.bias * norm.gain + norm.shift
            convs[source] = conv._replace(weight=weight, bias=bias)
        else:
            norms.append(norm)
    return list(convs.values()), norms


def read_campplus(network: Network) -> CamPlusPlus:
    """Only the weights are read. Whether the graph joins them as CAM++ does is for a probe to show."""
    convs, norms = _read_layers(network)
    # Parallel branches may come in either order, but their kernels differ.
    by_kernel: dict[tuple[int, ...], deque[Conv]] = defaultdict(deque)
    for conv in convs:
        by_kernel[conv.weight.shape[2:]].append(conv)
    stem, *pairs, last_of_head = by_kernel[3, 3]
    residuals = [
        Residual(first, second, by_kernel[1, 1].popleft() if max(first.strides) > 1 else None)
        for first, second in zip(pairs[::2], pairs[1::2], strict=True)
    ]
    (tdnn,) = by_kernel[5,]
    pointwise = by_kernel[1,]
    local = by_kernel[3,]
    blocks = []
    layers = []
    while norms:
        norm = norms.popleft()
        conv = pointwise.popleft()
        if norms and len(norms[0].gain) > len(norm.gain):
            layers.append(DenseLayer(norm, conv, local.popleft(), pointwise.popleft(), pointwise.popleft()))
        else:
            blocks.append(Block(layers, norm, conv))
            layers = []
    require(len(pointwise) == 1 and not local and blocks, "the layers of CAM++")
    return CamPlusPlus(stem, residuals, last_of_head, tdnn, blocks, pointwise[0])
