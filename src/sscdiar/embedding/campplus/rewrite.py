"""A new graph with the weights of a CAM++ file, for the inputs of `pack`.

CAM++ has a head of 2-D convolutions over time and frequency, then a trunk of densely connected layers over time,
and last a pooling into one embedding. The new graph computes the same in 8-bit integers, for several windows that
are packed end to end, and masks keep them apart. It is used only if it gives the file's own output on a probe.
"""

import numpy as np

from sscdiar.core.onnx_graph import RUNTIME_DOMAIN, Graph, Network, element_type, require
from sscdiar.core.onnx_session import open_session
from sscdiar.embedding.campplus.integers import (
    MIDDLE,
    ONE,
    ZERO,
    Tensor,
    add_relu,
    coarse,
    conv,
    convolve,
    masked,
    norm_relu,
    round_weights,
    step_for,
)
from sscdiar.embedding.campplus.packing import SEGMENT_STEPS, pack
from sscdiar.embedding.campplus.signed import drop_last_relu
from sscdiar.embedding.campplus.weights import Block, CamPlusPlus, DenseLayer, read_campplus

# The range of a channel that a batch norm reads, in its deviations.
_DEVIATIONS = 8.0
# More than one segment, and an odd number.
_PROBE_FRAMES = 251
# How near to the file's embedding of the probe ours must be: in floats, as a share of its length, and in 8 bits.
_FLOAT_TOLERANCE = 2e-3
_LEAST_COSINE = 0.97


def probe_features(bins: int) -> np.ndarray:
    """Noise with the scales of speech: syllables, formants, harmonics, and the roughness of single bins."""
    random = np.random.default_rng(0)

    def field(frames: float, width: float) -> np.ndarray:
        along, across = (
            np.exp(-0.5 * (np.subtract.outer(*[np.arange(size)] * 2) / scale) ** 2)
            for size, scale in ((_PROBE_FRAMES, frames), (bins, width))
        )
        values = along @ random.standard_normal((_PROBE_FRAMES, bins)) @ across
        return values / values.std()

    speech = 2.5 * field(5, 100) + 1.8 * field(3, 6) + 0.8 * field(3, 0.7)
    features = np.logaddexp(speech, -3) + 0.6 * field(0.5, 0.5)
    features[60:66] = -8  # A gate that cuts to silence gives the first layers their largest values.
    return (features - features.mean(axis=0)).astype(np.float32)


def _head(graph: Graph, model: CamPlusPlus, features: str, probe: np.ndarray) -> Tensor:
    """The 2-D convolutions, as steps x (frequency, channel)."""
    # The first is small and takes differences of large values, so it stays in floats.
    planes = graph.add("Unsqueeze", features, np.array([1]))
    name = graph.add("Conv", planes, model.stem.weight, model.stem.bias, pads=[1] * 4)
    stem = convolve(probe[..., None], model.stem).clip(0)
    step = step_for(stem, ZERO)
    name = graph.add("Transpose", graph.add("QuantizeLinear", name, step, ZERO), perm=[0, 2, 3, 1])
    values = masked(graph, Tensor(name, step, ZERO, stem), "frame_mask")
    for first, second, shortcut in model.residuals:
        inner = masked(graph, conv(graph, values, first, relu=True), "frame_mask")
        skipped = values if shortcut is None else conv(graph, values, shortcut, relu=False)
        values = add_relu(graph, conv(graph, inner, second, relu=False), skipped)
        values = masked(graph, values, "frame_mask")
    values = masked(graph, conv(graph, values, model.last_of_head, relu=True), "frame_mask")
    flat = graph.add("Reshape", values.name, np.array([0, 0, -1]))
    return values._replace(name=flat, probe=values.probe.reshape(len(probe), -1))


