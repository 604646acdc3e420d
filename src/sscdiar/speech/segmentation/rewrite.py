"""A faster graph for a network of pyannote's shape: SincNet's convolutions, and then LSTMs.

ONNX Runtime has vectorised kernels only for convolutions over images, so the samples become an image of one row.
The LSTMs get 8-bit weights.
"""

import numpy as np

from sscdiar.core.onnx_graph import RUNTIME_DOMAIN, Graph, Network, Node, attributes, require
from sscdiar.core.onnx_session import open_session

# SincNet's band-pass filters have this many taps, and are applied at every tenth sample.
_TAPS = 251
_STRIDE = 10
# Without VNNI, x86 adds pairs of 8-bit products in 16 bits, which larger weights could overflow.
_LARGEST_WEIGHT = 64
_PROBE_SAMPLES = 32000
# The largest error that is allowed: in the convolutions' output, as a share of its peak, and in a frame's
# probabilities, on average.
_FEATURE_TOLERANCE = 1e-3
_PROBABILITY_TOLERANCE = 0.05
# The axis that turns batch x channels x time into an image of one row.
_ROW_AXIS = 2


def _run(graph: bytes, values: np.ndarray) -> np.ndarray:
    """The output of a serialised graph that has one input."""
    session = open_session(graph)
    return session.run(None, {session.get_inputs()[0].name: values})[0]


def _between(network: Network, source: str, target: str) -> Graph:
    """The part of the network that leads from one tensor, of three dimensions, to another."""
    graph = network.part(source, target)
    graph.input(source, np.float32, [None] * 3)
    return graph


def _read_filters(network: Network, scaled: str, filtered: str) -> np.ndarray:
    """Bands x 1 x taps: the filters that lead from the tensor `scaled` to the tensor `filtered`.

    Exports compute them inside the graph, each in its own way, so they are read from the responses to impulses.
    One impulse shows only every tenth tap, so there is one for each phase of the stride.
    """
    impulses = np.zeros((_STRIDE, 1, 3 * _TAPS), np.float32)
    for phase in range(_STRIDE):
        impulses[phase, 0, _TAPS - 1 + phase] = 1
    responses = _run(_between(network, scaled, filtered).serialise(filtered, {}), impulses)
    taps = np.arange(_TAPS)
    return responses[taps % _STRIDE, :, (_TAPS - 1) // _STRIDE - taps // _STRIDE].T[:, None]


def _convolutions(network: Network, features: str) -> Graph:
    """A graph that computes the tensor `features`, the last normalisation's output, on an image of one row."""
    samples = network.model.graph.input[0].name
    scaling, after_pooling, *_ = network.named("InstanceNormalization")
    pooling = network.producers[after_pooling.input[0]]
    filtered = network.producers[pooling.input[0]].input[0]
    filters = _read_filters(network, scaling.output[0], filtered)

    graph = network.part(filtered, features)
    layers = [node for node in graph.nodes if node.op_type not in ("Constant", "Identity")]
    graph.nodes.clear()
    graph.tensors.clear()
    # In a Reshape, a size of 0 keeps the input's.
    tensor = graph.add("Reshape", graph.input(samples, np.float32, [None] * 3), np.array([0, 0, 1, -1]))
    for node in [scaling, *layers]:
        weights = [network.constant(name) for name in node.input[1:]]
        settings = attributes(node)
        if node.op_type in ("Conv", "MaxPool"):
            settings = {key: [1, *settings[key]] for key in ("kernel_shape", "strides") if key in settings}
        if node.op_type == "Conv":
            weights[0] = np.expand_dims(weights[0], _ROW_AXIS)
        if node.op_type == "Abs":
            # This is the same function, but ONNX Runtime fuses it with the convolution before it.
            tensor = graph.add("LeakyRelu", tensor, alpha=-1.0)
        else:
            tensor = graph.add(node.op_type, tensor, *weights, **settings)
        if node is scaling:
            tensor = graph.add("Conv", tensor, np.expand_dims(filters, _ROW_AXIS), strides=[1, _STRIDE])
    graph.add("Reshape", tensor, np.array([0, 0, -1]))
    graph.nodes[-1].output[0] = features
    return graph


def _quantise_lstm(network: Network, graph: Graph, node: Node) -> None:
    """Turn an LSTM node into ONNX Runtime's 8-bit one, with a scale for each of its gates' units."""
    inputs = [*node.input, *[""] * (8 - len(node.input))]
    for place in (1, 2):  # The weights of the input, and those of the recurrence.
        weights = network.constant(inputs[place]).transpose(0, 2, 1)
        steps = np.abs(weights).max(axis=1).clip(1e-20) / np.float32(_LARGEST_WEIGHT)
        inputs[place] = graph.constant(np.rint(weights / steps[:, None]).astype(np.int8))
        inputs += [graph.constant(steps), graph.constant(np.zeros(steps.shape, np.int8))]
    node.input[:] = inputs
    node.op_type = "DynamicQuantizeLSTM"
    node.domain = RUNTIME_DOMAIN


def _probe() -> np.ndarray:
    """1 x 1 x samples of something like a voice: a buzz that glides and pulses, over a hiss and an offset."""
    seconds = np.arange(_PROBE_SAMPLES) / 16000
    cycles = 130 * seconds + 3 * np.sin(7 * seconds)
    buzz = (cycles % 1 - 0.5) * np.sin(11 * seconds).clip(0)
    hiss = np.random.default_rng(0).normal(0.01, 0.003, len(seconds))
    return (0.2 * buzz + hiss).astype(np.float32)[None, None]


def rewrite(model: bytes) -> bytes:
    """The faster graph, with the same input, output and metadata. It is checked against the model's own."""
    network = Network(model)
    probe = _probe()
    samples = network.model.graph.input[0].name
    features = network.named("InstanceNormalization")[-1].output[0]
    output = network.model.graph.output[0].name

    graph = _convolutions(network, features)
    wanted = _run(_between(network, samples, features).serialise(features, {}), probe)
    error = np.abs(_run(graph.serialise(features, {}), probe) - wanted).max()
    require(error <= _FEATURE_TOLERANCE * np.abs(wanted).max(), "SincNet's convolutions")

    rest = network.part(features, output)
    graph.nodes += rest.nodes
    graph.tensors += rest.tensors
    for node in rest.nodes:
        if node.op_type == "LSTM":
            _quantise_lstm(network, graph, node)
    rewritten = graph.serialise(output, network.metadata)
    # The probe is given twice, since an export may have fixed the batch at one.
    errors = np.exp(_run(rewritten, probe.repeat(2, axis=0))) - np.exp(_run(model, probe))
    require(np.abs(errors).max(axis=2).mean() <= _PROBABILITY_TOLERANCE, "the same output with 8-bit LSTMs")
    return rewritten
