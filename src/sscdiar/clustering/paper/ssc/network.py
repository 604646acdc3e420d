"""The two-layer network of SSC, and its training on one recording's labels (section III-D).

The first layer starts as the whitening and the second as the recording's PCA, so the untrained network gives the
baseline's scores. Training on the labels of a first clustering then draws each cluster together.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import normalize
from torch.optim.adam import adam

from sscdiar.backend.plda import Plda
from sscdiar.clustering.paper.options import TrainingOptions
from sscdiar.clustering.paper.projection import Projection
from sscdiar.clustering.paper.ssc.triplets import Loss, triplet_loss
from sscdiar.clustering.scores import Scores
from sscdiar.embedding.torch_threads import one_torch_thread

_SMALLEST_STEP = 1e-6


class Network:
    """A `Projection` as tensors to train. With a PLDA, its mean, transform and psi are trained too."""

    def __init__(self, projection: Projection) -> None:
        arrays = [projection.first, projection.second]
        if (plda := projection.plda) is not None:
            arrays += [plda.mean, plda.transform, np.log(np.maximum(plda.psi, 1e-10))]
        self.weights = [
            torch.tensor(array.astype(np.float32, order="C"), requires_grad=True) for array in arrays
        ]

    def projection(self) -> Projection:
        """The present weights as arrays."""
        first, second, *plda = (weight.detach().numpy() for weight in self.weights)
        return Projection(first, second, Plda(plda[0], plda[1], np.exp(plda[2])) if plda else None)

    def __call__(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The factors of `Projection.scores`.

        `inputs` is n x D. The result is two matrices of n rows, `left` and `right`, and the score of the windows i
        and j is left[i] @ right[j].
        """
        first, second, *plda = self.weights
        if not plda:
            # A cosine ignores the hidden layer's length, so the layers can be multiplied first.
            units = normalize(inputs @ (second @ first).T)
            return units, units
        mean = plda[0]
        transform = plda[1]
        psi = plda[2].exp()
        latent = (normalize(inputs @ first.T) @ second.T * len(first) ** 0.5 - mean) @ transform.T
        # From here on, these are the steps of `Plda.score_factors`, on tensors so that they can be trained.
        standard = normalize(latent / (psi + 1).sqrt()) * len(psi) ** 0.5
        factors = standard * (psi * (psi + 1) / (2 * psi + 1)).sqrt()
        constant = (psi.log1p() - (2 * psi).log1p() / 2).sum()
        bias = constant / 2 - standard**2 @ (psi**2 / (4 * psi + 2))
        ones = torch.ones_like(bias)
        return torch.column_stack([factors, bias, ones]), torch.column_stack([factors, ones, bias])


class _Adam:
    """torch.optim.Adam's steps, without the compiler stack that the class takes seconds to import."""

    def __init__(self, weights: list[torch.Tensor], rate: float) -> None:
        self.weights = weights
        self.rate = rate
        self._moments = [[torch.zeros_like(weight) for weight in weights] for _ in range(2)]
        self._steps = [torch.zeros(()) for _ in weights]

    def step(self, loss: torch.Tensor) -> None:
        """Move the weights one step down the gradient of `loss`."""
        gradients = list(torch.autograd.grad(loss, self.weights))
        means, squares = self._moments
        with torch.no_grad():
            adam(
                self.weights, gradients, means, squares, [], self._steps,
                lr=self.rate, beta1=0.9, beta2=0.999, eps=1e-8, weight_decay=0,
                fused=True, amsgrad=False, maximize=False,
            )  # fmt: skip


class _Batch(NamedTuple):
    """Some windows' n x D inputs, and the triplet loss of their scores."""

    inputs: torch.Tensor
    loss: Loss


def split_windows(
    labels: np.ndarray, options: TrainingOptions, rng: np.random.Generator
) -> tuple[list[np.ndarray], np.ndarray]:
    """The windows of each minibatch, and those held out. Each has its share of every cluster."""
    sizes = np.bincount(labels)
    order = np.argsort(labels, kind="stable")
    # A cluster's last windows are held out, since windows that overlap in time would leak.
    from_end = np.cumsum(sizes)[labels[order]] - np.arange(len(labels))
    held = from_end <= options.validation * sizes[labels[order]]
    training = order[~held]
    batches = 1
    if 0 < options.batch_size < len(training):
        batches = -(-len(training) // options.batch_size)
        training = training[np.lexsort([rng.random(len(training)), labels[training]])]
    return [training[first::batches] for first in range(batches)], order[held]


def train(
    start: Projection,
    inputs: np.ndarray,
    scores: Scores,
    labels: np.ndarray,
    options: TrainingOptions,
    seed: int,
) -> Projection:
    """The network after one round of training on `labels`, which the paper calls theta^q.

    `start` is theta^(q-1), and gave `scores`. `inputs` is N x D. Labels that form no triplet change nothing.
    """
    rng = np.random.default_rng(seed)

    def batch_of(windows: np.ndarray) -> _Batch | None:
        """The batch of these windows, or None if their labels form no triplet."""
        loss = triplet_loss(
            labels[windows], Scores(scores.left[windows], scores.right[windows]), options, rng
        )
        return None if loss is None else _Batch(torch.from_numpy(inputs[windows]), loss)

    parts, held = split_windows(labels, options, rng)
    batches = [batch for batch in map(batch_of, parts) if batch is not None]
    if not batches:
        return start
    # The loss that decides when to stop is that of the held-out windows, or else that of the first minibatch.
    monitored = batch_of(held) or batches[0]
    steps = max(len(batches), options.steps)
    with one_torch_thread(), torch.enable_grad():
        network = Network(start)
        optimiser = _Adam(network.weights, options.learning_rate)
        loss = monitored.loss(*network(monitored.inputs))
        best = loss.item()
        # The loss can start below zero, where a share of it would be a rise.
        target = best - (1 - options.stop_ratio) * abs(best)
        for epoch in range(1, options.epochs + 1):
            for step, index in enumerate(np.resize(rng.permutation(len(batches)), steps), start=1):
                batch = batches[index]
                is_current = batch is monitored and step == 1
                optimiser.step(loss if is_current else batch.loss(*network(batch.inputs)))
                # The authors' schedule. Many steps at the full size would learn the labels' mistakes too.
                if options.quick_fall:
                    before = loss.item()
                    loss = monitored.loss(*network(monitored.inputs))
                    if before - loss.item() > options.quick_fall * 0.5**step:
                        optimiser.rate *= options.annealing
                    if optimiser.rate < _SMALLEST_STEP:
                        optimiser.rate = options.learning_rate * options.annealing**epoch
                        break
            if not options.quick_fall:
                loss = monitored.loss(*network(monitored.inputs))
                if loss.item() >= best:
                    optimiser.rate *= options.annealing
            best = min(best, loss.item())
            if best <= target or optimiser.rate < _SMALLEST_STEP:
                break
    return network.projection()
