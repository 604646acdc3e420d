"""All that an experiment measured. The package `report` turns it into tables and a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import PROTOCOLS, Scorer
from sscdiar.evaluation.runs import Run

COUNTS = ("known", "unknown")
BASELINE = "plda-ahc"


@dataclass(frozen=True)
class Curve:
    """DER against a setting: (x, DER) points for each line, and the x that tuning chose on it."""

    title: str
    x_label: str
    lines: Mapping[str, Sequence[tuple[float, float]]]
    chosen: Mapping[str, float] = field(default_factory=dict)
    section: Literal["tuning", "analysis"] = "tuning"


@dataclass(frozen=True)
class Table:
    """Cells are text or numbers. A float is shown with two decimals, and None or NaN as a dash."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""


@dataclass(frozen=True)
class Scatter:
    """Points in a plane. `labels` decide their colours and `clusters`, when given, their shapes."""

    title: str
    points: Sequence[tuple[float, float]]
    labels: Sequence[str]
    clusters: Sequence[str] = ()


@dataclass(frozen=True)
class Results:
    """The runs of one experiment, with what is needed to read them.

    `sets` has the recordings of each set, such as dev and test. `runs` were scored by `scorers`, under the rules
    that `protocol` describes, and `rescored` has the same outputs under each of `PROTOCOLS`. `published` is
    "callhome" or "ami" when the corpus is the paper's, real and complete, and else empty. `note`, which is about
    the corpus, and `notes` are sentences that stand under the table.
    """

    corpus: str
    note: str
    protocol: str
    published: str
    sets: Mapping[str, Sequence[str]]
    references: Mapping[str, Sequence[Turn]]
    runs: Sequence[Run]
    curves: Sequence[Curve] = ()
    tables: Sequence[Table] = ()
    scatters: Sequence[Scatter] = ()
    warnings: Sequence[str] = ()
    provenance: Mapping[str, str] = field(default_factory=dict)
    rescored: Mapping[str, Sequence[Run]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    scorers: Mapping[str, Scorer] = field(default_factory=dict)

    @property
    def systems(self) -> list[str]:
        return list(dict.fromkeys(run.system for run in self.runs))

    @property
    def baseline(self) -> str:
        """The system that the others are held against: the paper's baseline, or else the first of ours."""
        candidates = [run.system for run in self.runs if not run.outside] or self.systems
        return BASELINE if BASELINE in candidates else candidates[0]

    def baseline_of(self, run: Run) -> Run | None:
        """The baseline's run with the same count. It is resegmented if `run` is, to compare like with like."""
        is_resegmented = run.system.endswith("+vb") and not run.outside
        wanted = (self.baseline + "+vb" * is_resegmented, run.count)
        found = (other for other in self.runs if (other.system, other.count) == wanted and other is not run)
        return next(found, None)

    def each_protocol(self) -> list["Results"]:
        """These results, and then the same outputs under each other protocol."""
        return [self] + [
            replace(self, protocol=str(PROTOCOLS[name]), runs=runs, rescored={}, scorers={})
            for name, runs in self.rescored.items()
            if str(PROTOCOLS[name]) != self.protocol
        ]
