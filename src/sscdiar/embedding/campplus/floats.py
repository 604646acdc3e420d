"""CAM++ in floats, for the inputs of `pack`. This is the graph for GPUs, which lack the 8-bit operators.

The exported file takes one window at a time, which leaves a GPU idle, and cannot pool the parts of a window.
"""

import numpy as np

from sscdiar.core.onnx_graph import Graph, element_type
from sscdiar.embedding.campplus.rewrite import Export, pooled
from sscdiar.embedding.campplus.weights import CamPlusPlus, Conv, DenseLayer, Norm


def _float_mask(graph: Graph, name: str, shape: list[int]) -> str:
    """One of `pack`'s masks, as ones and zeros of the given shape."""
    ones = graph.add("Sign", graph.add("Cast", name, to=element_type(np.float32)))
    return graph.add("Reshape", ones, np.array(shape))


def _convolution(graph: Graph, values: str, layer: Conv) -> str:
    """A convolution of 1 x channels x time [x frequency]."""
    padding = [size // 2 for size in layer.weight.shape[2:]]
    return graph.add("Conv", values, layer.weight, layer.bias, strides=layer.strides, pads=padding * 2)


def _linear(graph: Graph, rows: str, layer: Conv) -> str:
    """A convolution over time as one product, for rows that hold the channels of each of its taps in turn."""
    return graph.add("Gemm", rows, layer.weight.T.reshape(-1, len(layer.weight)), layer.bias)


def _norm_relu(graph: Graph, rows: str, norm: Norm) -> str:
    return graph.add("Relu", graph.add("Add", graph.add("Mul", rows, norm.gain), norm.shift))


def _head(graph: Graph, model: CamPlusPlus, features: str) -> str:
    """The 2-D convolutions and the strided one after them, from 1 x frames x bins to steps x channels."""
    mask = _float_mask(graph, "frame_mask", [1, 1, -1, 1])

    def masked_relu(values: str) -> str:
        return graph.add("Mul", graph.add("Relu", values), mask)

    values = masked_relu(_convolution(graph, graph.add("Unsqueeze", features, np.array([1])), model.stem))
    for first, second, shortcut in model.residuals:
        inner = masked_relu(_convolution(graph, values, first))
        skipped = values if shortcut is None else _convolution(graph, values, shortcut)
        values = masked_relu(graph.add("Add", _convolution(graph, inner, second), skipped))
    values = masked_relu(_convolution(graph, values, model.last_of_head))
    # Each frequency of each channel becomes a channel of its own.
    time_last = graph.add("Transpose", values, perm=[0, 1, 3, 2])
    flat = graph.add("Reshape", time_last, np.array([1, model.tdnn.weight.shape[1], -1]))
    steps = graph.add("Relu", _convolution(graph, flat, model.tdnn))
    return graph.add("Transpose", graph.add("Squeeze", steps, np.array([0])), perm=[1, 0])


def _dense_layer(graph: Graph, stack: str, layer: DenseLayer, mask: str) -> str:
    """The steps x channels of `stack`, with the layer's new channels after them."""
    inner = _linear(graph, _norm_relu(graph, stack, layer.norm), layer.bottleneck)
    inner = graph.add("Mul", graph.add("Relu", inner), mask)
    taps = graph.add("Flatten", graph.add("Gather", inner, f"taps_{layer.local.dilation}"))
    context = graph.add("MatMul", "segment_context", graph.add("MatMul", "segment_members", inner))
    hidden = graph.add("Relu", _linear(graph, context, layer.squeeze))
    gates = graph.add("Sigmoid", _linear(graph, hidden, layer.excite))
    gated = graph.add("Mul", _linear(graph, taps, layer.local), graph.add("Gather", gates, "segment_of"))
    return graph.add("Concat", stack, gated, axis=1)


def rewrite(data: bytes) -> bytes:
    """A graph with the inputs and the output of the 8-bit one. It is checked against the file's own."""
    export = Export(data)
    graph = export.new_graph()
    mask = _float_mask(graph, "step_mask", [-1, 1])
    rows = _head(graph, export.model, export.input_name)
    for block in export.model.blocks:
        for layer in block.layers:
            rows = _dense_layer(graph, rows, layer, mask)
        rows = _linear(graph, _norm_relu(graph, rows, block.norm), block.transit)
    embeddings = _linear(graph, pooled(graph, graph.add("Relu", rows)), export.model.output)
    rewritten = graph.serialise(embeddings, export.metadata)
    export.require_same(export.run_on_probe(rewritten))
    return rewritten
