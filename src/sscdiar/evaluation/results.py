"""What a run of the recipe measured, and its two plain-text forms: `results.tsv` and a Markdown table."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Literal

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import Errors, total
from sscdiar.evaluation.published import CITATION, published_der

COUNTS = ("known", "unknown")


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
    """`published` is "callhome" or "ami" when the corpus is the paper's, real and complete, and else empty."""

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


def _published(results: Results, set_name: str, system: str, count: str) -> str | None:
    figure = published_der(results.published, set_name, system, count)
    return None if figure is None else f"{figure:.1f}"


def detail_table(results: Results) -> Table:
    """One row for each system, set and count."""
    header = ["system", "set", "count", "der", "miss", "false_alarm", "confusion", "jer"]
    rows = []
    for run in results.runs:
        for set_name in results.sets:
            if measures := _measures(results, run, set_name):
                paper = [_published(results, set_name, run.system, run.count)] if results.published else []
                rows.append([run.system, set_name, run.count, *measures, *paper])
    return Table("Error types and JER (%)", header + ["published_der"] * bool(results.published), rows)


def der_columns(results: Results) -> dict[tuple[str, str], dict[str, object]]:
    """Each system's DER under each (set, heading). Measured DERs are floats, and published ones text."""
    columns: dict[tuple[str, str], dict[str, object]] = {}
    for set_name in results.sets:
        for count in COUNTS:
            runs = [run for run in results.runs if run.count == count]
            measured = {run.system: row[0] for run in runs if (row := _measures(results, run, set_name))}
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
    if any(run.der_override for run in results.runs):
        notes.append("The DERs of whole sets are dscore's; all other measures are sscdiar's.")
    if results.published:
        notes.append(f"Columns labelled published quote the paper ({CITATION}); this run measured the rest.")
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


def results_markdown(results: Results, width: int = 120) -> str:
    """One row for each system. Sets that do not fit in `width` characters go on in another table."""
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
    notes = "\n".join(map(_markdown_text, table_notes(results)))
    return "\n\n".join([f"# Results on {_markdown_text(results.corpus)}", *map(table, groups), notes]) + "\n"
