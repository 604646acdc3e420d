"""The report's tables, before they are laid out as TSV, Markdown or HTML.

A run is one system's output, with the speaker count known or unknown, and a set is a named list of recordings. DER
is the diarization error rate: missed speech, false alarm and speaker confusion, as a share of the scored speech.
JER is the Jaccard error rate, which weighs all speakers equally. An outside run is another toolkit's RTTM.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

from sscdiar.core.errors import some
from sscdiar.evaluation.der import PAPER_PROTOCOL
from sscdiar.evaluation.published import CITATION, published_der
from sscdiar.evaluation.report.text import without_folders
from sscdiar.evaluation.results import COUNTS, Results, Table
from sscdiar.evaluation.runs import Difference, Measures, Run

MEASURE_TITLES = ("DER", "Missed", "False alarm", "Confusion", "JER", "Right counts")


@dataclass(frozen=True)
class Der:
    """A measured DER. It is shown in brackets if chance could explain its distance from the baseline's."""

    percent: float
    within_noise: bool

    def __str__(self) -> str:
        return f"({self.percent:.2f})" if self.within_noise else f"{self.percent:.2f}"


def _shows_published(results: Results) -> bool:
    """Whether the paper's figures can be compared with ours, which needs its corpus and its scoring."""
    return bool(results.published) and results.protocol == str(PAPER_PROTOCOL)


def _shows_counts(results: Results) -> bool:
    """Whether any run is ours. Of the others we do not know whether they were given the speaker count."""
    return not all(run.outside for run in results.runs)


def _published(results: Results, set_name: str, run: Run) -> str | None:
    """The paper's DER for this run as text, with the one decimal that the paper gives, or None."""
    figure = published_der(results.published, set_name, run.system, run.count)
    return f"{figure:.1f}" if figure is not None and _shows_published(results) and not run.outside else None


def _measured(results: Results, set_name: str) -> Iterator[tuple[Run, Measures]]:
    """The runs that have any recording of a set, with their rates on it."""
    for run in results.runs:
        if measures := run.measures(set_name, results.sets[set_name]):
            yield run, measures


def _from_baseline(results: Results, run: Run, set_name: str) -> Difference | None:
    """The run's DER less its baseline's on a set, or None if it has no baseline."""
    baseline = results.baseline_of(run)
    return run.against(baseline, results.sets[set_name]) if baseline else None


def _der(results: Results, run: Run, set_name: str, measures: Measures) -> Der:
    difference = _from_baseline(results, run, set_name)
    return Der(measures.der, difference is not None and difference.is_within_noise)


def results_table(results: Results) -> Table:
    """Every figure, in one row for each system, set and count. This is `results.tsv`."""
    header = ["system", "set", "count", *Measures._fields]
    header += ["published_der"] * _shows_published(results)
    header += ["baseline", "difference", "margin", *(f"der_{name}" for name in results.rescored)]
    rows = []
    for index, run in enumerate(results.runs):
        for set_name, recordings in results.sets.items():
            if not (measures := run.measures(set_name, recordings)):
                continue
            row: list[object] = [run.system, set_name, run.count, *measures]
            row += [_published(results, set_name, run)] * _shows_published(results)
            baseline = results.baseline_of(run)
            difference = _from_baseline(results, run, set_name)
            row += [baseline.system, *difference] if baseline and difference else [None] * 3
            for runs in results.rescored.values():
                rescored = runs[index].measures(set_name, recordings)
                row.append(rescored.der if rescored else None)
            rows.append(row)
    return Table("Results", header, rows)


def _are_rivals(run: Run, other: Run) -> bool:
    """Whether two runs are compared. Ours must have been given the same, and an outside one meets them all."""
    return run.system != other.system and (run.count == other.count or run.outside or other.outside)


def comparisons_table(results: Results) -> Table:
    """Each run's DER less each other's, with the 95% interval of that. This is `comparisons.tsv`."""
    header = ["system", "set", "count", "other", "other_count", "difference", "low", "high", "verdict"]
    rows = []
    for set_name, recordings in results.sets.items():
        for run, other in permutations(results.runs, 2):
            if _are_rivals(run, other) and (difference := run.against(other, recordings)):
                points, margin = difference
                verdict = (
                    "within noise" if difference.is_within_noise else "worse" if points > 0 else "better"
                )
                interval = [points, points - margin, points + margin]
                rows.append([run.system, set_name, run.count, other.system, other.count, *interval, verdict])
    return Table("Comparisons", header, rows)


