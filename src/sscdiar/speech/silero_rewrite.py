"""Silero's graph with the same results in fewer, larger products.

Its convolutions see a batch of frames of a few steps each, and ONNX Runtime makes a product for each frame. As the
rows of one image, all the frames go into one.
"""

import numpy as np

from sscdiar.core.onnx_graph import Graph, Network, attributes, require
from sscdiar.core.onnx_session import open_session

_PROBE_FRAMES = 5


def rewrite(model: bytes) -> bytes:
    """The faster graph, checked against the model's own."""
    network = Network(model)
    graph = Graph(opset=13)
    for node in network.nodes:
        if node.op_type != "Conv":
            graph.nodes.append(node)
            continue
        settings = attributes(node)
        first = np.array([0])
        before, after = settings["pads"]
        # Frames x channels x steps becomes 1 x channels x frames x steps, and is turned back afterwards.
        image = graph.add("Unsqueeze", graph.add("Transpose", node.input[0], perm=[1, 0, 2]), first)
        weights = network.constant(node.input[1])[:, :, None], *node.input[2:]
        rows = graph.add(
            "Conv", image, *weights, pads=[0, before, 0, after], strides=[1, *settings["strides"]]
        )
        graph.add("Transpose", graph.add("Squeeze", rows, first), perm=[1, 0, 2])
        graph.nodes[-1].output[0] = node.output[0]
    network.model.graph.ClearField("node")
    network.model.graph.node.extend(graph.nodes)
    network.model.graph.initializer.extend(graph.tensors)
    rewritten = bytes(network.model.SerializeToString())
    _check(rewritten, model)
    return rewritten


def _check(rewritten: bytes, model: bytes) -> None:
    """Raise unless both graphs give the same outputs for random inputs."""
    plain = open_session(model)
    random = np.random.default_rng(0)
    shapes = {
        one.name: [n if isinstance(n, int) else _PROBE_FRAMES for n in one.shape]
        for one in plain.get_inputs()
    }
    feed = {name: random.normal(0, 0.1, shape).astype(np.float32) for name, shape in shapes.items()}
    outputs = zip(open_session(rewritten).run(None, feed), plain.run(None, feed), strict=True)
    require(all(np.allclose(ours, wanted, atol=1e-4) for ours, wanted in outputs), "the same output")
