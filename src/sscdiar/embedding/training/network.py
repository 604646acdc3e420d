"""The paper's x-vector network (Snyder et al. 2018) as a speaker classifier in torch.

Five frame layers each read a few nearby frames. The mean and standard deviation of the last one's output sum up a
whole chunk, and segment layers lead from those to a score for each training speaker. The scores are only a means of
training: the x-vector is the first segment layer's affine output.
"""

from collections.abc import Iterable

import numpy as np
import torch
from torch.nn import functional

from sscdiar.embedding.tdnn.weights import BATCH_NORM_EPSILON, Layer, NormalisedLayer, TrainedTdnn
from sscdiar.embedding.training.options import TrainingOptions

# The frames of the layer before that each frame layer reads, counted from its own.
FRAME_OFFSETS = ((-2, -1, 0, 1, 2), (-2, 0, 2), (-3, 0, 3), (0,), (0,))

_COSINE_SCALE = 20.0
_VARIANCE_OFFSET = 1e-5  # keeps the gradient of a constant unit's deviation finite


class SpeakerClassifier(torch.nn.Module):
    """Batch norm keeps no running statistics, so that batches can run side by side; `export` measures them."""

    def __init__(self, feature_dim: int, speaker_count: int, options: TrainingOptions) -> None:
        super().__init__()
        self.options = options
        self.offsets = (*FRAME_OFFSETS, *[(0,)] * (options.segment_layers + 1))
        frame_dims = [*[options.frame_dim] * (len(FRAME_OFFSETS) - 1), options.pooled_dim]
        segment_dims = [options.embedding_dim] * options.segment_layers
        inputs = [feature_dim, *frame_dims[:-1], 2 * options.pooled_dim, *segment_dims]
        outputs = [*frame_dims, *segment_dims, speaker_count]
        rng = np.random.default_rng(options.seed)
        self.weights = torch.nn.ParameterList()
        self.biases = torch.nn.ParameterList()
        for offsets, fan_in, width in zip(self.offsets, inputs, outputs, strict=True):
            fan_in *= len(offsets)
            self.weights.append(
                torch.tensor(rng.normal(0, fan_in**-0.5, (width, fan_in)), dtype=torch.float32)
            )
            self.biases.append(torch.zeros(width))

    def _hidden(self, chunks: torch.Tensor, activations: list[torch.Tensor]) -> torch.Tensor:
        """The classifier's input. `activations` collects each layer's output before its batch norm.

        `chunks` is batch x frames x features, and the result has one row for each chunk.
        """
        rows = chunks
        spacing = 1
        for index, offsets in enumerate(self.offsets[:-1]):
            if index == len(FRAME_OFFSETS):
                mean = rows.mean(dim=1, keepdim=True)
                variance = (rows * rows).mean(dim=1, keepdim=True) - mean * mean
                rows = torch.cat([mean, (variance.clamp(min=0) + _VARIANCE_OFFSET).sqrt()], dim=2)
            if len(offsets) > 1:
                # The third layer reads frames three apart, so it needs only every third output of the second.
                step = 3 if self.options.skip_frames and index == 1 else 1
                shifts = [(offset - offsets[0]) // spacing for offset in offsets]
                count = rows.shape[1] - shifts[-1]
                rows = torch.cat([rows[:, shift : shift + count : step] for shift in shifts], dim=2)
                spacing *= step
            flat = functional.linear(rows.flatten(0, 1), self.weights[index], self.biases[index]).relu_()
            activations.append(flat)
            flat = functional.batch_norm(flat, None, None, training=True, eps=BATCH_NORM_EPSILON)
            rows = flat.view(len(chunks), -1, flat.shape[1])
        return rows[:, 0]

    def _classifier(self) -> torch.Tensor:
        return functional.normalize(self.weights[-1]) if self.options.margin else self.weights[-1]

    def loss(self, chunks: torch.Tensor, speakers: torch.Tensor) -> torch.Tensor:
        """Cross-entropy; with a margin, on the cosine logits of Wang et al. (2018)."""
        hidden = self._hidden(chunks, [])
        if self.options.margin:
            cosines = functional.normalize(hidden) @ self._classifier().T
            logits = _COSINE_SCALE * (
                cosines - self.options.margin * functional.one_hot(speakers, cosines.shape[1])
            )
        else:
            logits = functional.linear(hidden, self._classifier(), self.biases[-1])
        return functional.cross_entropy(logits, speakers)

    @torch.no_grad()
    def export(self, batches: Iterable[torch.Tensor]) -> TrainedTdnn:
        """The weights, with batch-norm statistics that are averaged over `batches`."""
        moments = []
        for chunks in batches:
            activations: list[torch.Tensor] = []
            self._hidden(chunks, activations)
            moments.append([torch.stack([rows.mean(dim=0), rows.var(dim=0)]) for rows in activations])
        weights = [*list(self.weights)[:-1], self._classifier()]
        layers = [
            Layer(offsets, weight.numpy(force=True), bias.numpy(force=True), relu=weight is not weights[-1])
            for offsets, weight, bias in zip(self.offsets, weights, self.biases, strict=True)
        ]
        blocks = tuple(
            NormalisedLayer(layer, *torch.stack(measured).mean(dim=0).numpy(force=True))
            for layer, measured in zip(layers[:-1], zip(*moments, strict=True), strict=True)
        )
        return TrainedTdnn(blocks[: len(FRAME_OFFSETS)], blocks[len(FRAME_OFFSETS) :], layers[-1])
