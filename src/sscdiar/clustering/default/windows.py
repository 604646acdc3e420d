"""A recording's windows as noisy measurements of voices.

The unit vector of a window of d seconds is a voice's direction plus noise. The voice's share of its squared
length is the window's reliability, d / (d + noise_seconds).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sscdiar.clustering.constraints import FREE
from sscdiar.clustering.copies import find_copies
from sscdiar.clustering.default.adaptation import whitened, without_offset
from sscdiar.clustering.default.clean_speech import clean_seconds
from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import owned_spans
from sscdiar.speech.evidence import Links

# Shorter windows, pauses and overlaps than this are rounding in a segments file.
_SLACK = 0.02
# These bound time and memory: the later windows that may share audio with one, and the size of a block.
_MOST_SHARING = 64
_BLOCK_SECONDS = 600.0
_BLOCK_WINDOWS = (100, 4000)
# A pause is this many times as likely to end a turn as is speech of its length.
_PAUSE_WEIGHT = 5.0
# Replayed audio and silence keep this share of their weight, so that no cluster ever weighs nothing.
_NEGLIGIBLE = 1e-3


class SharedAudio(NamedTuple):
    """The pairs of windows that overlap in time, in both orders and sorted by `first`, and their vectors' products.

    Each window is also paired with itself. Such pairs share their noise, so they are no evidence of one voice.
    """

    first: np.ndarray
    second: np.ndarray
    products: np.ndarray


@dataclass(frozen=True)
class Windows:
    """N windows in time order. Every array has a row for each of them.

    units: N x D unit vectors.
    seconds: the speech without overlap that each window decides, which is its evidence of its own speaker.
    weights: its seconds in that speaker's centroid. They are nearly none for replayed audio and silence.
    position: the seconds of speech before its middle.
    stay: the chance that no speaker is drawn between the window before and this one.
    narrowband: whether it has the bandwidth of a telephone.
    shares_line: whether its vector still has the part that a telephone adds to every voice.
    pins: the number of its person, if that is given.
    votes: the segmentation's votes on pairs of windows. Without a segmentation there are no pairs.
    """

    units: np.ndarray
    times: np.ndarray
    reliability: np.ndarray
    seconds: np.ndarray
    weights: np.ndarray
    position: np.ndarray
    stay: np.ndarray
    narrowband: np.ndarray
    shares_line: np.ndarray
    pins: np.ndarray
    votes: Links

    @classmethod
    def of(cls, workspace: Workspace, options: CentroidHmmOptions) -> "Windows":
        """The windows of a workspace that has at least one."""
        times = workspace.times
        units = workspace.memo("unit vectors", lambda: unit_vectors(workspace.prepared))
        ignored = workspace.memo("copies", lambda: find_copies(units, times))
        votes = Links(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
        if workspace.segmentation:
            ignored = ignored | workspace.memo("unheard", evidence_of(workspace).unheard)
            votes = workspace.memo("votes", evidence_of(workspace).links)
        ignored = ignored & (workspace.pins == FREE) & ~ignored.all()
        lengths = np.maximum(times[:, 1] - times[:, 0], _SLACK)
        owned = np.diff(workspace.memo("owned spans", lambda: owned_spans(times)))[:, 0]
        seconds = clean_seconds(workspace).astype(np.float32)
        centred = without_offset(units, times, options.offset)
        return cls(
            units=centred,
            times=times,
            reliability=(lengths / (lengths + options.noise_seconds)).astype(np.float32),
            seconds=seconds,
            weights=np.where(ignored, _NEGLIGIBLE * seconds, seconds),
            position=np.cumsum(owned) - owned / 2,
            stay=_stay(times, options.turn_seconds),
            narrowband=workspace.narrowband,
            # The offset is taken from the recording's mean, and what its line adds to all voices goes with it.
            shares_line=workspace.narrowband & (centred is units),
            pins=workspace.pins,
            votes=votes,
        )

    def __len__(self) -> int:
        return len(self.times)

    def part(self, rows: slice | np.ndarray) -> "Windows":
        """Some of these windows, in order, as if they were the whole recording."""
        names = [name for name in self.__dataclass_fields__ if name != "votes"]
        votes = self.votes.among(np.r_[rows])
        return replace(self, votes=votes, **{name: getattr(self, name)[rows] for name in names})

    def whitened(self, labels: np.ndarray, options: CentroidHmmOptions) -> "Windows":
        """These windows, adapted to the clusters of `labels`. No cluster should hold several people."""
        units = whitened(self.units, self.weights, labels, options.whitening)
        return self if units is self.units else replace(self, units=units)

    @cached_property
    def blocks(self) -> list[slice]:
        """Runs of equally many windows, with at most about ten minutes of speech in each."""
        size = np.clip(len(self) * _BLOCK_SECONDS / self.seconds.sum(), *_BLOCK_WINDOWS)
        edges = np.linspace(0, len(self), int(np.ceil(len(self) / size)) + 1).astype(int).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    @cached_property
    def vectors(self) -> np.ndarray:
        """N x D: the unit vectors, lengthened so that the voice in each is equally long whatever its duration."""
        return self.units / np.sqrt(self.reliability)[:, None]

    @cached_property
    def shared(self) -> SharedAudio:
        """The pairs of windows that share audio."""
        index = np.arange(len(self))
        later = np.searchsorted(self.times[:, 0], self.times[:, 1] - _SLACK) - index - 1
        pairs = [SharedAudio(index, index, 1 / self.reliability)]
        for step in range(1, min(later.max(), _MOST_SHARING) + 1):
            rows = np.flatnonzero(later >= step)
            products = np.einsum("ij,ij->i", self.vectors[rows], self.vectors[rows + step])
            pairs += [SharedAudio(rows, rows + step, products), SharedAudio(rows + step, rows, products)]
        first, second, products = map(np.concatenate, zip(*pairs, strict=True))
        order = np.argsort(first, kind="stable")
        return SharedAudio(first[order], second[order], products[order])


def _stay(times: np.ndarray, turn_seconds: float) -> np.ndarray:
    """A speaker is drawn every `turn_seconds` on average, whatever the windows' shift, and sooner in a pause."""
    pauses = np.maximum(times[1:, 0] - np.maximum.accumulate(times[:-1, 1]), 0)
    steps = np.maximum(np.diff(times.mean(axis=1)), _SLACK) + (_PAUSE_WEIGHT - 1) * pauses
    return np.r_[0, np.exp(-steps / turn_seconds)].astype(np.float32)
