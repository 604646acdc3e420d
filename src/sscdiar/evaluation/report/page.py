"""The recipe's report: one HTML page that needs no other file and no network. page.html lays it out."""

import base64
import hashlib
from collections import Counter
from collections.abc import Sequence
from importlib.resources import files
from numbers import Real
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.report.figures import draw_curve, draw_scatter
from sscdiar.evaluation.report.timelines import timeline_data
from sscdiar.evaluation.results import (
    Der,
    Results,
    Table,
    cell_text,
    der_columns,
    detail_table,
    each_protocol,
    systems_of,
    table_notes,
)

# Larger speaker counts share the last row and column of a confusion matrix.
_COUNT_LIMIT = 10


class _DerTable(NamedTuple):
    """`sets` has each set's name, recordings and columns; a cell its text, CSS class and bar in percent."""

    sets: list[tuple[str, int, int]]
    headings: list[str]
    rows: dict[str, list[tuple[str, str, int]]]
    notes: list[str]
    protocol: str


class _Confusion(NamedTuple):
    """Recordings by their true number of speakers (rows) and the number found (columns)."""

    columns: list[str]
    rows: dict[str, list[int]]
    exact: int
    total: int


def _is_number(value: object) -> bool:
    return isinstance(value, Real) or (
        isinstance(value, str) and value.lstrip("+-").replace(".", "").isdigit()
    )


def _column_styles(table: Table) -> list[str]:
    numeric = {column for row in table.rows for column, value in enumerate(row) if _is_number(value)}
    return ["" if column in numeric else "text" for column in range(len(table.header))]


def _der_table(results: Results) -> _DerTable:
    columns = der_columns(results)
    measured = {
        key: [cell.percent for cell in column.values() if isinstance(cell, Der)]
        for key, column in columns.items()
    }
    largest = max(der for ders in measured.values() for der in ders)

    def cell(key: tuple[str, str], system: str) -> tuple[str, str, int]:
        der = columns[key].get(system)
        if not isinstance(der, Der):
            return cell_text(der), "published", 0
        best = round(der.percent, 2) <= round(min(measured[key]), 2)
        return str(der), "der best" if best else "der", round(100 * der.percent / (largest or 1))

    spans = Counter(set_name for set_name, _ in columns)
    return _DerTable(
        [(name, len(results.references.keys() & results.sets[name]), span) for name, span in spans.items()],
        [heading for _, heading in columns],
        {system: [cell(key, system) for key in columns] for system in systems_of(results)},
        table_notes(results),
        results.protocol,
    )


def _speakers(turns: Sequence[Turn]) -> int:
    return len({turn.speaker for turn in turns})


def _confusions(results: Results) -> dict[str, _Confusion]:
    pairs = {
        run.system: [
            (_speakers(results.references.get(key, ())), _speakers(run.turns.get(key, ())))
            for key in run.errors
        ]
        for run in results.runs
        if run.count == "unknown" and run.errors
    }
    seen = [min(count, _COUNT_LIMIT) for rows in pairs.values() for pair in rows for count in pair]
    counts = range(min(seen, default=0), max(seen, default=0) + 1)
    names = {count: f"{count}{'+' * (count == _COUNT_LIMIT)}" for count in counts}
    confusions = {}
    for system, rows in pairs.items():
        cells = Counter((min(true, _COUNT_LIMIT), min(found, _COUNT_LIMIT)) for true, found in rows)
        matrix = {names[true]: [cells[true, found] for found in counts] for true, _ in sorted(cells)}
        exact = sum(true == found for true, found in rows)
        confusions[system] = _Confusion(list(names.values()), matrix, exact, len(rows))
    return confusions


def render_report(results: Results) -> str:
    """The whole page. The same results give the same text."""
    template, style, script = (
        files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"cell": cell_text, "base64": lambda data: base64.b64encode(data).decode()}
    details = detail_table(results)
    page = environment.from_string(template).render(
        results=results,
        der_tables=[_der_table(view) for view in each_protocol(results) if details.rows],
        details=details,
        confusions=_confusions(results),
        column_styles=_column_styles,
        draw_curve=draw_curve,
        draw_scatter=draw_scatter,
        timeline_data=timeline_data,
        style=style,
        script=script,
        script_digest=hashlib.sha256(script.encode()).digest(),
    )
    return page.strip() + "\n"
