"""The four files of a report, which the recipe and `sscdiar report` both write."""

from sscdiar.evaluation.report.markdown import results_markdown
from sscdiar.evaluation.report.page import render_report
from sscdiar.evaluation.report.tables import comparisons_table, results_table
from sscdiar.evaluation.report.text import cell_text, one_line
from sscdiar.evaluation.results import Results, Table

REPORT_FILES = ("report.html", "results.md", "comparisons.tsv", "results.tsv")


def _tsv(table: Table) -> str:
    """A value that does not exist is an empty field."""
    rows = [[one_line(cell_text(value, absent="")) for value in row] for row in [table.header, *table.rows]]
    return "".join("\t".join(row) + "\n" for row in rows)


def report_files(results: Results) -> dict[str, str]:
    """The text of each of `REPORT_FILES`."""
    texts = (
        render_report(results),
        results_markdown(results),
        _tsv(comparisons_table(results)),
        _tsv(results_table(results)),
    )
    return dict(zip(REPORT_FILES, texts, strict=True))
