"""What a run of the recipe measured, and its two plain-text forms: `results.tsv` and a Markdown table."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Literal

from sscdiar.core.errors import some
from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import PAPER_PROTOCOL, PROTOCOLS, Errors, total
from sscdiar.evaluation.published import CITATION, published_der
from sscdiar.evaluation.statistics import paired_margin

COUNTS = ("known", "unknown")
BASELINE = "plda-ahc"


@dataclass(frozen=True)
class Run:
    """One system's output for every recording, with the speaker count "known" or "unknown".

    `jer` has each reference speaker's Jaccard error, in percent. `der_override` has the DER of each set that
    an outside scorer scored.
    """

    system: str
    count: str
    turns: Mapping[str, Sequence[Turn]]
    errors: Mapping[str, Errors]
    jer: Mapping[str, Sequence[float]]
    der_override: Mapping[str, float] = field(default_factory=dict)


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
    """`published` is "callhome" or "ami" when the corpus is the paper's, real and complete, and else empty.

    `runs` are scored as `protocol` says. `rescored` has the same outputs under each of `PROTOCOLS`.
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


@dataclass(frozen=True)
class Der:
    """A measured DER. It is shown in brackets if chance could explain its distance from the baseline's."""

    percent: float
    within_noise: bool

    def __str__(self) -> str:
        return f"({self.percent:.2f})" if self.within_noise else f"{self.percent:.2f}"


def each_protocol(results: Results) -> list[Results]:
    """`results`, and then the same outputs under each other protocol."""
    return [results] + [
        replace(results, protocol=str(PROTOCOLS[name]), runs=runs, rescored={})
        for name, runs in results.rescored.items()
        if str(PROTOCOLS[name]) != results.protocol
    ]


def cell_text(value: object, absent: str = "-") -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return absent if math.isnan(value) else f"{value:.2f}"
    return absent if value is None else str(value)


def _measures(results: Results, run: Run, set_name: str) -> list[float] | None:
    """DER, miss, false alarm, confusion and JER in percent; None if the run scored nothing of the set."""
    recordings = [recording for recording in results.sets[set_name] if recording in run.errors]
    if not recordings:
        return None
    errors = total(run.errors[recording] for recording in recordings)
    parts = [errors.percent(seconds) for seconds in (errors.miss, errors.false_alarm, errors.confusion)]
    jers = [value for recording in recordings for value in run.jer.get(recording, ())]
    der = float(run.der_override.get(set_name, errors.der))
    return [der, *parts, sum(jers) / len(jers) if jers else math.nan]


def _shows_published(results: Results) -> bool:
    return bool(results.published) and results.protocol == str(PAPER_PROTOCOL)


def _published(results: Results, set_name: str, system: str, count: str) -> str | None:
    figure = published_der(results.published, set_name, system, count)
    return f"{figure:.1f}" if figure is not None and _shows_published(results) else None


def _baseline(results: Results) -> str:
    systems = systems_of(results)
    return BASELINE if BASELINE in systems else systems[0]


def _comparison(results: Results, run: Run, set_name: str) -> tuple[str | None, float, float]:
    """The run's baseline, which is resegmented if the run is; the run's DER less its; and that one's margin."""
    name = _baseline(results) + "+vb" * run.system.endswith("+vb")
    base = next((other for other in results.runs if (other.system, other.count) == (name, run.count)), run)
    if base is run:
        return None, math.nan, math.nan
    ours, theirs = (
        [one.errors[key] for key in results.sets[set_name] if key in run.errors] for one in (run, base)
    )
    margin = paired_margin(
        [one.wrong for one in ours], [one.wrong for one in theirs], [one.scored for one in ours]
    )
    return name, total(ours).der - total(theirs).der, margin


def detail_table(results: Results) -> Table:
    """One row for each system, set and count."""
    header = ["system", "set", "count", "der", "miss", "false_alarm", "confusion", "jer"]
    header += ["published_der"] * _shows_published(results) + ["baseline", "difference", "margin"]
    rows = []
    for index, run in enumerate(results.runs):
        for set_name in results.sets:
            if measures := _measures(results, run, set_name):
                paper = [_published(results, set_name, run.system, run.count)] * _shows_published(results)
                others = (_measures(results, runs[index], set_name) for runs in results.rescored.values())
                rows.append(
                    [run.system, set_name, run.count, *measures, *paper, *_comparison(results, run, set_name)]
                    + [other[0] if other else None for other in others]
                )
    note = "Chance may move a difference from the baseline by its margin (95%, paired over recordings)."
    return Table("Error types and JER (%)", header + [f"der_{name}" for name in results.rescored], rows, note)


