"""x-vectors, equal to those of Kaldi's `nnet3-xvector-compute`.

Kaldi runs the whole network on each window. Here the frame layers run once over a segment, and each
window sums the outputs that it would have computed alone. Segments are never batched together, so
that no vector depends on what else is in the job.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import torch

from sscdiar.embedding.device import torch_device
from sscdiar.embedding.extractor import Piece, frame_ranges
from sscdiar.embedding.mfcc import MfccOptions, compute_mfcc, sliding_cmn
from sscdiar.embedding.tdnn.layer import TorchLayer
from sscdiar.embedding.tdnn.weights import Tdnn
from sscdiar.embedding.torch_threads import one_torch_thread, stream_with_torch

# These two bound the memory, however long a segment is.
_BLOCK_FRAMES = 1024
_GROUP_CHUNKS = 512
# Blocks are padded to a multiple of this, so that the packed layers meet few sizes.
_BLOCK_STEP = 16


class XvectorExtractor:
    """A network with the features it was trained on. `min_chunk` and `max_chunk` count frames."""

    @one_torch_thread()
    def __init__(
        self, name: str, tdnn: Tdnn, mfcc: MfccOptions, min_chunk: int, max_chunk: int, device: str = "cpu"
    ) -> None:
        self.name = name
        self.mfcc = mfcc
        self.sample_rate = round(mfcc.sample_frequency)
        self.dimension = len(tdnn.segment_layers[-1].bias)
        self._device = torch_device(device)
        self._context = tdnn.context
        self._min_chunk = max(min_chunk, tdnn.context + 1)
        self._max_chunk = max_chunk
        self._most_pooled = tdnn.pooling.last_frame - tdnn.left_context + 1
        self._variance_floor = tdnn.pooling.variance_floor
        self._scale = self._tensor(tdnn.pooling.scale)
        self._shift = self._tensor(tdnn.pooling.shift)
        self._frame_layers = [TorchLayer(layer, self._device, pack=True) for layer in tdnn.frame_layers]
        self._segment_layers = [TorchLayer(layer, self._device) for layer in tdnn.segment_layers]

    def embed(self, pieces: Iterable[Piece]) -> Iterator[np.ndarray]:
        """For each piece, a windows x `dimension` matrix of x-vectors."""
        return self.embed_features((compute_mfcc(samples, self.mfcc), windows) for samples, windows in pieces)

    def embed_features(self, pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> Iterator[np.ndarray]:
        """As `embed`, from each segment's MFCCs before mean normalisation."""
        return stream_with_torch(self._embed_piece, pieces, self._device)

    def _embed_piece(self, piece: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        features, windows = piece
        if len(features) == 0:  # under half a frame of audio: one frame less its mean would be zero too
            features = np.zeros((1, self.mfcc.num_ceps), np.float32)
        ranges = frame_ranges(windows, self.mfcc.frame_shift / 1000, len(features))
        return self._embed_ranges(sliding_cmn(features), ranges)

    def _tensor(self, values: np.ndarray) -> torch.Tensor:
        return torch.tensor(values, dtype=torch.float32, device=self._device)

    def _embed_ranges(self, features: np.ndarray, ranges: np.ndarray) -> np.ndarray:
        """A window is the mean of its chunks' vectors, weighted by length. Short chunks repeat their edges."""
        rows = [
            (window, start, min(start + self._max_chunk, end))
            for window, (first, end) in enumerate(ranges.tolist())
            for start in range(first, end, self._max_chunk)
        ]
        table = np.array(rows, dtype=np.int64).reshape(-1, 3)
        owners = table[:, 0]
        chunks = table[:, 1:]
        lengths = table[:, 2] - table[:, 1]
        vectors = np.empty((len(chunks), self.dimension), np.float32)
        whole = np.flatnonzero(lengths >= self._min_chunk)
        for start in range(0, len(whole), _GROUP_CHUNKS):
            group = whole[start : start + _GROUP_CHUNKS]
            vectors[group] = self._embed_chunks(features, chunks[group])
        for index in np.flatnonzero(lengths < self._min_chunk):
            first, end = chunks[index]
            left = (self._min_chunk - lengths[index]) // 2
            padded = features[(np.arange(self._min_chunk) + first - left).clip(first, end - 1)]
            vectors[index] = self._embed_chunks(padded, np.array([[0, self._min_chunk]]))[0]
        means = np.zeros((len(ranges), self.dimension), np.float32)
        weights = lengths / (ranges[:, 1] - ranges[:, 0])[owners]
        np.add.at(means, owners, vectors * weights[:, None].astype(np.float32))
        return means

    @torch.inference_mode()
    def _embed_chunks(self, features: np.ndarray, chunks: np.ndarray) -> np.ndarray:
        """The x-vector of each chunk, as chunks x `dimension`. A chunk is a first and an end row of `features`."""
        # Output t of the frame layers depends on frames t to t + context, which must all be in the chunk.
        first = chunks[:, 0]
        end = np.minimum(chunks[:, 1] - self._context, first + self._most_pooled)
        sums, squares = torch.zeros(2, len(chunks), len(self._scale), device=self._device)
        for start in range(first.min(), end.max(), _BLOCK_FRAMES):
            stop = min(start + _BLOCK_FRAMES, end.max())
            active = np.flatnonzero((first < stop) & (end > start))
            if len(active) == 0:
                continue
            padding = (0, (start - stop) % _BLOCK_STEP)
            outputs = self._tensor(np.pad(features[start : stop + self._context], (padding, (0, 0))))
            for layer in self._frame_layers:
                outputs = layer(outputs)
            outputs = outputs[: stop - start]
            # A product with a 0/1 matrix is faster than cumulative sums, and loses no digits to subtraction.
            times = np.arange(start, stop)
            part = slice(active[0], active[-1] + 1)
            members = self._tensor((first[part, None] <= times) & (times < end[part, None]))
            sums[part].addmm_(members, outputs)
            squares[part].addmm_(members, outputs.square_())
        counts = self._tensor(end - first)[:, None]
        mean = sums / counts
        variance = (squares / counts - mean * mean) * self._scale**2
        rows = torch.cat(
            [mean * self._scale + self._shift, variance.clamp_(min=self._variance_floor).sqrt_()], dim=1
        )
        for layer in self._segment_layers:
            rows = layer(rows)
        return rows.cpu().numpy()
