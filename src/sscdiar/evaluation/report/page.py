"""The recipe's report: one HTML page that needs no other file and no network."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from numbers import Real

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.report.figures import draw_curve, draw_scatter
from sscdiar.evaluation.report.timelines import timeline_data
from sscdiar.evaluation.results import (
    Results,
    Run,
    Table,
    cell_text,
    der_columns,
    detail_table,
    systems_of,
    table_notes,
)

# Larger speaker counts share the last row and column of a confusion matrix.
_COUNT_LIMIT = 10


def _tag(name: str, text: object, attributes: str = "") -> str:
    """An element around `text`, which is escaped. Everything that comes from the user passes through here."""
    return f"<{name}{' ' * bool(attributes)}{attributes}>{escape(str(text))}</{name}>"


def _note(text: str) -> str:
    return _tag("p", text, 'class="note"') if text else ""


def _grid(head: Sequence[Iterable[str]], body: Iterable[Iterable[str]], style: str = "") -> str:
    head_rows, body_rows = ("".join(f"<tr>{''.join(row)}</tr>\n" for row in rows) for rows in (head, body))
    return f'<div class="scroll"><table class="{style}"><thead>{head_rows}</thead>{body_rows}</table></div>'


def _cards(cards: Sequence[str], style: str = "") -> str:
    return f'<div class="cards {style}">{"".join(cards)}</div>' if cards else ""


def _is_number(value: object) -> bool:
    return isinstance(value, Real) or (
        isinstance(value, str) and value.lstrip("+-").replace(".", "").isdigit()
    )


def _table(table: Table) -> str:
    numeric = {column for row in table.rows for column, value in enumerate(row) if _is_number(value)}

    def cells(name: str, row: Sequence[object]) -> list[str]:
        return [
            _tag(name, cell_text(value), "" if at in numeric else 'class="text"')
            for at, value in enumerate(row)
        ]

    return _grid([cells("th", table.header)], [cells("td", row) for row in table.rows]) + _note(table.note)


def _der_table(results: Results) -> str:
    columns = der_columns(results)
    sets = Counter(set_name for set_name, _ in columns)
    largest = max(
        (der for column in columns.values() for der in column.values() if isinstance(der, float)), default=0
    )

    def cell(column: dict[str, object], system: str) -> str:
        der = column.get(system)
        if not isinstance(der, float):
            return _tag("td", cell_text(der), 'class="published"')
        best = all(round(der, 2) <= round(other, 2) for other in column.values() if isinstance(other, float))
        bar = 100 * der / largest if largest else 0
        return _tag("td", cell_text(der), f'class="der{" best" * best}" style="--bar:{bar:.0f}%"')

    head = [
        ["<th></th>"]
        + [
            _tag("th", f"{name} ({len(results.sets[name])})", f'colspan="{span}" class="set"')
            for name, span in sets.items()
        ],
        [_tag("th", "system", 'class="text"')] + [_tag("th", heading) for _, heading in columns],
    ]
    body = [
        [_tag("td", system, 'class="text"')] + [cell(column, system) for column in columns.values()]
        for system in systems_of(results)
    ]
    return _grid(head, body, "main")


def _summary(results: Results) -> str:
    details = detail_table(results)
    if not details.rows:
        return _note("Nothing was scored: there are no references.") + _note(results.note)
    notes = [
        *table_notes(results),
        "Each set's number of recordings is in brackets; the lowest DERs are bold.",
    ]
    return (
        _der_table(results)
        + _note(" ".join(notes))
        + f"<details>{_tag('summary', details.title)}{_table(details)}</details>"
    )


def _speakers(turns: Sequence[Turn]) -> int:
    return len({turn.speaker for turn in turns})


def _count_pairs(results: Results, run: Run) -> list[tuple[int, int]]:
    return [
        (_speakers(results.references.get(recording, ())), _speakers(run.turns.get(recording, ())))
        for recording in run.errors
    ]


def _count_confusion(system: str, pairs: list[tuple[int, int]], counts: range) -> str:
    cells = Counter((min(true, _COUNT_LIMIT), min(found, _COUNT_LIMIT)) for true, found in pairs)
    names = {count: f"{count}{'+' * (count == _COUNT_LIMIT)}" for count in counts}

    def cell(true: int, found: int) -> str:
        share = cells[true, found] / sum(cells[true, other] for other in counts)
        style = "right" if true == found else "wrong"
        return _tag("td", cells[true, found] or "", f'class="{style}" style="--share:{share:.2f}"')

    body = [
        [_tag("th", names[true]), *(cell(true, found) for found in counts)]
        for true in sorted({true for true, _ in cells})
    ]
    exact = sum(true == found for true, found in pairs)
    matrix = _grid([["<th></th>", *(_tag("th", name) for name in names.values())]], body, "matrix")
    share = _note(f"exact in {exact} of {len(pairs)} ({exact / len(pairs):.0%})")
    return f"<figure>{_tag('figcaption', system)}{share}{matrix}</figure>"


def _speaker_counts(results: Results) -> str:
    pairs = {
        run.system: _count_pairs(results, run)
        for run in results.runs
        if run.count == "unknown" and run.errors
    }
    seen = [min(count, _COUNT_LIMIT) for rows in pairs.values() for pair in rows for count in pair]
    if not seen:
        return ""
    counts = range(min(seen), max(seen) + 1)
    note = _note(
        "Recordings by their true number of speakers (rows) and the number found (columns), count unknown."
    )
    return note + _cards([_count_confusion(system, rows, counts) for system, rows in pairs.items()], "narrow")


def _figure(title: str, svg: bytes) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<figure>{_tag("figcaption", title)}<img alt="{escape(title)}" src="{source}"></figure>'


def _curves(results: Results, section: str) -> str:
    curves = [curve for curve in results.curves if curve.section == section]
    note = _note("A ring marks the chosen value.") if any(curve.chosen for curve in curves) else ""
    return note + _cards([_figure(curve.title, draw_curve(curve)) for curve in curves])


def _analyses(results: Results) -> str:
    tables = "".join(_tag("h3", table.title) + _table(table) for table in results.tables)
    scatters = _cards([_figure(scatter.title, draw_scatter(scatter)) for scatter in results.scatters])
    if any(len(scatter.clusters) for scatter in results.scatters):
        scatters += _note("Colours are the reference's speakers, and shapes the clusters found.")
    return tables + _curves(results, "analysis") + scatters


def _timelines(results: Results) -> str:
    note = _note(
        "Worst first. An output speaker has the colour of the reference speaker that it maps to, or grey if it is "
        "surplus. A red line marks where the reference has someone else or no one, collars included. Drag to zoom "
        "in, and double-click to zoom out."
        if results.references
        else "Drag to zoom in, and double-click to zoom out."
    )
    return (
        f'{note}<noscript>The timelines need JavaScript.</noscript><div id="timelines"></div>'
        f'<script id="timeline-data" type="text/plain">{timeline_data(results)}</script>'
    )


def _provenance(results: Results) -> str:
    items = "".join(_tag("dt", name) + _tag("dd", value) for name, value in results.provenance.items())
    return f"<dl>{items}</dl>" if items else ""


def render_report(results: Results) -> str:
    """The whole page. The same results give the same text."""
    sections = {
        "Results": _summary(results),
        "Speaker counts": _speaker_counts(results),
        "Tuning": _curves(results, "tuning"),
        "Analyses": _analyses(results),
        "This run": _provenance(results),
        "Recordings": _timelines(results) if results.runs else "",
    }
    anchors = {title: title.lower().replace(" ", "-") for title, content in sections.items() if content}
    style, script = (files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    heading = f"Diarization of {results.corpus}"
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        f"{_tag('title', heading)}<style>{style}</style></head><body>",
        f"<header>{_tag('h1', heading)}<nav>",
        *(_tag("a", title, f'href="#{anchor}"') for title, anchor in anchors.items()),
        "</nav></header><main>",
        *(_tag("p", warning, 'class="warning"') for warning in results.warnings),
        *(
            f'<section id="{anchor}">{_tag("h2", title)}{sections[title]}</section>'
            for title, anchor in anchors.items()
        ),
        f"</main><script>{script}</script></body></html>\n",
    ]
    return "\n".join(parts)
