"""Diarization error rate by the rules of NIST's md-eval, and the Jaccard error rate of DIHARD.

md-eval's rules, where other scorers differ: speakers are mapped over the whole UEM, before collars
and overlap are cut out; every reference turn gets collars, even where one speaker's turns touch;
and two overlapping turns of one speaker count as overlap.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sscdiar.annotations.unscored import Unscored, without
from sscdiar.core.timeline import Span, Turn


@dataclass(frozen=True)
class Protocol:
    """`collar` is the seconds left unscored on each side of every reference boundary."""

    collar: float = 0.0
    ignore_overlaps: bool = False

    def __str__(self) -> str:
        return f"collar {self.collar:g} s on each side, overlap {'ignored' if self.ignore_overlaps else 'scored'}"


# The paper forgives boundaries and overlap. Today's literature counts every error.
PROTOCOLS = {"paper": Protocol(collar=0.25, ignore_overlaps=True), "full": Protocol()}
PAPER_PROTOCOL = PROTOCOLS["paper"]


@dataclass(frozen=True)
class Errors:
    """Seconds of speaker time."""

    scored: float = 0.0
    miss: float = 0.0
    false_alarm: float = 0.0
    confusion: float = 0.0

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(
            self.scored + other.scored,
            self.miss + other.miss,
            self.false_alarm + other.false_alarm,
            self.confusion + other.confusion,
        )

    @property
    def wrong(self) -> float:
        return self.miss + self.false_alarm + self.confusion

    def percent(self, seconds: float) -> float:
        """`seconds` as a share of the scored time. With nothing to score, any error is 100, as in dscore."""
        return 100 * seconds / self.scored if self.scored > 0 else 100.0 * (seconds > 0)

    @property
    def der(self) -> float:
        return self.percent(self.wrong)


def total(errors: Iterable[Errors] | Mapping[str, Errors]) -> Errors:
    return sum(errors.values() if isinstance(errors, Mapping) else errors, Errors())


def _array(spans: Sequence[Span]) -> np.ndarray:
    return np.fromiter(chain.from_iterable(spans), float, 2 * len(spans)).reshape(-1, 2)


def _depth(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many of `spans` cover each of `times`."""
    starts, ends = np.sort(spans, axis=0).T
    return starts.searchsorted(times, "right") - ends.searchsorted(times, "right")


class _Speech:
    """Turns as arrays: `raw` as given, and `spans` with each speaker's overlaps joined, with their `owner`."""

    def __init__(self, turns: Sequence[Turn]) -> None:
        starts, ends, names = zip(*turns, strict=True) if turns else ((), (), ())
        self.raw = np.array([starts, ends], dtype=float).T
        self.speakers = sorted(set(names))
        number = {name: index for index, name in enumerate(self.speakers)}
        owner = np.fromiter(map(number.__getitem__, names), int, len(names))
        # With a speaker's starts and ends each sorted, a gap is where a start follows the end before it.
        begins, stops = (column[np.lexsort((column, owner))] for column in self.raw.T)
        owner.sort()
        first = np.ones(len(owner), dtype=bool)
        first[1:] = (owner[1:] != owner[:-1]) | (begins[1:] > stops[:-1])
        self.spans, self.owner = np.stack([begins[first], stops[np.roll(first, -1)]], axis=1), owner[first]


