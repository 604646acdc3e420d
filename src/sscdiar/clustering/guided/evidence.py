"""What a segmentation says of a recording's windows: which hold overlap, and which share a voice."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sscdiar.clustering.workspace import Workspace
from sscdiar.speech.segmentation import ALONE, FRAME_SECONDS, TOGETHER, VOICES_IN_PAIRS, Segmentation
from sscdiar.speech.segmentation_network import CHUNK_FRAMES

# The network's opinion of a shorter window counts for less.
_FULL_SECONDS = 1.5
_SURELY_SILENT = 0.9


class Heard(NamedTuple):
    """The windows in one chunk, and for each the seconds of the chunk's three voices: alone, and in overlap."""

    windows: np.ndarray
    alone: np.ndarray
    together: np.ndarray


class Links(NamedTuple):
    """Pairs of windows in one chunk, in both orders, and the votes that they are one voice and that they are two."""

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
    """`frames` is each window's range of frames, `overlap` each frame's chance of two voices.

    `silent` marks the frames in which the network hears nobody. Speech that was given can hold many.
    """

    frames: np.ndarray
    silent: np.ndarray
    overlap: np.ndarray
    heard: list[Heard]

    @property
    def seconds(self) -> np.ndarray:
        return np.diff(self.frames)[:, 0] * FRAME_SECONDS

    def overlapped(self) -> np.ndarray:
        """The share of each window that has two voices."""
        return _sums(self.overlap, self.frames) / np.diff(self.frames)[:, 0]

    def unheard(self) -> np.ndarray:
        """Whether each window is silent for the most part."""
        return _sums(self.silent, self.frames) > np.diff(self.frames)[:, 0] / 2

    def links(self) -> Links:
        """Sorted by their first window. Each chunk has one vote on a pair, less for what it heard only in part."""
        count, seconds = len(self.frames), self.seconds
        keys, same, votes = [], [], []
        for windows, alone, _ in self.heard:
            shares = alone / np.sqrt(seconds[windows] * np.maximum(seconds[windows], _FULL_SECONDS))[:, None]
            others = ~np.eye(len(windows), dtype=bool)
            keys.append(np.add.outer(windows * count, windows)[others])
            same.append((shares @ shares.T)[others])
            votes.append(np.outer(shares.sum(axis=1), shares.sum(axis=1))[others])
        pairs, which = np.unique(np.concatenate(keys), return_inverse=True)
        agreed, cast = (np.bincount(which, np.concatenate(part), len(pairs)) for part in (same, votes))
        return Links(pairs // count, pairs % count, agreed, np.maximum(cast - agreed, 0))


def _sums(values: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    totals = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=float, out=totals[1:])
    return totals[ranges[:, 1]] - totals[ranges[:, 0]]


def _gather(segmentation: Segmentation, times: np.ndarray) -> Evidence:
    frames, heard = segmentation.frame_ranges(times), []
    starts, ends = np.ascontiguousarray(frames[:, 0]), np.maximum.accumulate(frames[:, 1])
    for index, first in enumerate(segmentation.first_frames):
        windows = np.arange(ends.searchsorted(first, "right"), starts.searchsorted(first + CHUNK_FRAMES))
        seconds = FRAME_SECONDS * _sums(
            segmentation.chunk(index), (frames[windows] - first).clip(0, CHUNK_FRAMES)
        )
        heard.append(Heard(windows, seconds[:, ALONE], seconds[:, TOGETHER] @ VOICES_IN_PAIRS))
    silent = segmentation.averaged(lambda chunk: chunk[:, 0]) > _SURELY_SILENT
    return Evidence(frames, silent, segmentation.overlap(), heard)


def evidence_of(workspace: Workspace) -> Evidence:
    """The evidence of a workspace that has a segmentation."""
    segmentation = workspace.segmentation
    assert segmentation is not None
    return workspace.memo("evidence", lambda: _gather(segmentation, workspace.times))
