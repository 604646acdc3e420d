"""From the graph of an nnet3 file to the chain of layers that gives its embedding.

An x-vector network is a time-delay neural network (TDNN). Its frame layers each read a few nearby frames of the
layer before. A pooling then takes the mean and standard deviation over all frames, and segment layers turn those
into the embedding.

We follow the graph back from its output, check that it has this form, and fold every batch norm and dropout into
the affine layer beside it. What remains is one matrix product for each layer.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.embedding.tdnn.weights import Layer, Pooling, Tdnn
from sscdiar.kaldi.nnet3.file import AFFINE_KINDS, SUPPORTED_KINDS, Component, Nnet3

_MAX_CONTEXT = 1000
_MAX_DIM = 1 << 16
# A descriptor is Kaldi's expression for a node's input. We take a node's name, `Offset(name, frames)`, `Round(name,
# 1)`, and an `Append(...)` of those.
_TERM = r"(?:Offset\(([\w.-]+),(-?\d{1,9})\)|Round\(([\w.-]+),1\)|([\w.-]+))"
_DESCRIPTOR = re.compile(rf"{_TERM}|Append\({_TERM}(?:,{_TERM})*\)")
_CLASSIFIER_KINDS = ("LogSoftmaxComponent", "SoftmaxComponent")
_REMEDY = "name the affine node after the pooling in extract.config, as in 'output-node name=output input=tdnn6.affine'"


@dataclass(frozen=True)
class _Step:
    """A node, with its component and the offsets at which it reads the node before it."""

    name: str
    component: Component
    offsets: tuple[int, ...]

    def damaged(self, problem: str) -> SscdiarError:
        """The error for a fault in this component."""
        return SscdiarError(f"component {self.name} is damaged: {problem}; copy or make the file again")

    def number(self, field: str, low: float, high: float = 1e30) -> float:
        """A field that must be a number within these limits."""
        value = self.component.fields.get(field)
        if value is None or isinstance(value, np.ndarray) or not low <= value <= high:
            raise self.damaged(f"<{field}> is missing or out of range")
        return value

    def array(self, field: str, ndim: int, width: int) -> np.ndarray:
        """A field that must be a finite array with `ndim` axes, of which the last has `width` values."""
        value = self.component.fields.get(field)
        if not isinstance(value, np.ndarray) or value.ndim != ndim or value.shape[-1] != width:
            raise self.damaged(f"<{field}> is missing or not {width} wide")
        if not np.isfinite(value).all():
            raise self.damaged(f"<{field}> holds NaN or infinite values")
        return value.astype(np.float64)

    def require(self, **wanted: int) -> None:
        """Refuse a component whose fields do not have the only values that we support."""
        for field, value in wanted.items():
            if (found := self.number(field, 0)) != value:
                raise SscdiarError(f"component {self.name} has <{field}> {found}; only {value} is supported")


def _source(name: str, descriptor: str) -> tuple[str, tuple[int, ...]]:
    """The one node that a descriptor reads, and at which offsets."""
    text = "".join(descriptor.split())
    terms = re.findall(_TERM, text.removeprefix("Append(")) if _DESCRIPTOR.fullmatch(text) else []
    sources = {shifted or rounded or plain for shifted, _, rounded, plain in terms}
    offsets = tuple(int(term[1] or 0) for term in terms)
    if len(sources) != 1 or not -_MAX_CONTEXT <= min(offsets) <= 0 <= max(offsets) <= _MAX_CONTEXT:
        raise SscdiarError(
            f"node {name} has the unsupported input {descriptor[:100]!r}; use a network in which "
            "each layer reads nearby frames of one other"
        )
    return sources.pop(), offsets


def _chain(nnet: Nnet3) -> tuple[int, list[_Step]]:
    """The input's dimension, and the steps from there to the output."""
    steps: dict[str, _Step] = {}
    name = "output"
    while name not in steps:
        if name not in nnet.nodes:
            raise SscdiarError(f"it has no node {name}; {suggest(name, nnet.nodes)}")
        kind = nnet.nodes[name].kind
        settings = nnet.nodes[name].settings
        if kind == "input-node" and steps:
            dim = settings.get("dim", "")
            if not (re.fullmatch("[1-9][0-9]{0,4}", dim) and int(dim) <= _MAX_DIM):
                raise SscdiarError(f"node {name} has the dimension {dim[:20]!r}; copy or make the file again")
            return int(dim), list(reversed(steps.values()))
        component = nnet.components.get(settings.get("component", ""))
        if kind == "output-node":
            component = Component("NoOpComponent")
        elif kind != "component-node" or component is None:
            raise SscdiarError(
                f"node {name} ({kind}) is not supported, or lacks its component; use a plain TDNN"
            )
        source, offsets = _source(name, settings.get("input", ""))
        steps[name] = _Step(name, component, offsets)
        name = source
    raise SscdiarError(f"node {name} depends on itself; recurrent networks are not supported")