class Scorer:
    """Scores outputs against one recording's reference. With no `uem`, all time is scored."""

    def __init__(
        self,
        reference: Sequence[Turn],
        uem: Sequence[Span] | None,
        protocol: Protocol,
        unscored: Unscored | None = None,
    ) -> None:
        ignored, forgiven = unscored or Unscored()
        speech = _Speech(reference)
        raw = speech.raw
        collars = raw.reshape(-1, 1) + np.array([-protocol.collar, protocol.collar])
        collars = np.concatenate([collars, _array(forgiven)])
        whole = [(0.0, 1e9)] if uem is None else uem
        regions = _array(without(whole, ignored) if ignored else whole)
        # Nothing about the reference changes between two neighbouring edges.
        self._edges = np.unique(np.concatenate([raw.ravel(), collars.ravel(), regions.ravel(), [-1.0, 1e9]]))
        middles = (self._edges[:-1] + self._edges[1:]) / 2
        self._speakers = speech.speakers
        self._active = np.zeros((len(speech.speakers), len(middles)), dtype=bool)
        for row in range(len(speech.speakers)):
            self._active[row] = _depth(speech.spans[speech.owner == row], middles) > 0
        self._in_uem = _depth(regions, middles) > 0
        self._scored = self._in_uem & (_depth(collars, middles) == 0)
        if protocol.ignore_overlaps:
            self._scored &= _depth(raw, middles) < 2

    def _shared_time(self, masks: np.ndarray, output: _Speech) -> np.ndarray:
        """The seconds that each output speaker (columns) spends inside each mask (rows)."""
        shared = np.zeros((len(masks), len(output.speakers)))
        for row, mask in enumerate(masks):
            elapsed = np.concatenate([[0.0], np.cumsum(np.diff(self._edges) * mask)])
            inside = np.diff(np.interp(output.spans, self._edges, elapsed)).ravel()
            shared[row] = np.bincount(output.owner, inside, len(output.speakers))
        return shared

    def _match(self, output: _Speech) -> tuple[np.ndarray, np.ndarray]:
        from scipy.optimize import linear_sum_assignment

        shared = self._shared_time(self._active & self._in_uem, output)
        rows, columns = linear_sum_assignment(shared, maximize=True)
        met = shared[rows, columns] > 0
        return rows[met], columns[met]

    def mapping(self, turns: Sequence[Turn]) -> dict[str, str]:
        """The reference speaker that each output speaker stands for. Surplus speakers are absent."""
        output = _Speech(turns)
        rows, columns = self._match(output)
        return {
            output.speakers[column]: self._speakers[row] for row, column in zip(rows, columns, strict=True)
        }

    def score(self, turns: Sequence[Turn]) -> Errors:
        output = _Speech(turns)
        correct = self._shared_time(self._active & self._scored, output)[self._match(output)].sum()
        edges = np.union1d(self._edges, output.spans)
        piece = self._edges.searchsorted(edges[:-1], "right") - 1
        seconds = np.diff(edges) * self._scored[piece]
        speaking, found = self._active.sum(axis=0)[piece], _depth(output.spans, edges[:-1])
        both = np.minimum(speaking, found)
        return Errors(
            scored=float(seconds @ speaking),
            miss=float(seconds @ (speaking - both)),
            false_alarm=float(seconds @ (found - both)),
            confusion=max(0.0, float(seconds @ both - correct)),
        )

    def jaccard_errors(self, turns: Sequence[Turn], least_seconds: float = 0.0) -> list[float]:
        """Each reference speaker's JER in percent. By definition it has no collar and scores overlap."""
        from scipy.optimize import linear_sum_assignment

        output, masks = _Speech(turns), self._active & self._in_uem
        masks = masks[masks.any(axis=1) & (masks @ np.diff(self._edges) >= least_seconds)]
        shared = self._shared_time(masks, output)
        either = (
            (masks @ np.diff(self._edges))[:, None] + self._shared_time(self._in_uem[None], output) - shared
        )
        rows, columns = linear_sum_assignment(shared / either, maximize=True)
        errors = np.ones(len(masks))
        errors[rows] -= (shared / either)[rows, columns]
        return (100 * errors.clip(0)).tolist()


def make_scorers(
    references: Mapping[str, Sequence[Turn]],
    uem: Mapping[str, Sequence[Span]] | None,
    protocol: Protocol,
    unscored: Mapping[str, Unscored] | None = None,
) -> dict[str, Scorer]:
    """A scorer for each reference. One that a UEM omits is scored over its own span, as md-eval does."""
    scorers = {}
    for recording, turns in references.items():
        regions = uem.get(recording) if uem else None
        if uem and regions is None and turns:
            regions = [(min(turn.start for turn in turns), max(turn.end for turn in turns))]
        scorers[recording] = Scorer(turns, regions, protocol, (unscored or {}).get(recording))
    return scorers


def score_recordings(
    references: Mapping[str, Sequence[Turn]],
    outputs: Mapping[str, Sequence[Turn]],
    uem: Mapping[str, Sequence[Span]] | None,
    protocol: Protocol,
) -> dict[str, Errors]:
    """The errors of every reference recording. One with no output counts as missed."""
    scorers = make_scorers(references, uem, protocol)
    return {recording: scorer.score(outputs.get(recording, [])) for recording, scorer in scorers.items()}