def der_columns(results: Results) -> dict[tuple[str, str], dict[str, Der | str | None]]:
    """Each system's DER under each (set, heading). Published ones are text."""
    columns: dict[tuple[str, str], dict[str, Der | str | None]] = {}
    for set_name in results.sets:
        for count in COUNTS:
            measured = {}
            for run in results.runs:
                if run.count == count and (row := _measures(results, run, set_name)):
                    _, difference, margin = _comparison(results, run, set_name)
                    measured[run.system] = Der(row[0], abs(difference) <= margin)
            paper = {system: _published(results, set_name, system, count) for system in measured}
            if measured:
                columns[set_name, count] = dict(measured)
            if any(paper.values()):
                columns[set_name, f"{count}, published"] = dict(paper)
    return columns


def systems_of(results: Results) -> list[str]:
    return list(dict.fromkeys(run.system for run in results.runs))


def table_notes(results: Results) -> list[str]:
    """The sentences that must stand beside the DERs."""
    notes = [f"DER in percent, with the speaker count known or unknown; {results.protocol.rstrip('.')}."]
    if len(systems := systems_of(results)) > 1:
        name = _baseline(results)
        refined = f", or for a +vb row {name}+vb's" * (f"{name}+vb" in systems)
        notes.append(f"A DER in brackets is within noise of {name}'s{refined} (95%, paired over recordings).")
    if any(run.der_override for run in results.runs):
        notes.append("The DERs of whole sets are dscore's; all other measures are sscdiar's.")
    if _shows_published(results):
        notes.append(f"Columns labelled published quote the paper ({CITATION}); this run measured the rest.")
    unscored = {key for members in results.sets.values() for key in members} - set(results.references)
    # A corpus that is known to have such recordings says so itself.
    if unscored and f"no reference for {some(unscored)}" not in results.note:
        notes.append(f"Left out of scoring and tuning, for want of a reference: {some(unscored)}.")
    return notes + [results.note] * bool(results.note)


def results_tsv(results: Results) -> str:
    """A value that does not exist is an empty field."""
    table = detail_table(results)
    rows = [[one_line(cell_text(value, absent="")) for value in row] for row in [table.header, *table.rows]]
    return "".join("\t".join(row) + "\n" for row in rows)


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _markdown_text(text: str) -> str:
    # An underscore inside a word is no emphasis, and escaping it would spoil the table on a terminal.
    return re.sub(r"[\\`*<\[|&~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[_markdown_text(cell_text(value)) for value in row] for row in [header, *rows]]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    lines = [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _markdown_tables(results: Results, width: int, said: Sequence[str]) -> list[str]:
    """The tables of one protocol, and those of their notes that have not been `said`."""
    columns, systems = der_columns(results), systems_of(results)

    def table(sets: list[str]) -> str:
        shown = [key for key in columns if key[0] in sets]
        rows = [[system, *(columns[key].get(system) for key in shown)] for system in systems]
        return markdown_table(["system", *map(" ".join, shown)], rows)

    groups: list[list[str]] = []
    for set_name in dict.fromkeys(key[0] for key in columns):
        if groups and table([*groups[-1], set_name]).index("\n") <= width:
            groups[-1].append(set_name)
        else:
            groups.append([set_name])
    notes = [_markdown_text(note) for note in table_notes(results) if note not in said]
    return [*map(table, groups), "\n".join(notes)]


def results_markdown(results: Results, width: int = 120) -> str:
    """One row for each system. Sets that do not fit in `width` characters go on in another table."""
    parts = [f"# Results on {_markdown_text(results.corpus)}", *_markdown_tables(results, width, [])]
    for other in each_protocol(results)[1:]:
        parts += [f"## With {other.protocol}", *_markdown_tables(other, width, table_notes(results))]
    return "\n\n".join(parts) + "\n"
