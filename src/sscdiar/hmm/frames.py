"""Frame-level resegmentation by a Bayesian HMM with eigenvoice priors (Diez, Burget and Matejka, 2018).

Frames are chosen and grouped exactly as in Kaldi's `VB_resegmentation.py`, so that the two can be compared.

Each state of the HMM is a speaker, whose frames come from the UBM with its means moved by that speaker's i-vector.
Inference alternates between estimating the i-vectors from the alignment, and aligning again by forward-backward.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import TOUCHING, Turn, spans_of
from sscdiar.hmm.forward_backward import forward_backward
from sscdiar.hmm.ivector import SpeakerModel
from sscdiar.hmm.options import FrameHmmOptions
from sscdiar.hmm.ubm import BATCH_CELLS, check_features

# Enough steps at a time for the product with the eigenvoices to run at full speed.
_BATCH_STEPS = 256
_SETTLED = 1e-4


class Resegmenter:
    """One recording, from its T x D raw MFCCs. The UBM scores its frames once, however many starts are run."""

    def __init__(
        self, features: np.ndarray, model: SpeakerModel, options: FrameHmmOptions, frame_rate: float = 100.0
    ) -> None:
        check_features(features)
        if len(features) and features.shape[1] != model.dimension:
            raise SscdiarError(
                f"the UBM is for {model.dimension} features a frame and the recording has {features.shape[1]}; "
                "use the MFCC config that the UBM was trained with"
            )
        self._features = np.asarray(features, dtype=np.float32)
        self._model = model
        self._options = options
        self._frame_rate = frame_rate

    def run(self, turns: Sequence[Turn], keep_count: bool = False) -> list[Turn]:
        """The speech of `turns`, shared out again with one speaker at a time. Speakers keep their names.

        Speakers may vanish, and one may appear, unless `keep_count`. Turns after the last frame are unchanged.
        """
        duration = len(self._features) / self._frame_rate
        covered = sorted(turn for turn in turns if turn.start < min(turn.end, duration))
        late = sorted(turn for turn in turns if duration <= turn.start < turn.end)
        names = list(dict.fromkeys(turn.speaker for turn in covered))
        frames, labels = self._label_frames(covered, names)
        # The first frame of each step of the HMM. As in Kaldi, the first step has only one frame.
        firsts = np.r_[0, np.arange(1, len(frames), self._options.downsample)]
        if len(frames) == 0 or (keep_count and len(firsts) < len(names)):
            return covered + late

        # Steps x speakers: the share of each step that the start gives to each speaker.
        shares = np.zeros((len(firsts), len(names)))
        steps = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(frames)))
        np.add.at(shares, (steps, labels), 1 / self._options.downsample)
        spare = 0 if keep_count else max(0, self._options.slots - len(names))
        posteriors = self._infer(*self._statistics(frames, steps), shares, spare)
        winners = posteriors.argmax(axis=1)
        if keep_count:
            _restore_speakers(winners, posteriors, shares)

        # A speaker who appears gets the lowest number that is free.
        taken = {turn.speaker for turn in turns}
        names.append(next(name for name in map(str, itertools.count(1)) if name not in taken))
        changes = np.flatnonzero(np.diff(winners, prepend=-1))
        times = frames[firsts[changes[1:]]] / self._frame_rate
        result = _cut_speech(covered, times, [names[winner] for winner in winners[changes]])
        if keep_count and len({turn.speaker for turn in result}) < len(names) - 1:
            return covered + late
        return result + late

    def _label_frames(self, turns: Sequence[Turn], names: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The frames that exactly one turn covers, and their speakers' positions in `names`."""
        numbers = {name: number for number, name in enumerate(names)}
        labels, depth = np.zeros((2, len(self._features)), dtype=np.int32)
        for start, end, speaker in turns:
            first = int(start * self._frame_rate)
            last = first + int(round(end - start, 6) * self._frame_rate)
            covered = slice(max(first, 0), max(last, 0))
            labels[covered] = numbers[speaker]
            depth[covered] += 1
        frames = np.flatnonzero(depth == 1)
        return frames, labels[frames]

    @cached_property
    def _gaussians(self) -> csr_array:
        """Every frame's UBM posteriors, T x C."""
        ubm = self._model.ubm
        blocks = []
        count = len(ubm.weights)
        size = max(1, BATCH_CELLS // count)
        for start in range(0, len(self._features), size):
            posteriors = ubm.posteriors(self._features[start : start + size])
            kept = np.flatnonzero(posteriors >= self._options.sparsity).astype(np.int32)
            rows = kept.searchsorted(np.arange(0, posteriors.size + 1, count)).astype(np.int32)
            blocks.append(csr_array((posteriors.ravel()[kept], kept % count, rows), shape=posteriors.shape))
        return vstack(blocks, format="csr")

    def _statistics(self, frames: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each step's occupancy of the Gaussians (zeta) and its projection on the eigenvoices (rho)."""
        model = self._model
        count = len(model.ubm.weights)
        means = model.ubm.means.astype(np.float32)
        occupancy = np.empty((steps[-1] + 1, count), dtype=np.float32)
        projections = np.empty((steps[-1] + 1, model.rank), dtype=np.float32)
        for first in range(0, len(occupancy), _BATCH_STEPS):
            last = min(first + _BATCH_STEPS, len(occupancy))
            inside = slice(*steps.searchsorted([first, last]))
            weights = self._gaussians[frames[inside]]
            # With a column for each pair of step and Gaussian, one product sums the frames of every pair.
            pairs = weights.indices + count * np.repeat(steps[inside] - first, np.diff(weights.indptr))
            shape = (weights.shape[0], (last - first) * count)
            by_pair = csr_array((weights.data, pairs, weights.indptr), shape=shape).T
            occupancy[first:last] = (by_pair @ np.ones(shape[0], dtype=np.float32)).reshape(-1, count)
            sums = (by_pair @ self._features[frames[inside]]).reshape(-1, *means.shape)
            sums -= occupancy[first:last, :, None] * means
            projections[first:last] = model.project(sums)
        occupancy *= self._options.stat_scale
        projections *= self._options.stat_scale
        return occupancy, projections

    def _infer(
        self, occupancy: np.ndarray, projections: np.ndarray, shares: np.ndarray, spare: int
    ) -> np.ndarray:
        """Each step's speaker posteriors, starting from `shares`; with `spare` empty speakers, one more column.

        Empty speakers start alike and so stay alike for ever: one state stands for them all.
        """
        model = self._model
        copies = np.array([1.0] * shares.shape[1] + [spare] * bool(spare))
        shares = np.pad(shares, [(0, 0), (0, bool(spare))])
        priors = copies / copies.sum()
        stay = np.full(len(shares), float(self._options.loop))
        # Half the trace of a product of two symmetric matrices, from their lower triangles.
        halves = np.where(np.equal(*model.triangle), 0.5, 1.0).astype(np.float32)
        for _ in range(self._options.iterations):
            # Each round estimates every speaker's i-vector from the alignment, and then aligns again.
            weights = np.where(shares < 1e-20, 0, shares).T.astype(np.float32)
            voices, moments = model.infer(weights @ occupancy, weights @ projections)
            penalties = model.products @ (moments * halves).T
            scores = projections @ voices.T.astype(np.float32) - occupancy @ penalties
            posterior = forward_backward(scores, priors, stay)
            priors = posterior.draws / posterior.draws.sum()
            previous = shares
            shares = posterior.responsibilities / copies
            if np.abs(shares - previous).max() < _SETTLED:
                break
        return shares


def _restore_speakers(winners: np.ndarray, posteriors: np.ndarray, shares: np.ndarray) -> None:
    """Give each speaker who has lost every step the likeliest of those that it started with."""
    for speaker in np.setdiff1d(np.arange(shares.shape[1]), winners):
        free = np.bincount(winners)[winners] > 1
        claims = posteriors[:, speaker] + (shares[:, speaker] > 0)
        winners[np.where(free, claims, -1).argmax()] = speaker


def _cut_speech(turns: Sequence[Turn], times: np.ndarray, speakers: Sequence[str]) -> list[Turn]:
    """The time that `turns` cover, given to `speakers` in order, who change at `times`."""
    result: list[Turn] = []
    for start, end in spans_of(turns):
        first, last = times.searchsorted([start + TOUCHING, end - TOUCHING])
        edges = [start, *times[first:last].tolist(), end]
        result += map(Turn, edges, edges[1:], speakers[first : max(first, last) + 1])
    return result
