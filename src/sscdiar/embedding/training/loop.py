"""The training loop of the x-vector network.

Each batch comes from the seed and the step's number alone, and is computed on one thread. So a run
that is resumed, or has more cores, ends with the same weights.
"""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import torch

from sscdiar.core.errors import SscdiarError
from sscdiar.embedding.tdnn.weights import TrainedTdnn
from sscdiar.embedding.torch_threads import one_torch_thread
from sscdiar.embedding.training.examples import Chunks
from sscdiar.embedding.training.muon import muon_update
from sscdiar.embedding.training.network import SpeakerClassifier
from sscdiar.embedding.training.options import TrainingOptions

_WARM_UP = 0.05  # of all steps
_ADAM_SHARE = 1 / 3  # of the learning rate
_STATISTICS_BATCHES = 40


class Trainer:
    """The network with the state of its two optimisers. `step` counts the updates so far."""

    def __init__(self, chunks: Chunks, options: TrainingOptions, device: torch.device) -> None:
        self.step = 0
        self._chunks = chunks
        self._options = options
        self._device = device
        self._network = SpeakerClassifier(chunks.feature_dim, chunks.speaker_count, options).to(device)
        # Muon suits the hidden layers' weights; the classifier and the biases are left to Adam.
        *self._hidden, classifier = self._network.weights
        self._others = [classifier, *self._network.biases]
        self._momenta = [torch.zeros_like(weight) for weight in self._hidden]
        self._adam = torch.optim.AdamW(self._others, weight_decay=options.weight_decay, fused=True)
        for parameter in self._others:  # Adam would make these in its first step, too late for `restore`
            moments = {name: torch.zeros_like(parameter) for name in ("exp_avg", "exp_avg_sq")}
            self._adam.state[parameter] = {"step": torch.zeros((), device=device), **moments}

    def _batch(self, step: int, number: int) -> tuple[torch.Tensor, torch.Tensor]:
        """Batch `number` of a step: chunks x frames x features, and each chunk's speaker."""
        options = self._options
        # One length for all batches of a step, so that no core waits for another.
        length = np.random.default_rng([options.seed, step]).integers(
            options.shortest_chunk, options.longest_chunk + 1
        )
        rng = np.random.default_rng([options.seed, step, number + 1])
        chunks, speakers = self._chunks.draw(options.batch_size, int(length), rng)
        return torch.tensor(chunks, device=self._device), torch.tensor(speakers, device=self._device)

    def _loss_and_gradients(self, number: int) -> tuple[torch.Tensor, ...]:
        loss = self._network.loss(*self._batch(self.step, number)) / self._options.batches
        return loss.detach(), *torch.autograd.grad(
            loss, [*self._hidden, *self._others], materialize_grads=True
        )

    def _learning_rate(self) -> float:
        """Up during the warm-up, then down to zero, both in a straight line."""
        done = (self.step + 0.5) / self._options.steps
        return self._options.learning_rate * min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))

    def train(self, steps: int) -> float:
        """Make `steps` updates, and return their mean loss."""
        total = 0.0
        with (
            one_torch_thread() as threads,
            ThreadPoolExecutor(threads, initializer=torch.set_num_threads, initargs=(1,)) as pool,
        ):
            each = pool.map if self._device.type == "cpu" else map
            for _ in range(steps):
                results = each(self._loss_and_gradients, range(self._options.batches))
                loss, *gradients = (sum(parts[1:], parts[0]) for parts in zip(*results, strict=True))
                total += loss.item()
                if not math.isfinite(total):
                    raise SscdiarError(f"training diverged at step {self.step}; lower --learning-rate")
                rate = self._learning_rate()
                count = len(self._momenta)
                update = partial(muon_update, rate=rate, decay=self._options.weight_decay)
                list(each(update, self._hidden, gradients[:count], self._momenta))
                for parameter, gradient in zip(self._others, gradients[count:], strict=True):
                    parameter.grad = gradient.contiguous()
                self._adam.param_groups[0]["lr"] = rate * _ADAM_SHARE
                self._adam.step()
                self.step += 1
        return total / steps

    def _tensors(self) -> list[torch.Tensor]:
        adam = [tensor for parameter in self._others for tensor in self._adam.state[parameter].values()]
        return [*self._hidden, *self._others, *self._momenta, *adam]

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs to go on exactly from here."""
        arrays = {str(index): tensor.numpy(force=True) for index, tensor in enumerate(self._tensors())}
        return {"step": np.array(self.step), **arrays}

    @torch.no_grad()
    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Go on from what `state` returned."""
        for index, tensor in enumerate(self._tensors()):
            tensor.copy_(torch.from_numpy(arrays[str(index)]))
        self.step = int(arrays["step"])

    def export(self) -> TrainedTdnn:
        """The network as it is now, with batch-norm statistics from batches that it was not trained on."""
        with one_torch_thread():
            return self._network.export(
                self._batch(self.step + step, 0)[0] for step in range(_STATISTICS_BATCHES)
            )
