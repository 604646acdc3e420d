"""A trained TDNN as an nnet3 network, with the components and names of Kaldi's x-vector recipes.

We store the networks that we train in Kaldi's own format, so that either engine can extract x-vectors with them.
"""

import numpy as np

from sscdiar.embedding.tdnn.weights import (
    BATCH_NORM_EPSILON,
    VARIANCE_FLOOR,
    Layer,
    NormalisedLayer,
    TrainedTdnn,
)
from sscdiar.kaldi.nnet3.file import Component, Nnet3, Node, Value

# Kaldi's defaults for its own training. They do not change what the network computes.
_NATURAL_GRADIENT = {
    "RankIn": 20,
    "RankOut": 80,
    "UpdatePeriod": 4,
    "NumSamplesHistory": 2000.0,
    "Alpha": 4.0,
}


def embedding_node(tdnn: TrainedTdnn) -> Node:
    """The line for `extract.config`, which takes the x-vector from the first affine layer after the pooling."""
    return Node("output-node", {"name": "output", "input": f"tdnn{len(tdnn.frame_layers) + 1}.affine"})


class _Chain:
    """A network that grows by one node at a time, each reading the one before."""

    def __init__(self, input_dim: int) -> None:
        self.nnet = Nnet3({"input": Node("input-node", {"name": "input", "dim": str(input_dim)})}, {})
        self.last = "input"

    def add(self, name: str, kind: str, fields: dict[str, Value], offsets: tuple[int, ...] = (0,)) -> None:
        """Append a component, which reads the last node's frames at `offsets`."""
        terms = [f"Offset({self.last}, {offset})" if offset else self.last for offset in offsets]
        source = f"Append({', '.join(terms)})" if len(terms) > 1 else terms[0]
        self.nnet.nodes[name] = Node("component-node", {"name": name, "component": name, "input": source})
        self.nnet.components[name] = Component(kind, fields)
        self.last = name

    def affine(self, name: str, layer: Layer) -> None:
        """Append the layer's weights and bias."""
        weight = layer.weight.astype(np.float32)
        bias = layer.bias.astype(np.float32)
        fields: dict[str, Value] = {"LearningRate": 0.001, "LinearParams": weight, "BiasParams": bias}
        self.add(name, "NaturalGradientAffineComponent", {**fields, **_NATURAL_GRADIENT}, layer.offsets)

    def nonlinearity(self, name: str, kind: str, dim: int) -> None:
        """Append a component that has no parameters, such as a ReLU."""
        empty = np.zeros(0, np.float32)
        self.add(name, kind, {"Dim": dim, "ValueAvg": empty, "DerivAvg": empty, "Count": 0.0})

    def normalised(self, name: str, block: NormalisedLayer) -> None:
        """Append a hidden layer: its affine part, a ReLU and a batch norm."""
        dim = len(block.mean)
        self.affine(f"{name}.affine", block.layer)
        self.nonlinearity(f"{name}.relu", "RectifiedLinearComponent", dim)
        fields: dict[str, Value] = {
            "Dim": dim,
            "BlockDim": dim,
            "Epsilon": BATCH_NORM_EPSILON,
            "TargetRms": 1.0,
        }
        fields |= {"TestMode": False, "Count": 1.0}
        fields |= {"StatsMean": block.mean.astype(np.float32), "StatsVar": block.variance.astype(np.float32)}
        self.add(f"{name}.batchnorm", "BatchNormComponent", fields)

    def pooling(self, dim: int, frames: int) -> None:
        """Append the mean and the standard deviation of `dim` units over at most `frames` frames."""
        fields: dict[str, Value] = {
            "InputDim": dim,
            "InputPeriod": 1,
            "OutputPeriod": 1,
            "IncludeVarinance": True,
        }
        self.add(f"stats-extraction-0-{frames}", "StatisticsExtractionComponent", fields)
        fields = {"InputDim": 1 + 2 * dim, "InputPeriod": 1, "LeftContext": 0, "RightContext": frames}
        fields |= {"NumLogCountFeatures": 0, "OutputStddevs": True, "VarianceFloor": VARIANCE_FLOOR}
        self.add(f"stats-pooling-0-{frames}", "StatisticsPoolingComponent", fields)
        self.last = f"Round({self.last}, 1)"


def export_tdnn(tdnn: TrainedTdnn, max_chunk: int) -> Nnet3:
    """The whole classifier, pooling over at most `max_chunk` frames."""
    first = tdnn.frame_layers[0].layer
    chain = _Chain(first.weight.shape[1] // len(first.offsets))
    for number, block in enumerate((*tdnn.frame_layers, *tdnn.segment_layers), start=1):
        chain.normalised(f"tdnn{number}", block)
        if number == len(tdnn.frame_layers):
            chain.pooling(len(block.mean), max_chunk)
    chain.affine("output.affine", tdnn.classifier)
    chain.nonlinearity("output.log-softmax", "LogSoftmaxComponent", len(tdnn.classifier.bias))
    chain.nnet.nodes["output"] = Node(
        "output-node", {"name": "output", "input": chain.last, "objective": "linear"}
    )
    return chain.nnet
