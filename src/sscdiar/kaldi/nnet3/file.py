"""Kaldi's nnet3 files, binary or text: a graph of nodes, then the components that the nodes apply.

nnet3 is Kaldi's format for neural networks. A node names its input and a component, and a component holds the
numbers of one operation, such as an affine map or a batch norm. This module only reads and writes the two lists.
`to_tdnn` and `from_tdnn` know what they mean.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sscdiar.kaldi.stream import KaldiReader, KaldiWriter

Value = bool | int | float | np.ndarray

AFFINE_KINDS = (
    "NaturalGradientAffineComponent",
    "AffineComponent",
    "FixedAffineComponent",
    "LinearComponent",
)
IDENTITY_KINDS = ("NoOpComponent", "GeneralDropoutComponent")
SUPPORTED_KINDS = (
    *AFFINE_KINDS,
    *IDENTITY_KINDS,
    "DropoutComponent",
    "RectifiedLinearComponent",
    "BatchNormComponent",
    "StatisticsExtractionComponent",
    "StatisticsPoolingComponent",
)

# A binary number does not say whether it is an integer, so its field must.
_INTEGER_FIELD = re.compile(r"\w*(Dim|Period|Context)|Rank\w+|NumLogCountFeatures|SpecAugmentMaxRegions")
_DOUBLE_FIELDS = ("Count", "OderivCount", "NumDimsSelfRepaired", "NumDimsProcessed")
_AFTER_COMPONENT = re.compile(rb"<ComponentName>\s|</Nnet3>")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_SETTING = re.compile(r"\s([a-z-]+)=")
_MAX_GRAPH_BYTES = 1 << 22


@dataclass(frozen=True)
class Node:
    """A line of the graph, such as `component-node name=a component=a input=Append(Offset(b, -1), b)`."""

    kind: str
    settings: dict[str, str]

    def __str__(self) -> str:
        return " ".join([self.kind, *(f"{key}={value}" for key, value in self.settings.items())])


@dataclass(frozen=True)
class Component:
    """The fields that have one value, in the file's order. An unsupported kind is read without its fields."""

    kind: str
    fields: dict[str, Value] = field(default_factory=dict)


@dataclass(frozen=True)
class Nnet3:
    """A whole network: its nodes and its components, each by name."""

    nodes: dict[str, Node]
    components: dict[str, Component]


def parse_node(line: str) -> Node | None:
    """The node on a config line, or None if it is not one."""
    kind, *rest = (part.strip() for part in _SETTING.split(line.split("#")[0].strip()))
    settings = dict(zip(rest[::2], rest[1::2], strict=True))
    return Node(kind, settings) if kind.endswith("-node") and "name" in settings else None


def _read_graph(reader: KaldiReader) -> dict[str, Node]:
    """The nodes by name. They are text lines even in a binary file, and a blank line ends them."""
    end = _BLANK_LINE.search(reader.data, reader.position - 1, reader.position + _MAX_GRAPH_BYTES)
    if end is None:
        raise reader.error("truncated or damaged: its list of nodes does not end")
    nodes = {}
    for line in reader.take(end.end() - reader.position).decode("utf-8", "replace").strip().splitlines():
        node = parse_node(line)
        if node is None:
            raise reader.error(f"damaged: {line[:60]!r} is not a node")
        nodes[node.settings["name"]] = node
    return nodes


def _next_bytes(reader: KaldiReader) -> bytes:
    """The first two bytes of whatever comes next, without moving past them."""
    return reader.data[reader.position : reader.position + 2] if reader.binary else reader.peek()[:2].encode()


def _read_value(reader: KaldiReader, name: str) -> Value:
    """One value of the field `name`. Its first bytes tell an array and a truth value from a number."""
    ahead = _next_bytes(reader)
    if ahead[:1] == b"[" or ahead in (b"FV", b"FM", b"DV", b"DM", b"CM"):
        return reader.array()
    if ahead[:1] in (b"T", b"F"):
        return reader.take(1) == b"T" if reader.binary else reader.token() == "T"
    return reader.integer() if _INTEGER_FIELD.fullmatch(name) else reader.real()


def _read_component(reader: KaldiReader) -> Component:
    """Kaldi's versions differ in which fields they write, so any fields are taken, in any order."""
    kind = reader.token().strip("<>")
    if kind not in SUPPORTED_KINDS:
        # It matters only if the embedding depends on it, which the graph decides.
        end = _AFTER_COMPONENT.search(reader.data, reader.position)
        if end is None:
            raise reader.error(f"truncated: it ends within a {kind[:60]}")
        reader.position = end.start()
        return Component(kind[:60])
    fields = {}
    while (token := reader.token()) not in (f"</{kind}>", f"<{kind}>"):  # old files close without the slash
        name = token.strip("<>")
        if not name.isalnum():
            raise reader.error(f"damaged: expected a field of a {kind} and found {token[:30]!r}")
        values = []
        while _next_bytes(reader)[:1] != b"<":
            values.append(_read_value(reader, name))
        if len(values) == 1:
            fields[name] = values[0]
    return Component(kind, fields)


def read_nnet3(path: Path) -> Nnet3:
    """The network in a file such as `final.raw`."""
    reader = KaldiReader.open(path)
    reader.expect("<Nnet3>")
    nodes = _read_graph(reader)
    reader.expect("<NumComponents>")
    components = {}
    for _ in range(reader.integer()):
        reader.expect("<ComponentName>")
        name = reader.token()
        components[name] = _read_component(reader)
    reader.expect("</Nnet3>")
    return Nnet3(nodes, components)


def write_nnet3(path: Path, nnet: Nnet3) -> None:
    """Write a binary file. Kaldi reads it if each component's fields are in Kaldi's order."""
    writer = KaldiWriter()
    writer.token("<Nnet3>")
    writer.data += ("".join(f"\n{node}" for node in nnet.nodes.values()) + "\n\n").encode()
    writer.token("<NumComponents>")
    writer.integer(len(nnet.components))
    for name, component in nnet.components.items():
        writer.token("<ComponentName>", name, f"<{component.kind}>")
        for key, value in component.fields.items():
            writer.token(f"<{key}>")
            if isinstance(value, np.ndarray):
                writer.array(value)
            elif isinstance(value, bool):
                writer.data += b"T" if value else b"F"
            elif _INTEGER_FIELD.fullmatch(key):
                writer.integer(int(value))
            else:
                writer.real(value, double=key in _DOUBLE_FIELDS)
        writer.token(f"</{component.kind}>")
    writer.token("</Nnet3>")
    writer.save(path)