def _dense_layer(graph: Graph, stack: Tensor, layer: DenseLayer, step: np.ndarray) -> Tensor:
    """The stack of channels with one more layer's added. Each new channel is gated by its context."""
    inner = conv(graph, norm_relu(graph, stack, layer.norm), layer.bottleneck, relu=True)
    inner = masked(graph, inner, "step_mask")
    rows = graph.add("Squeeze", inner.name, np.array([0]))
    # Some gates are nearly shut on large values, which 8 bits could not hold beside the small ones.
    integers, weight_steps, bias = round_weights(inner, layer.local)
    taps = graph.add("Gather", rows, f"taps_{layer.local.dilation}")
    local = graph.add(
        "MatMulIntegerToFloat",
        *(graph.add("Reshape", taps, np.array([1, -1, integers[0].size])), integers.T.reshape(-1, len(step))),
        *(ONE, weight_steps / step, "", "", bias / step),
        domain=RUNTIME_DOMAIN,
    )
    floats = graph.add("Cast", rows, to=element_type(np.float32))
    context = graph.add("MatMul", "segment_context", graph.add("MatMul", "segment_members", floats))
    squeeze = layer.squeeze
    excite = layer.excite
    hidden = graph.add(
        "FusedGemm",
        *(context, squeeze.weight[..., 0].T * inner.step, squeeze.bias),
        domain=RUNTIME_DOMAIN,
        activation="Relu",
    )
    gates = graph.add("Sigmoid", graph.add("Gemm", hidden, excite.weight[..., 0].T, excite.bias))
    gated = graph.add("Mul", local, graph.add("Gather", gates, "segment_of"))
    name = graph.add("Concat", stack.name, graph.add("QuantizeLinear", gated, ONE, MIDDLE), axis=2)

    segments = np.split(inner.probe, range(SEGMENT_STEPS, len(inner.probe), SEGMENT_STEPS))
    contexts = inner.probe.mean(axis=0) + np.array([segment.mean(axis=0) for segment in segments])
    shares = 0.5 + 0.5 * np.tanh(convolve(convolve(contexts, squeeze).clip(0), excite) / 2)
    probe = convolve(inner.probe, layer.local) * shares[np.arange(len(inner.probe)) // SEGMENT_STEPS]
    return Tensor(name, np.concatenate([stack.step, step]), MIDDLE, np.hstack([stack.probe, probe]))


def _steps(block: Block) -> np.ndarray:
    """The step of each channel of a block's stack, from the statistics of its training."""
    return coarse((np.abs(block.norm.mean) + _DEVIATIONS * block.norm.deviation) / 127)


def _trunk(graph: Graph, model: CamPlusPlus, head: Tensor) -> Tensor:
    """The blocks of dense layers, from the head's output to the frames that are pooled."""
    outputs, inputs, taps = model.tdnn.weight.shape
    channels = len(model.last_of_head.weight)
    weight = model.tdnn.weight.reshape(outputs, channels, -1, taps).swapaxes(1, 2).reshape(-1, inputs, taps)
    values = head
    entry = model.tdnn._replace(weight=weight)
    for block in model.blocks:
        steps = _steps(block)
        stack = conv(graph, values, entry, relu=False, step=steps[: len(entry.weight)])
        if values is head:
            stack = stack._replace(name=graph.add("Clip", stack.name, MIDDLE), probe=stack.probe.clip(0))
        for layer in block.layers:
            stack = _dense_layer(graph, stack, layer, steps[len(stack.step) :][: len(layer.local.weight)])
        values = norm_relu(graph, stack, block.norm)
        entry = block.transit
    return conv(graph, values, entry, relu=True)


def pooled(graph: Graph, rows: str) -> str:
    """Each window's means and unbiased deviations, side by side, from floats of steps x channels."""
    sums = graph.add("MatMul", "window_members", rows)
    squares = graph.add("MatMul", "window_members", graph.add("Mul", rows, rows))
    mean = graph.add("Div", sums, "window_steps")
    spread = graph.add("Relu", graph.add("Sub", squares, graph.add("Mul", sums, mean)))
    deviation = graph.add("Sqrt", graph.add("Div", spread, graph.add("Sub", "window_steps", ONE)))
    return graph.add("Concat", mean, deviation, axis=1)


def _embedding(graph: Graph, model: CamPlusPlus, frames: Tensor) -> tuple[str, np.ndarray]:
    """Each window's mean and unbiased deviation, through the last layer."""
    floats = graph.add("Cast", graph.add("Squeeze", frames.name, np.array([0])), to=element_type(np.float32))
    weight = model.output.weight[..., 0].T
    bias = model.output.bias
    name = graph.add("Gemm", pooled(graph, floats), weight * frames.step, bias)
    return name, np.concatenate([frames.probe.mean(axis=0), frames.probe.std(axis=0, ddof=1)]) @ weight + bias


class Export:
    """A CAM++ file: its layers, and the embedding `wanted` that it gives for the features `probe`."""

    def __init__(self, data: bytes) -> None:
        network = Network(data)
        if drop_last_relu(network):
            data = network.model.SerializeToString()
        self.model = read_campplus(network)
        self.metadata = network.metadata
        plain = open_session(data, optimise=False)
        (features,) = plain.get_inputs()
        require(not isinstance(features.shape[1], int), "any number of frames")
        self.input_name: str = features.name
        self.probe = probe_features(features.shape[2])
        self.wanted = plain.run(None, {self.input_name: self.probe[None]})[0].ravel()
        self._feed = pack([self.probe], self.input_name)

    def new_graph(self) -> Graph:
        """A graph that has only the inputs of `pack`, of which the first is the file's."""
        graph = Graph(opset=18)
        graph.input(self.input_name, np.float32, [1, None, self.probe.shape[1]])
        for name, values in self._feed.items():
            if name != self.input_name:
                graph.input(name, values.dtype.type, [None] * values.ndim)
        return graph

    def run_on_probe(self, rewritten: bytes) -> np.ndarray:
        """The embedding that a rewritten graph gives for the probe."""
        return open_session(rewritten, optimise=False).run(None, self._feed)[0][0]

    def require_same(self, found: np.ndarray) -> None:
        """Give up the rewrite unless an embedding of the probe, computed in floats, is the file's."""
        error = np.linalg.norm(found - self.wanted)
        require(error <= _FLOAT_TOLERANCE * np.linalg.norm(self.wanted), "CAM++'s output")


def rewrite(data: bytes) -> bytes:
    """The graph's first input and its metadata are the file's. It gives a row more than there are windows."""
    export = Export(data)
    model = export.model
    graph = export.new_graph()
    head = _head(graph, model, export.input_name, export.probe)
    name, in_floats = _embedding(graph, model, _trunk(graph, model, head))
    export.require_same(in_floats)
    rewritten = graph.serialise(name, export.metadata)
    found = export.run_on_probe(rewritten)
    cosine = found @ export.wanted / np.linalg.norm(found) / np.linalg.norm(export.wanted)
    require(cosine >= _LEAST_COSINE, f"the same output in 8 bits, not a cosine of {cosine}")
    return rewritten
