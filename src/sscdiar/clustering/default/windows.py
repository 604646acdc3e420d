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
from sscdiar.clustering.default.adaptation import noise_parts, whitened, with_timbre, without_offset
from sscdiar.clustering.default.options import CentroidHmmOptions
from sscdiar.clustering.evidence import evidence_of
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import owned_spans
from sscdiar.speech.evidence import Links

# Shorter windows, steps and overlaps than this are rounding in a segments file.
_SLACK = 0.02
# These bound time and memory: the later windows that may share audio with one, and the size of a block.
_MOST_SHARING = 64
BLOCK_SECONDS = 600.0
_BLOCK_WINDOWS = (100, 4000)
# Replayed audio and silence keep this share of their weight, so that no cluster ever weighs nothing.
_NEGLIGIBLE = 1e-3
# A window that is all overlap still has this share of its weight, since one voice is usually the louder.
_IN_OVERLAP = 0.2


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
    seconds: the speech without overlap or noise that each window decides, which is its evidence of its own speaker.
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
        lengths = np.maximum(times[:, 1] - times[:, 0], _SLACK)
        owned = np.diff(workspace.memo("owned spans", lambda: owned_spans(times)))[:, 0]
        position = np.cumsum(owned) - owned / 2
        seconds = np.maximum(owned, _NEGLIGIBLE).astype(np.float32)

        ignored = workspace.memo("copies", lambda: find_copies(units, times))
        votes = Links(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
        if workspace.segmentation:
            evidence = evidence_of(workspace)
            ignored = ignored | workspace.memo("unheard", evidence.unheard)
            votes = workspace.memo("votes", evidence.links)
            seconds *= np.maximum(1 - evidence.overlapped, _IN_OVERLAP)
        ignored = ignored & (workspace.pins == FREE) & ~ignored.all()

        adapted = without_offset(units, times, options.offset)
        # The offset is taken from the recording's mean, and what its line adds to all voices goes with it.
        shares_line = workspace.narrowband & (adapted is units and workspace.backend.whitening is None)
        if workspace.noise is not None:
            (noise,) = unit_vectors(workspace.backend.prepare(workspace.noise[None]))
            parts = noise_parts(units, noise)
            adapted = unit_vectors(adapted - np.outer(parts, noise))
            seconds *= np.maximum(1 - parts, _NEGLIGIBLE)
        weights = np.where(ignored, _NEGLIGIBLE * seconds, seconds)
        if workspace.backend.plda:
            # In the PLDA's space a voice varies equally in all directions, as this model assumes.
            adapted = unit_vectors(adapted @ workspace.backend.plda.transform.T.astype(np.float32))
        if workspace.timbres is not None:
            weighted = np.vstack([weights, weights * workspace.timbres.T]).astype(float)
            sums = sums_nearby(weighted, position, options.context_seconds)
            adapted = with_timbre(adapted, workspace.timbres, (sums[1:] / sums[0]).T, options.timbre_weight)
        return cls(
            units=adapted,
            times=times,
            reliability=(lengths / (lengths + options.noise_seconds)).astype(np.float32),
            seconds=seconds,
            weights=weights,
            position=position,
            stay=_stay(times, options.turn_seconds),
            narrowband=workspace.narrowband,
            shares_line=shares_line,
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
        units = whitened(self.units, self.weights, labels, self.blocks, options.whitening)
        return self if units is self.units else replace(self, units=units)

    @cached_property
    def blocks(self) -> list[slice]:
        """Runs of equally many windows, with at most about ten minutes of speech in each."""
        size = np.clip(len(self) * BLOCK_SECONDS / self.seconds.sum(), *_BLOCK_WINDOWS)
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


def sums_nearby(values: np.ndarray, position: np.ndarray, seconds: float) -> np.ndarray:
    """For each row of `values`, which has a column for each window, its sums over the windows within `seconds`."""
    before = np.zeros((len(values), len(position) + 1), values.dtype)
    np.cumsum(values, axis=1, out=before[:, 1:])
    return (
        before[:, position.searchsorted(position + seconds)]
        - before[:, position.searchsorted(position - seconds)]
    )


def _stay(times: np.ndarray, turn_seconds: float) -> np.ndarray:
    """A speaker is drawn every `turn_seconds` on average, whatever the windows' shift."""
    steps = np.maximum(np.diff(times.mean(axis=1)), _SLACK)
    return np.r_[0, np.exp(-steps / turn_seconds)].astype(np.float32)
