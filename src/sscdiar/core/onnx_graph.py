"""Reading the nodes and weights of an ONNX file, and writing a new graph."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sscdiar.core.onnx_messages import (
    Node,
    attributes,
    element_type,
    from_array,
    make_node,
    messages,
    to_array,
)

RUNTIME_DOMAIN = "com.microsoft"


class StructureError(Exception):
    """The graph is not the one that a rewrite is for."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise StructureError(f"expected {what}")


def _all_inputs(node: Node) -> Iterator[str]:
    """The branches of an If read tensors that the node does not list."""
    yield from node.input
    for attribute in node.attribute:
        for inner in attribute.g.node:
            yield from _all_inputs(inner)


class Network:
    """An exported graph. Exports name their tensors differently, so nodes are found by their operators."""

    def __init__(self, data: bytes) -> None:
        self.model = messages.ModelProto.FromString(data)
        self.nodes = list(self.model.graph.node)
        self._tensors = {tensor.name: tensor for tensor in self.model.graph.initializer}
        require(not any(one.external_data for one in self._tensors.values()), "the weights inside the file")
        self.producers = {name: node for node in self.nodes for name in node.output}
        self.metadata = {entry.key: entry.value for entry in self.model.metadata_props}

    def named(self, operator: str) -> list[Node]:
        return [node for node in self.nodes if node.op_type == operator]

    def constant(self, name: str) -> np.ndarray:
        if name in self._tensors:
            return to_array(self._tensors[name])
        node = self.producers[name]
        if node.op_type == "Identity":
            return self.constant(node.input[0])
        require(node.op_type == "Constant", f"{name} to be a constant")
        return to_array(attributes(node)["value"])

    def part(self, source: str, target: str) -> "Graph":
        """The nodes that compute the tensor `target` from the tensor `source`."""
        needed, nodes = {target}, []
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
        self.tensors: list[Any] = []
        self._inputs: list[Any] = []
        self._opset = opset
        self._constants: dict[tuple[Any, ...], str] = {}

    def input(self, name: str, dtype: type, shape: Sequence[int | None]) -> str:
        sizes = [{} if size is None else {"dim_value": size} for size in shape]
        tensor = {"elem_type": element_type(dtype), "shape": {"dim": sizes}}
        self._inputs.append({"name": name, "type": {"tensor_type": tensor}})
        return name

    def constant(self, values: np.ndarray | np.generic) -> str:
        array = np.asarray(values)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._constants:
            self._constants[key] = f"constant:{len(self._constants)}"
            self.tensors.append(from_array(array, self._constants[key]))
        return self._constants[key]

    def add(self, operator: str, *inputs: str | np.ndarray | np.generic, **settings: Any) -> str:
        """The name of a new node's output. An input is a tensor's name or a constant."""
        names = [one if isinstance(one, str) else self.constant(one) for one in inputs]
        self.nodes.append(make_node(operator, names, f"node:{len(self.nodes)}", **settings))
        return self.nodes[-1].output[0]

    def serialise(self, output: str, metadata: Mapping[str, str]) -> bytes:
        used = {name for node in self.nodes for name in _all_inputs(node)}
        tensors = [tensor for tensor in self.tensors if tensor.name in used]
        result = {"name": output, "type": {"tensor_type": {"elem_type": element_type(np.float32)}}}
        model = messages.ModelProto(
            ir_version=8,
            opset_import=[{"domain": "", "version": self._opset}, {"domain": RUNTIME_DOMAIN, "version": 1}],
            metadata_props=[{"key": key, "value": value} for key, value in metadata.items()],
        )
        model.graph.MergeFrom(messages.GraphProto(name="sscdiar", input=self._inputs, output=[result]))
        model.graph.node.extend(self.nodes)
        model.graph.initializer.extend(tensors)
        return bytes(model.SerializeToString())
