"""The results in Markdown, aligned so that they read on a terminal too."""

import re
from collections.abc import Sequence

from sscdiar.evaluation.report.tables import der_columns, difference_tables, measure_tables, table_notes
from sscdiar.evaluation.report.text import cell_text, one_line, without_folders
from sscdiar.evaluation.results import Results, Table


def _escaped(text: str) -> str:
    """The text on one line, with whatever Markdown would take for markup escaped."""
    # An underscore inside a word is no emphasis, and escaping it would spoil the table on a terminal.
    return re.sub(r"[\\`*<\[|&~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A table with its first column aligned to the left, and the others to the right."""
    cells = [[_escaped(cell_text(value)) for value in row] for row in [header, *rows]]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])])
    lines = [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _overview(results: Results, width: int) -> list[str]:
    """The DERs, with one row for each system. Sets that do not fit in `width` go on in another table."""
    columns = der_columns(results)

    def table(sets: list[str]) -> str:
        shown = [key for key in columns if key[0] in sets]
        rows = [[system, *(columns[key].get(system) for key in shown)] for system in results.systems]
        return markdown_table(["system", *map(" ".join, shown)], rows)

    groups: list[list[str]] = []
    for set_name in dict.fromkeys(key[0] for key in columns):
        if groups and table([*groups[-1], set_name]).index("\n") <= width:
            groups[-1].append(set_name)
        else:
            groups.append([set_name])
    return [table(group) for group in groups]


def _notes(results: Results, said: Sequence[str] = ()) -> str:
    """The notes to put under a table, less those that an earlier table has `said` already."""
    return "\n".join(_escaped(note) for note in table_notes(results) if note not in said)


def _titled(tables: Sequence[Table]) -> list[str]:
    """Tables of one kind, each under its title, and then the note that they share."""
    parts = [f"## {_escaped(table.title)}\n\n{markdown_table(table.header, table.rows)}" for table in tables]
    return parts + [table.note for table in tables[:1] if table.note]


def results_markdown(results: Results, width: int = 120) -> str:
    """The DERs under each protocol, the other measures, and the differences from outside systems."""
    parts = [f"# Results on {_escaped(without_folders(results.corpus))}"]
    measures = measure_tables(results)
    if len(der_columns(results)) == 1:
        # An overview of one column would only repeat the table of measures.
        only = measures.pop()
        parts.append(markdown_table(only.header, only.rows))
    else:
        parts += _overview(results, width)
    parts.append(_notes(results))
    for other in results.each_protocol()[1:]:
        parts += [f"## With {other.protocol}", *_overview(other, width), _notes(other, table_notes(results))]
    if measures and results.rescored:
        parts.append(f"The tables below are with {results.protocol}.")
    parts += [*_titled(measures), *_titled(difference_tables(results))]
    return "\n\n".join(parts) + "\n"
