"""A faster graph for a network of pyannote's shape: without its first layer, and with 8-bit LSTMs."""

import numpy as np

from sscdiar.core.onnx_graph import RUNTIME_DOMAIN, Graph, Network, Node, attributes, require
from sscdiar.core.onnx_session import open_session
from sscdiar.speech.segmentation_front import STRIDE, TAPS, Front

# Without VNNI, x86 adds pairs of 8-bit products in 16 bits, which larger weights could overflow.
_LARGEST_WEIGHT = 64
_PROBE_SAMPLES = 32000
_FRONT_TOLERANCE, _PROBABILITY_TOLERANCE = 1e-3, 0.05


def _run(graph: bytes, values: np.ndarray) -> np.ndarray:
    session = open_session(graph, optimise=False)
    return session.run(None, {session.get_inputs()[0].name: values})[0]


def _between(network: Network, source: str, target: str) -> Graph:
    graph = network.part(source, target)
    graph.input(source, np.float32, [None] * 3)
    return graph


def _read_front(network: Network, scaling: Node, pooled: str) -> Front:
    """Exports compute the filters in the graph, each in its own way, so they are read from impulses."""
    filtered = network.producers[network.producers[pooled].input[0]].input[0]
    impulses = np.zeros((STRIDE, 1, 3 * TAPS), np.float32)
    for phase in range(STRIDE):
        impulses[phase, 0, TAPS - 1 + phase] = 1
    responses = _run(_between(network, scaling.output[0], filtered).serialise(filtered, {}), impulses)
    taps = np.arange(TAPS)
    filters = responses[taps % STRIDE, :, (TAPS - 1) // STRIDE - taps // STRIDE].T
    gain, shift = (network.constant(name).item() for name in scaling.input[1:])
    return Front(filters, gain, shift, attributes(scaling).get("epsilon", 1e-5))


def _quantise_lstm(network: Network, graph: Graph, node: Node) -> None:
    inputs = [*node.input, *[""] * (8 - len(node.input))]
    for place in (1, 2):
        weights = network.constant(inputs[place]).transpose(0, 2, 1)
        steps = np.abs(weights).max(axis=1).clip(1e-20) / np.float32(_LARGEST_WEIGHT)
        inputs[place] = graph.constant(np.rint(weights / steps[:, None]).astype(np.int8))
        inputs += [graph.constant(steps), graph.constant(np.zeros(steps.shape, np.int8))]
    node.input[:] = inputs
    node.op_type, node.domain = "DynamicQuantizeLSTM", RUNTIME_DOMAIN


def _probe() -> np.ndarray:
    """Something like a voice: a buzz that glides and pulses, over a hiss and an offset."""
    seconds = np.arange(_PROBE_SAMPLES) / 16000
    cycles = 130 * seconds + 3 * np.sin(7 * seconds)
    buzz = (cycles % 1 - 0.5) * np.sin(11 * seconds).clip(0)
    return (0.2 * buzz + np.random.default_rng(0).normal(0.01, 0.003, len(seconds))).astype(np.float32)


def rewrite(model: bytes) -> bytes:
    """The graph from `Front.apply`'s output on. Its metadata has the front."""
    network, probe = Network(model), _probe()
    scaling, after_pooling, *_ = network.named("InstanceNormalization")
    pooled, output = after_pooling.input[0], network.model.graph.output[0].name
    front = _read_front(network, scaling, pooled)
    features = front.apply(probe, [0], len(probe), [1.0])
    start = _between(network, network.model.graph.input[0].name, pooled).serialise(pooled, {})
    wanted = _run(start, probe[None, None])
    require(np.abs(features - wanted).max() <= _FRONT_TOLERANCE * wanted.max(), "SincNet's first layer")

    graph = _between(network, pooled, output)
    for node in graph.nodes:
        if node.op_type == "LSTM":
            _quantise_lstm(network, graph, node)
    rewritten = graph.serialise(output, {**network.metadata, "front": front.to_text()})
    # Twice, since an export may have fixed the batch at one.
    errors = np.exp(_run(rewritten, features.repeat(2, axis=0))) - np.exp(_run(model, probe[None, None]))
    require(np.abs(errors).max(axis=2).mean() <= _PROBABILITY_TOLERANCE, "the same output with 8-bit LSTMs")
    return rewritten
