"""A small network of CAM++'s shape with random weights, exported by torch."""

import warnings

import torch
from torch import nn

from sscdiar.embedding.campplus.rewrite import probe_features

BINS = 24


def _conv2d(inputs, size, stride=1):
    return nn.Sequential(nn.Conv2d(inputs, 8, size, (stride, 1), size // 2, bias=False), nn.BatchNorm2d(8))


def _normed(inputs, outputs):
    return nn.Sequential(nn.BatchNorm1d(inputs), nn.ReLU(), nn.Conv1d(inputs, outputs, 1, bias=False))


class _Residual(nn.Module):
    def __init__(self, stride):
        super().__init__()
        self.main = nn.Sequential(_conv2d(8, 3, stride), nn.ReLU(), _conv2d(8, 3))
        self.shortcut = _conv2d(8, 1, stride) if stride > 1 else nn.Identity()

    def forward(self, x):
        return (self.shortcut(x) + self.main(x)).relu()


class _Dense(nn.Module):
    def __init__(self, inputs, dilation, segment):
        super().__init__()
        self.segment = segment
        self.inner = nn.Sequential(_normed(inputs, 16), nn.BatchNorm1d(16), nn.ReLU())
        self.inner[0][0].weight.data[::5] *= -1
        self.local = nn.Conv1d(16, 8, 3, padding=dilation, dilation=dilation, bias=False)
        self.gate = nn.Sequential(nn.Conv1d(16, 8, 1), nn.ReLU(), nn.Conv1d(8, 8, 1), nn.Sigmoid())
        self.gate[0].weight.data *= 10

    def forward(self, x):
        inner = self.inner(x)
        pooled = nn.functional.avg_pool1d(inner, self.segment, ceil_mode=True)
        context = inner.mean(2, keepdim=True) + pooled[:, :, torch.arange(inner.shape[2]) // self.segment]
        return torch.cat([x, self.gate(context) * self.local(inner)], 1)


class _Network(nn.Module):
    def __init__(self, segment, last):
        super().__init__()
        self.head = nn.Sequential(
            _conv2d(1, 3), nn.ReLU(), _Residual(2), _Residual(1), _conv2d(8, 3, 2), nn.ReLU()
        )
        layers = [nn.Conv1d(2 * BINS, 16, 5, 2, 2), nn.BatchNorm1d(16), nn.ReLU()]
        for dilation in (1, 2):
            layers += [_Dense(16, dilation, segment), _Dense(24, dilation, segment), _normed(32, 16)]
        self.trunk = nn.Sequential(*layers, nn.BatchNorm1d(16), nn.ReLU())
        self.output = nn.Conv1d(32, 12, 1)
        self.norm = nn.BatchNorm1d(12, affine=False)
        self.last = last

    def forward(self, x):
        frames = self.trunk(self.head(x.transpose(1, 2)[:, None]).flatten(1, 2))
        statistics = torch.cat([frames.mean(2), frames.std(2)], 1)
        return self.last(self.norm(self.output(statistics[..., None]).squeeze(2)))


def write_campplus(path, segment=100, relu=False, **export):
    """Returns the network in torch, without any last ReLU."""
    with torch.random.fork_rng(), torch.no_grad(), warnings.catch_warnings(action="ignore"):
        torch.manual_seed(0)
        network = _Network(segment, nn.ReLU() if relu else nn.Identity())
        batch = torch.tensor(probe_features(BINS)) * torch.linspace(0.3, 1.2, 4)[:, None, None]
        for _ in range(25):
            network(batch)
        names = {"input_names": ["x"], "dynamic_axes": {"x": {0: "N", 1: "T"}}}
        torch.onnx.export(network.eval(), (batch[:1],), path, dynamo=False, **names, **export)
    network.last = nn.Identity()
    return network
