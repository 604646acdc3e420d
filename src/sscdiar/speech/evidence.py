"""What a segmentation says about a recording's windows: which hold overlap, and which share a voice."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sscdiar.speech.segmentation.activity import Segmentation

# The network's opinion of a window that is shorter than this counts for less.
_FULL_SECONDS = 1.5
# A frame is silent if its probability of having no voice is above this.
_SURELY_SILENT = 0.9


class ChunkWindows(NamedTuple):
    """The n windows that one chunk covers, wholly or in part, and what the chunk's voices do in them.

    windows: their numbers in the recording.
    alone: n x voices, the expected seconds for which each voice talks alone in each window.
    together: the same for the seconds for which it talks at once with another.
    """

    windows: np.ndarray
    alone: np.ndarray
    together: np.ndarray


class Links(NamedTuple):
    """Pairs of windows that share a chunk, in both orders, and the network's votes on each pair.

    `same` is the vote that both windows have one voice, and `different` the vote that they have two.
    """

    first: np.ndarray
    second: np.ndarray
    same: np.ndarray
    different: np.ndarray

    def among(self, rows: np.ndarray) -> "Links":
        """The links among the windows in the ascending `rows`, numbered by their places there."""
        near = slice(*self.first.searchsorted([rows[0], rows[-1] + 1]))
        first, second, same, different = (column[near] for column in self)
        own = np.isin(first, rows) & np.isin(second, rows)
        return Links(rows.searchsorted(first[own]), rows.searchsorted(second[own]), same[own], different[own])


@dataclass(frozen=True)
class Evidence:
    """A segmentation, summed over N windows.

    frames: N x 2, each window's first frame and the one after its last.
    seconds: each window's length.
    silent: for each frame, whether the network hears nobody. Speech that a user gave can hold many such frames.
    overlap: for each frame, the probability of several voices, given that it has speech.
    chunks: the windows in each chunk.
    """

    frames: np.ndarray
    seconds: np.ndarray
    silent: np.ndarray
    overlap: np.ndarray
    chunks: list[ChunkWindows]

    @classmethod
    def of(cls, segmentation: Segmentation, times: np.ndarray) -> "Evidence":
        """The evidence for the windows with these N x 2 start and end times, in order of their starts."""
        layout = segmentation.layout
        frames = segmentation.frame_ranges(times)
        starts = np.ascontiguousarray(frames[:, 0])
        latest_ends = np.maximum.accumulate(frames[:, 1])
        chunks = []
        for index, first in enumerate(segmentation.first_frames):
            end = first + segmentation.chunk_frames
            windows = np.arange(latest_ends.searchsorted(first, "right"), starts.searchsorted(end))
            inside = frames[windows].clip(first, end) - first
            class_seconds = layout.frame_seconds * _sums(segmentation.chunk(index), inside)
            together = class_seconds[:, layout.together] @ layout.class_voices[layout.together]
            chunks.append(ChunkWindows(windows, class_seconds[:, layout.alone], together))
        seconds = np.diff(frames)[:, 0] * layout.frame_seconds
        silent = segmentation.averaged(lambda chunk: chunk[:, 0]) > _SURELY_SILENT
        return cls(frames, seconds, silent, segmentation.overlap(), chunks)

    @cached_property
    def overlapped(self) -> np.ndarray:
        """The share of each window that has several voices."""
        return _sums(self.overlap, self.frames) / np.diff(self.frames)[:, 0]

    def unheard(self) -> np.ndarray:
        """Whether each window is silent for the most part."""
        return _sums(self.silent, self.frames) > np.diff(self.frames)[:, 0] / 2

    def links(self) -> Links:
        """The votes on pairs of windows, sorted by their first window.

        Each chunk casts one vote on a pair, or less if it covers only part of a window. The vote goes to `same`
        as far as one of the chunk's voices fills both windows, and the rest goes to `different`.
        """
        count = len(self.frames)
        keys = []
        same = []
        votes = []
        for windows, alone, _ in self.chunks:
            seconds = self.seconds[windows]
            shares = alone / np.sqrt(seconds * np.maximum(seconds, _FULL_SECONDS))[:, None]
            others = ~np.eye(len(windows), dtype=bool)
            keys.append(np.add.outer(windows * count, windows)[others])
            same.append((shares @ shares.T)[others])
            votes.append(np.outer(shares.sum(axis=1), shares.sum(axis=1))[others])
        pairs, which = np.unique(np.concatenate(keys), return_inverse=True)
        agreed = np.bincount(which, np.concatenate(same), len(pairs))
        cast = np.bincount(which, np.concatenate(votes), len(pairs))
        return Links(pairs // count, pairs % count, agreed, np.maximum(cast - agreed, 0))


def _sums(values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """The sum of the rows of `values` in each of n x 2 ranges."""
    totals = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=float, out=totals[1:])
    return totals[ranges[:, 1]] - totals[ranges[:, 0]]
