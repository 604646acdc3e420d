"""A small network of pyannote's shape with random weights, exported by torch."""

import warnings

import torch
from torch import nn


class _Segmenter(nn.Module):
    def __init__(self, magnitude):
        super().__init__()
        self.scaling = nn.InstanceNorm1d(1, affine=True)
        self.magnitude = magnitude
        nn.init.constant_(self.scaling.weight, 0.7)
        nn.init.constant_(self.scaling.bias, 0.2)
        self.filters = nn.Conv1d(1, 6, 251, stride=10, bias=False)
        layers = [nn.MaxPool1d(3), nn.InstanceNorm1d(6, affine=True)]
        for _ in range(2):
            layers += [nn.Conv1d(6, 6, 5), nn.MaxPool1d(3), nn.InstanceNorm1d(6, affine=True), nn.LeakyReLU()]
        self.layers = nn.Sequential(*layers)
        self.lstm = nn.LSTM(6, 8, bidirectional=True, batch_first=True)
        self.linear = nn.Linear(16, 7)

    def forward(self, samples):
        features = self.layers(self.magnitude(self.filters(self.scaling(samples))))
        return (5 * self.linear(self.lstm(features.transpose(1, 2))[0])).log_softmax(-1)


def write_random_segmenter(path, magnitude=torch.abs):
    with torch.random.fork_rng(), warnings.catch_warnings(action="ignore"):
        torch.manual_seed(0)
        torch.onnx.export(
            _Segmenter(magnitude).eval(),
            (torch.zeros(1, 1, 16000),),
            path,
            input_names=["input_values"],
            dynamic_axes={"input_values": {0: "batch", 2: "samples"}},
            dynamo=False,
        )
    return path
