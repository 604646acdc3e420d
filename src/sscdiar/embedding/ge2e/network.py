"""The GE2E network as an ONNX graph: three LSTM layers, and a linear layer on the last frame's state."""

import numpy as np

from sscdiar.core.onnx_graph import Graph
from sscdiar.embedding.ge2e.checkpoint import BANDS, LAYERS, WIDTH, read_ge2e_tensors

# torch stacks an LSTM's gates as input, forget, cell, output. ONNX wants input, output, forget, cell.
_GATE_ORDER = [0, 3, 1, 2]


def _in_onnx_order(gates: np.ndarray) -> np.ndarray:
    """A matrix or a bias with its gates reordered, and a first axis for the LSTM's one direction."""
    return gates.reshape(4, WIDTH, -1)[_GATE_ORDER].reshape(1, *gates.shape)


def build_graph(checkpoint: bytes) -> bytes:
    """A graph from `features` (frames x windows x bands) and each window's `lengths` to windows x WIDTH."""
    tensors = read_ge2e_tensors(checkpoint)
    graph = Graph(opset=17)
    frames = graph.input("features", np.float32, [None, None, BANDS])
    lengths = graph.input("lengths", np.int32, [None])
    for layer in range(LAYERS):
        input_weights, state_weights, input_bias, state_bias = (
            _in_onnx_order(tensors[f"lstm.{name}_l{layer}"])
            for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        )
        bias = np.concatenate([input_bias, state_bias], axis=1)
        states = graph.add("LSTM", frames, input_weights, state_weights, bias, lengths, hidden_size=WIDTH)
        # An LSTM's second output is the state after each window's own last frame: 1 x windows x WIDTH.
        graph.nodes[-1].output.append(last_state := f"last state {layer}")
        frames = graph.add("Squeeze", states, np.array([1], np.int64))
    last_state = graph.add("Squeeze", last_state, np.array([0], np.int64))
    linear = graph.add("Gemm", last_state, tensors["linear.weight"], tensors["linear.bias"], transB=1)
    return graph.serialise(graph.add("Relu", linear), {})
