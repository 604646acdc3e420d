"""Reading the nodes and weights of an ONNX file, and writing a new graph.

An ONNX graph is a list of nodes. Each applies one operator, such as `Conv`, to named tensors and gives a new one.
The rewrites read a file's weights through `Network`, and build their faster graph with `Graph`.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from onnx import ModelProto, NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

Node: TypeAlias = NodeProto

# The domain of the operators that ONNX Runtime adds to the standard ones.
RUNTIME_DOMAIN = "com.microsoft"


class StructureError(Exception):
    """The graph is not the one that a rewrite is for."""


def require(condition: object, what: str) -> None:
    """Give up the rewrite unless `condition` holds. `what` says what was expected of the graph."""
    if not condition:
        raise StructureError(f"expected {what}")


def element_type(dtype: Any) -> int:
    """ONNX's number for a NumPy type."""
    return int(helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))


def attributes(node: Node) -> dict[str, Any]:
    """A node's settings, by name."""
    return {one.name: helper.get_attribute_value(one) for one in node.attribute}


def _all_inputs(node: Node) -> Iterator[str]:
    """The tensors that a node reads, with those that the branches of an If read without listing them."""
    yield from node.input
    for attribute in node.attribute:
        for inner in attribute.g.node:
            yield from _all_inputs(inner)


class Network:
    """An exported graph. Exports name their tensors differently, so nodes are found by their operators."""

    def __init__(self, data: bytes) -> None:
        self.model = ModelProto.FromString(data)
        self.nodes = list(self.model.graph.node)
        self._tensors = {tensor.name: tensor for tensor in self.model.graph.initializer}
        require(not any(one.external_data for one in self._tensors.values()), "the weights inside the file")
        self.producers = {name: node for node in self.nodes for name in node.output}
        self.metadata = {entry.key: entry.value for entry in self.model.metadata_props}

    def named(self, operator: str) -> list[Node]:
        """The nodes of one operator, in the order in which they run."""
        return [node for node in self.nodes if node.op_type == operator]

    def constant(self, name: str) -> np.ndarray:
        """The values of a float32 weight, wherever the export has put it."""
        tensor = self._tensors.get(name)
        if tensor is None:
            node = self.producers[name]
            if node.op_type == "Identity":
                return self.constant(node.input[0])
            require(node.op_type == "Constant", f"{name} to be a constant")
            tensor = attributes(node)["value"]
        require(tensor.data_type == TensorProto.FLOAT, f"{name} to be of type float32")
        return numpy_helper.to_array(tensor)

    def part(self, source: str, target: str) -> "Graph":
        """The nodes that compute the tensor `target` from the tensor `source`."""
        needed = {target}
        nodes = []
        for node in reversed(self.nodes):
            if needed.intersection(node.output) - {source, ""}:
                nodes.append(node)
                needed.update(_all_inputs(node))
        opsets = {entry.domain: entry.version for entry in self.model.opset_import}
        graph = Graph(opsets[""])
        graph.nodes = nodes[::-1]
        graph.tensors = [tensor for name, tensor in self._tensors.items() if name in needed]
        return graph


class Graph:
    """A graph that is built node by node."""

    def __init__(self, opset: int) -> None:
        self.nodes: list[Node] = []
        self.tensors: list[TensorProto] = []
        self._inputs: list[ValueInfoProto] = []
        self._opset = opset
        self._constants: dict[tuple[Any, ...], str] = {}

    def input(self, name: str, dtype: type, shape: Sequence[int | None]) -> str:
        """Declare an input and return its name. A size of None may differ from call to call."""
        self._inputs.append(helper.make_tensor_value_info(name, element_type(dtype), shape))
        return name

    def constant(self, values: np.ndarray | np.generic) -> str:
        """The name of a tensor with these values. Equal constants are stored once."""
        array = np.asarray(values)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._constants:
            self._constants[key] = f"constant:{len(self._constants)}"
            self.tensors.append(numpy_helper.from_array(array, self._constants[key]))
        return self._constants[key]

    def add(self, operator: str, *inputs: str | np.ndarray | np.generic, **settings: Any) -> str:
        """The name of a new node's output. An input is a tensor's name or a constant."""
        names = [one if isinstance(one, str) else self.constant(one) for one in inputs]
        self.nodes.append(helper.make_node(operator, names, [f"node:{len(self.nodes)}"], **settings))
        return self.nodes[-1].output[0]

    def serialise(self, output: str, metadata: Mapping[str, str]) -> bytes:
        """The bytes of an ONNX file whose one output is the float32 tensor `output`."""
        used = {name for node in self.nodes for name in _all_inputs(node)}
        tensors = [tensor for tensor in self.tensors if tensor.name in used]
        result = helper.make_tensor_value_info(output, TensorProto.FLOAT, None)
        graph = helper.make_graph(self.nodes, "sscdiar", self._inputs, [result], tensors)
        opsets = [helper.make_opsetid("", self._opset), helper.make_opsetid(RUNTIME_DOMAIN, 1)]
        model = helper.make_model(graph, ir_version=8, opset_imports=opsets)
        helper.set_model_props(model, dict(metadata))
        return bytes(model.SerializeToString())
