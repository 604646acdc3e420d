"""ONNX's protocol buffers, without the rest of the onnx package, whose import takes a second."""

from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any, TypeAlias

import numpy as np

Node: TypeAlias = Any

_ELEMENT_TYPES = {"float32": 1, "uint8": 2, "int8": 3, "int32": 6, "int64": 7}
# An attribute's type, and the field that has its value.
_FIELDS = {"FLOAT": "f", "INT": "i", "STRING": "s", "TENSOR": "t", "INTS": "ints"}


def _load_messages() -> Any:
    package = find_spec("onnx")
    spec = package and PathFinder.find_spec("onnx.onnx_ml_pb2", package.submodule_search_locations)
    if not (spec and spec.loader):
        return import_module("onnx")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


messages = _load_messages()


def element_type(dtype: Any) -> int:
    return _ELEMENT_TYPES[np.dtype(dtype).name]


def to_array(tensor: Any) -> np.ndarray:
    """The values of a float tensor."""
    if tensor.data_type != element_type(np.float32):
        raise TypeError(f"{tensor.name} is not of type float32")
    raw = tensor.raw_data
    return (np.frombuffer(raw, "<f4") if raw else np.array(tensor.float_data, np.float32)).reshape(
        tensor.dims
    )


def from_array(values: np.ndarray, name: str) -> Any:
    raw = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    return messages.TensorProto(
        name=name, dims=values.shape, data_type=element_type(values.dtype), raw_data=raw
    )


def attributes(node: Node) -> dict[str, Any]:
    kinds = ((one, messages.AttributeProto.AttributeType.Name(one.type)) for one in node.attribute)
    return {one.name: getattr(one, _FIELDS[kind]) for one, kind in kinds if kind in _FIELDS}


def make_node(operator: str, inputs: list[str], output: str, domain: str = "", **settings: Any) -> Node:
    """A setting is a string, an integer or a sequence of integers."""
    node = messages.NodeProto(op_type=operator, domain=domain, input=inputs, output=[output])
    for name, value in settings.items():
        kind = {str: "STRING", int: "INT"}.get(type(value), "INTS")
        node.attribute.add(
            name=name, type=kind, **{_FIELDS[kind]: value.encode() if kind == "STRING" else value}
        )
    return node