def _check_embedding(nnet: Nnet3, steps: list[_Step]) -> None:
    """Refuse a chain that is not frame layers, one pooling and then at least one affine layer."""
    name = steps[-2].name if len(steps) > 1 else "input"
    kinds = [step.component.kind for step in steps]
    scores = {
        node.settings.get("input")
        for node in nnet.nodes.values()
        if nnet.components.get(node.settings.get("component", ""), Component("")).kind in _CLASSIFIER_KINDS
    }
    if any(step.name in scores for step in steps):
        raise SscdiarError(
            f"the output node {name} gives training speakers' scores, not an embedding; {_REMEDY}"
        )
    for step in steps:
        if step.component.kind not in SUPPORTED_KINDS:
            raise SscdiarError(
                f"component {step.name} is a {step.component.kind}, which is not supported; "
                "use a TDNN of affine, ReLU, batch-norm, dropout and statistics components"
            )
    if "StatisticsPoolingComponent" not in kinds:
        raise SscdiarError(
            f"the output node {name} has a value for each frame, so it is not an embedding; {_REMEDY}"
        )
    pooling = kinds.index("StatisticsPoolingComponent")
    statistics = [index for index, kind in enumerate(kinds) if kind.startswith("Statistics")]
    if statistics != [pooling - 1, pooling]:
        raise SscdiarError(
            f"component {steps[pooling].name}: only one pooling, of one extraction, is supported"
        )
    if not any(kind in AFFINE_KINDS for kind in kinds[pooling:]):
        raise SscdiarError(f"the output node {name} gives raw statistics, not an embedding; {_REMEDY}")
    for index, step in enumerate(steps):
        if step.offsets != (0,) and (index > pooling or step.component.kind not in AFFINE_KINDS):
            raise SscdiarError(f"node {step.name} splices frames, which only an affine frame layer may do")


def _scale_and_shift(step: _Step, dim: int) -> tuple[np.ndarray | float, np.ndarray | float]:
    """What a component that treats each dimension alone does at test time."""
    if step.component.kind == "DropoutComponent":
        return 1 - step.number("DropoutProportion", 0, 1), 0.0
    if step.component.kind != "BatchNormComponent":
        return 1.0, 0.0
    block = int(step.number("BlockDim", 1, dim))
    if dim % block or step.number("Count", 0) == 0:
        raise step.damaged("it has no statistics from training that fit its input")
    variance = step.array("StatsVar", 1, block).clip(0) + step.number("Epsilon", 1e-30)
    scale = step.number("TargetRms", 1e-30) / np.sqrt(variance)
    return np.tile(scale, dim // block), np.tile(-scale * step.array("StatsMean", 1, block), dim // block)


def _fold(steps: list[_Step], dim: int) -> tuple[list[Layer], np.ndarray, np.ndarray]:
    """Layers for `steps`, and the scale and shift that remain to be applied to the last one's output.

    At test time a batch norm or a dropout is only x * scale + shift, with a value for each dimension. That is
    carried along until the next affine layer takes it into its weights, which are outputs x (offsets * inputs).
    """
    layers: list[Layer] = []
    scale = np.ones(dim)
    shift = np.zeros(dim)
    for step in steps:
        if step.component.kind in AFFINE_KINDS:
            linear = step.component.kind == "LinearComponent"
            count = len(step.offsets)
            weight = step.array("Params" if linear else "LinearParams", 2, count * len(scale))
            bias = np.zeros(len(weight)) if linear else step.array("BiasParams", 1, len(weight))
            layers.append(
                Layer(step.offsets, weight * np.tile(scale, count), bias + weight @ np.tile(shift, count))
            )
            scale = np.ones(len(weight))
            shift = np.zeros(len(weight))
        elif step.component.kind == "RectifiedLinearComponent":
            if not layers or layers[-1].relu:
                raise SscdiarError(f"component {step.name} is a ReLU with no affine component before it")
            last = layers[-1]
            layers[-1] = replace(
                last, weight=last.weight * scale[:, None], bias=last.bias * scale + shift, relu=True
            )
            scale = np.ones(len(scale))
            shift = np.zeros(len(scale))
        else:
            factor, offset = _scale_and_shift(step, len(scale))
            scale = scale * factor
            shift = shift * factor + offset
    return layers, scale, shift


def import_tdnn(nnet: Nnet3) -> Tdnn:
    """The part of `nnet` that its node `output` depends on. Anything but an embedding is refused by name."""
    input_dim, steps = _chain(nnet)
    _check_embedding(nnet, steps)
    index = [step.component.kind for step in steps].index("StatisticsPoolingComponent")
    extraction, pool = steps[index - 1 : index + 1]
    extraction.require(InputPeriod=1, OutputPeriod=1, IncludeVarinance=True)  # spelt as Kaldi writes it
    pool.require(InputPeriod=1, NumLogCountFeatures=0, OutputStddevs=True)
    frame_layers, scale, shift = _fold(steps[: index - 1], input_dim)
    pooling = Pooling(scale, shift, pool.number("VarianceFloor", 0, 1), int(pool.number("RightContext", 0)))
    segment_layers, scale, shift = _fold(steps[index + 1 :], 2 * len(scale))
    if (scale != 1).any() or shift.any():
        segment_layers.append(Layer((0,), np.diag(scale), shift))
    tdnn = Tdnn(input_dim, tuple(frame_layers), pooling, tuple(segment_layers))
    if pooling.last_frame < tdnn.left_context:
        raise pool.damaged("it pools no frame")
    return tdnn