def der_columns(results: Results) -> dict[tuple[str, str], dict[str, Der | str | None]]:
    """Each system's DER under each (set, heading), for the overview. Published ones are text."""
    columns: dict[tuple[str, str], dict[str, Der | str | None]] = {}
    for set_name in results.sets:
        measured = list(_measured(results, set_name))
        for count in COUNTS:
            rows = [(run, measures) for run, measures in measured if run.count == count]
            if rows:
                columns[set_name, count] = {
                    run.system: _der(results, run, set_name, own) for run, own in rows
                }
            if any(_published(results, set_name, run) for run, _ in rows):
                heading = f"{count}, published"
                columns[set_name, heading] = {
                    run.system: _published(results, set_name, run) for run, _ in rows
                }
    return columns


def _row_names(results: Results, run: Run) -> list[object]:
    return [run.system, run.count] if _shows_counts(results) else [run.system]


def _name_headings(results: Results) -> list[str]:
    return ["system", "count"] if _shows_counts(results) else ["system"]


def _on(results: Results, set_name: str) -> str:
    return f" on {set_name}" if len(results.sets) > 1 else ""


def measure_tables(results: Results) -> list[Table]:
    """For each set, every run's DER with its parts, its JER, and its share of right speaker counts."""
    tables = []
    for set_name in results.sets:
        rows = [
            [*_row_names(results, run), _der(results, run, set_name, measures), *measures[1:]]
            for run, measures in _measured(results, set_name)
        ]
        title = f"Errors and speaker counts{_on(results, set_name)} (%)"
        tables.append(Table(title, [*_name_headings(results), *MEASURE_TITLES], rows))
    return [table for table in tables if table.rows]


def difference_tables(results: Results, outside_only: bool = True) -> list[Table]:
    """For each set, every run's DER (rows) less that of each outside system, or of every system (columns)."""
    note = (
        "Each cell is the row's DER less the column's, with its 95% interval, paired over recordings. "
        "Below zero, the row is better. A difference in brackets is within noise."
    )
    tables = []
    for set_name, recordings in results.sets.items():
        runs = [run for run, _ in _measured(results, set_name)]
        rivals = [run for run in runs if run.outside or not outside_only]
        systems = list(dict.fromkeys(run.system for run in rivals))
        rows = []
        for run in runs:
            cells = {
                other.system: run.against(other, recordings) for other in rivals if _are_rivals(run, other)
            }
            if cells:
                rows.append([*_row_names(results, run), *map(cells.get, systems)])
        title = f"Differences in DER{_on(results, set_name)}"
        tables.append(Table(title, [*_name_headings(results), *systems], rows, note))
    return [table for table in tables if table.rows]


def table_notes(results: Results) -> list[str]:
    """The sentences that must stand beside the DERs."""
    given = ", with the speaker count known or unknown" * _shows_counts(results)
    notes = [f"DER in percent{given}; {results.protocol.rstrip('.')}."]
    if len(results.systems) > 1:
        name = results.baseline
        refined = f", or for a +vb row {name}+vb's" * (f"{name}+vb" in results.systems)
        notes.append(f"A DER in brackets is within noise of {name}'s{refined} (95%, paired over recordings).")
    if any(run.der_override for run in results.runs):
        notes.append("The DERs of whole sets are dscore's; all other measures are sscdiar's.")
    if _shows_published(results):
        notes.append(f"Columns labelled published quote the paper ({CITATION}); this run measured the rest.")
    unscored = {key for members in results.sets.values() for key in members} - set(results.references)
    # A corpus that is known to have such recordings says so itself.
    if unscored and f"no reference for {some(unscored)}" not in results.note:
        notes.append(f"Left out of scoring and tuning, for want of a reference: {some(unscored)}.")
    return [without_folders(note) for note in [*notes, results.note, *results.notes] if note]
