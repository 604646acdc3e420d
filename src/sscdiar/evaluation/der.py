"""Diarization error rate by the rules of NIST's md-eval, and the Jaccard error rate of DIHARD.

md-eval's rules, where other scorers differ: speakers are mapped over the whole UEM, before collars
and overlap are cut out; every reference turn gets collars, even where one speaker's turns touch;
and two overlapping turns of one speaker count as overlap.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from statistics import fmean

import lap
import numpy as np

from sscdiar.annotations.unscored import Unscored, without
from sscdiar.core.timeline import TOUCHING, Span, Turn, merge_spans

# A time, in seconds, that is later than the end of any recording.
_FOREVER = 1e9


@dataclass(frozen=True)
class Protocol:
    """The rules of scoring. `collar` is the seconds left unscored on each side of every reference boundary."""

    collar: float = 0.0
    ignore_overlaps: bool = False

    def __str__(self) -> str:
        return f"collar {self.collar:g} s on each side, overlap {'ignored' if self.ignore_overlaps else 'scored'}"


# The paper forgives boundaries and overlap. Today's literature counts every error.
PROTOCOLS = {"paper": Protocol(collar=0.25, ignore_overlaps=True), "full": Protocol()}
PAPER_PROTOCOL = PROTOCOLS["paper"]


@dataclass(frozen=True)
class Errors:
    """Seconds of speaker time, in which a second of two people talking at once counts twice."""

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
        """The seconds of all three kinds of error together."""
        return self.miss + self.false_alarm + self.confusion

    def percent(self, seconds: float) -> float:
        """`seconds` as a share of the scored time. With nothing to score, any error is 100, as in dscore."""
        return 100 * seconds / self.scored if self.scored > 0 else 100.0 * (seconds > 0)

    @property
    def der(self) -> float:
        """The diarization error rate, in percent of the scored speech."""
        return self.percent(self.wrong)


def total(errors: Iterable[Errors] | Mapping[str, Errors]) -> Errors:
    """The errors of several recordings together, so that each weighs as much as its scored speech."""
    return sum(errors.values() if isinstance(errors, Mapping) else errors, Errors())


@dataclass(frozen=True)
class Score:
    """All that is measured of one output for one recording.

    `missed_in_overlap` is the seconds of `errors.miss` that fall where the reference has several speakers.
    `jaccard` has each reference speaker's Jaccard error in percent. Speakers are counted inside the UEM.
    `mapping` gives the reference speaker that each output speaker stands for.
    """

    errors: Errors
    missed_in_overlap: float
    jaccard: Sequence[float]
    true_speakers: int
    found_speakers: int
    mapping: Mapping[str, str]


def jer(scores: Sequence[Score]) -> float:
    """The Jaccard error rate of some recordings in percent, which is the mean over their reference speakers.

    With no reference speaker, it is 100 if the system speaks and 0 if it does not, as in dscore.
    """
    if errors := [error for score in scores for error in score.jaccard]:
        return fmean(errors)
    return 100.0 * any(score.found_speakers for score in scores)


def _array(spans: Sequence[Span]) -> np.ndarray:
    return np.fromiter(chain.from_iterable(spans), float, 2 * len(spans)).reshape(-1, 2)


def _depth(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many of the N x 2 `spans` cover each of `times`."""
    starts, ends = np.sort(spans, axis=0).T
    return starts.searchsorted(times, "right") - ends.searchsorted(times, "right")


