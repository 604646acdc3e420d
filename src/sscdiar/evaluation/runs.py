"""One system's scored output for a corpus, and how it compares with another's."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import Errors, Score, Scorer, jer, total
from sscdiar.evaluation.statistics import paired_margin


class Measures(NamedTuple):
    """A run's rates on one set, in percent. `right_counts` is its share of recordings with the right count."""

    der: float
    miss: float
    false_alarm: float
    confusion: float
    jer: float
    right_counts: float


class Difference(NamedTuple):
    """One DER less another, in points. Its 95% interval, paired over recordings, reaches `margin` each way."""

    points: float
    margin: float

    @property
    def is_within_noise(self) -> bool:
        """Whether the interval holds zero, so that another choice of recordings could reverse the order."""
        return abs(self.points) <= self.margin

    def __str__(self) -> str:
        # A single recording gives no interval.
        text = f"{self.points:+.2f}" + (f" ± {self.margin:.2f}" if math.isfinite(self.margin) else "")
        return f"({text})" if self.is_within_noise else text


@dataclass(frozen=True)
class Run:
    """One system's turns and score for each recording, with the speaker count "known" or "unknown".

    An `outside` run was read from RTTMs, so we do not know what it was given. `der_override` has the DER of each
    set that another scorer scored.
    """

    system: str
    count: str
    turns: Mapping[str, Sequence[Turn]]
    scores: Mapping[str, Score]
    outside: bool = False
    der_override: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def errors(self) -> dict[str, Errors]:
        return {recording: score.errors for recording, score in self.scores.items()}

    def measures(self, set_name: str, recordings: Iterable[str]) -> Measures | None:
        """The rates on a set of recordings, or None if this run has none of them."""
        scores = [self.scores[recording] for recording in recordings if recording in self.scores]
        if not scores:
            return None
        errors = total(score.errors for score in scores)
        return Measures(
            der=float(self.der_override.get(set_name, errors.der)),
            miss=errors.percent(errors.miss),
            false_alarm=errors.percent(errors.false_alarm),
            confusion=errors.percent(errors.confusion),
            jer=jer(scores),
            right_counts=100 * sum(one.true_speakers == one.found_speakers for one in scores) / len(scores),
        )

    def against(self, other: "Run", recordings: Iterable[str]) -> Difference | None:
        """This run's DER less the other's, on those of the recordings that both have."""
        shared = [key for key in recordings if key in self.scores and key in other.scores]
        if not shared:
            return None
        own = [self.errors[key] for key in shared]
        others = [other.errors[key] for key in shared]
        margin = paired_margin(
            [one.wrong for one in own], [one.wrong for one in others], [one.scored for one in own]
        )
        return Difference(total(own).der - total(others).der, margin)


def score_run(
    system: str,
    count: str,
    turns: Mapping[str, Sequence[Turn]],
    scorers: Mapping[str, Scorer],
    outside: bool = False,
    der_override: Mapping[str, float] | None = None,
) -> Run:
    """Score every recording that has a scorer. One with no turns counts as missed."""
    scores = {recording: scorer.measure(turns.get(recording, [])) for recording, scorer in scorers.items()}
    return Run(system, count, turns, scores, outside, der_override or {})
