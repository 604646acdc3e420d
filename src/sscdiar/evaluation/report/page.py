"""The report as one HTML page that needs no other file and no network. page.html lays it out.

Python computes the tables and the figures. The timelines are drawn in the browser, by a script that is part of the
page, from the turns that `timelines` packs.
"""

import base64
import hashlib
from collections import Counter
from importlib.resources import files
from numbers import Real
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined

from sscdiar.evaluation.report.tables import Der, der_columns, difference_tables, measure_tables, table_notes
from sscdiar.evaluation.report.text import cell_text, without_folders
from sscdiar.evaluation.report.timelines import timeline_data
from sscdiar.evaluation.results import Curve, Results, Scatter, Table
from sscdiar.evaluation.runs import Difference

# Larger speaker counts share the last row and column of a confusion matrix.
_COUNT_LIMIT = 10


class _DerTable(NamedTuple):
    """The overview of DERs under one protocol.

    `sets` has each set's name and its numbers of recordings and of columns. A cell is its text, its CSS class,
    and the length of its bar in percent.
    """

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
    return isinstance(value, Real | Der | Difference) or (
        isinstance(value, str) and value.lstrip("+-").replace(".", "").isdigit()
    )


def _column_styles(table: Table) -> list[str]:
    """The CSS class of each column, which tells text from numbers."""
    numeric = {column for row in table.rows for column, value in enumerate(row) if _is_number(value)}
    return ["" if column in numeric else "text" for column in range(len(table.header))]


def _verdict_style(value: object) -> str:
    """The CSS class that colours a difference which is beyond noise."""
    if not isinstance(value, Difference) or value.is_within_noise:
        return ""
    return "worse" if value.points > 0 else "better"


def _der_table(results: Results) -> _DerTable:
    """The overview, in which each column's best DER is marked and all bars share one scale."""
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
        {system: [cell(key, system) for key in columns] for system in results.systems},
        table_notes(results),
        results.protocol,
    )


def _confusions(results: Results) -> dict[str, _Confusion]:
    """For each system that had to count the speakers, how its counts compare with the true ones."""
    pairs = {
        run.system: [(score.true_speakers, score.found_speakers) for score in run.scores.values()]
        for run in results.runs
        if run.count == "unknown" and run.scores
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


def _draw(figure: Curve | Scatter) -> bytes:
    # Only the recipe has figures, and only its extra has matplotlib.
    from sscdiar.evaluation.report.figures import draw_curve, draw_scatter

    return draw_curve(figure) if isinstance(figure, Curve) else draw_scatter(figure)


def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def render_report(results: Results) -> str:
    """The whole page. The same results give the same text."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "cell": cell_text,
        "without_folders": without_folders,
        "base64": lambda data: base64.b64encode(data).decode(),
    }
    script = _source("tracks.js") + _source("drawing.js") + _source("page.js")
    measures = measure_tables(results)
    has_ours = not all(run.outside for run in results.runs)
    page = environment.from_string(_source("page.html")).render(
        results=results,
        der_tables=[_der_table(view) for view in results.each_protocol() if measures],
        measures=measures,
        differences=difference_tables(results),
        all_differences=difference_tables(results, outside_only=False) if has_ours else [],
        confusions=_confusions(results),
        column_styles=_column_styles,
        verdict_style=_verdict_style,
        draw=_draw,
        timeline_data=timeline_data,
        style=_source("page.css"),
        script=script,
        script_digest=hashlib.sha256(script.encode()).digest(),
    )
    return page.strip() + "\n"