def _best_pairs(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the one-to-one pairing that gains most, without pairs that gain nothing."""
    if not gains.size:
        return np.empty(0, int), np.empty(0, int)
    _, column_of_row, _ = lap.lapjv(-gains, extend_cost=True)
    rows = np.flatnonzero(column_of_row >= 0)
    rows = rows[gains[rows, column_of_row[rows]] > 0]
    return rows, column_of_row[rows]


class _Speech:
    """Turns as arrays.

    `raw` (N x 2) has the turns' times as they were given. `spans` (M x 2) has them after each speaker's
    overlapping turns are joined, and `owner` (M) has each span's index into `speakers`.
    """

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
        self.spans = np.stack([begins[first], stops[np.roll(first, -1)]], axis=1)
        self.owner = owner[first]


class Scorer:
    """Scores outputs against one recording's reference. With no `uem`, all time is scored.

    The reference is prepared once, because tuning scores many outputs against it. Time is cut into P pieces,
    within each of which nothing about the reference changes, and a mask has one truth value for each piece.
    """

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
        whole = [(0.0, _FOREVER)] if uem is None else uem
        regions = _array(without(whole, ignored) if ignored else whole)
        times = np.concatenate([raw.ravel(), collars.ravel(), regions.ravel(), [-1.0, _FOREVER]])
        self._edges = np.unique(times)  # P + 1
        middles = (self._edges[:-1] + self._edges[1:]) / 2
        self._speakers = speech.speakers
        self._active = np.zeros((len(speech.speakers), len(middles)), dtype=bool)  # speakers x P
        for row in range(len(speech.speakers)):
            self._active[row] = _depth(speech.spans[speech.owner == row], middles) > 0
        self._in_uem = _depth(regions, middles) > 0
        self._scored = self._in_uem & (_depth(collars, middles) == 0)
        if protocol.ignore_overlaps:
            self._scored &= _depth(raw, middles) < 2

    def scored_spans(self) -> list[Span]:
        """The time in which errors count: the UEM, less the collars and any overlap that is ignored."""
        starts = self._edges[:-1][self._scored].tolist()
        ends = self._edges[1:][self._scored].tolist()
        return merge_spans(zip(starts, ends, strict=True))

    def _shared_time(self, masks: np.ndarray, output: _Speech) -> np.ndarray:
        """The seconds that each output speaker (columns) spends inside each mask (rows)."""
        shared = np.zeros((len(masks), len(output.speakers)))
        for row, mask in enumerate(masks):
            elapsed = np.concatenate([[0.0], np.cumsum(np.diff(self._edges) * mask)])
            inside = np.diff(np.interp(output.spans, self._edges, elapsed)).ravel()
            shared[row] = np.bincount(output.owner, inside, len(output.speakers))
        return shared

    def _match(self, output: _Speech) -> tuple[np.ndarray, np.ndarray]:
        """Pair reference speakers (first) with output speakers so that they share the most time."""
        return _best_pairs(self._shared_time(self._active & self._in_uem, output))

    def _named(self, output: _Speech, pairs: tuple[np.ndarray, np.ndarray]) -> dict[str, str]:
        return {output.speakers[column]: self._speakers[row] for row, column in zip(*pairs, strict=True)}

    def _errors(self, output: _Speech, pairs: tuple[np.ndarray, np.ndarray]) -> tuple[Errors, float]:
        """The errors, and the seconds that are missed where the reference has several speakers."""
        correct = self._shared_time(self._active & self._scored, output)[pairs].sum()
        # Cut the pieces again at the output's edges, and count the speakers of both sides in each.
        edges = np.union1d(self._edges, output.spans)
        piece = self._edges.searchsorted(edges[:-1], "right") - 1
        seconds = np.diff(edges) * self._scored[piece]
        speaking = self._active.sum(axis=0)[piece]
        found = _depth(output.spans, edges[:-1])
        both = np.minimum(speaking, found)
        errors = Errors(
            scored=float(seconds @ speaking),
            miss=float(seconds @ (speaking - both)),
            false_alarm=float(seconds @ (found - both)),
            confusion=max(0.0, float(seconds @ both - correct)),
        )
        return errors, float(seconds @ ((speaking - both) * (speaking > 1)))

    def mapping(self, turns: Sequence[Turn]) -> dict[str, str]:
        """The reference speaker that each output speaker stands for. Surplus speakers are absent."""
        output = _Speech(turns)
        return self._named(output, self._match(output))

    def score(self, turns: Sequence[Turn]) -> Errors:
        """The seconds of each kind of error in `turns`."""
        output = _Speech(turns)
        return self._errors(output, self._match(output))[0]

    def measure(self, turns: Sequence[Turn], least_seconds: float = 0.0) -> Score:
        """The errors, with JER and the speaker counts. JER leaves out whoever speaks under `least_seconds`."""
        output = _Speech(turns)
        masks = self._active & self._in_uem
        shared = self._shared_time(masks, output)
        true_seconds = masks @ np.diff(self._edges)
        found_seconds = self._shared_time(self._in_uem[None], output)[0]
        counted = (true_seconds > TOUCHING) & (true_seconds >= least_seconds)
        pairs = _best_pairs(shared)
        return Score(
            *self._errors(output, pairs),
            jaccard=_jaccard_errors(shared[counted], true_seconds[counted], found_seconds),
            true_speakers=int((true_seconds > TOUCHING).sum()),
            found_speakers=int((found_seconds > TOUCHING).sum()),
            mapping=self._named(output, pairs),
        )


def _jaccard_errors(shared: np.ndarray, true_seconds: np.ndarray, found_seconds: np.ndarray) -> list[float]:
    """Each reference speaker's error in percent: one less its intersection over union with its best match.

    `shared` is reference speakers x output speakers, in seconds. JER has no collar, and scores overlap.
    """
    likeness = shared / (true_seconds[:, None] + found_seconds - shared)
    rows, columns = _best_pairs(likeness)
    errors = np.ones(len(true_seconds))
    errors[rows] -= likeness[rows, columns]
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
