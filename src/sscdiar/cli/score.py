"""Score RTTMs against references: DER as NIST md-eval computes it, and JER.

example:
  sscdiar score -r ref.rttm -s out/rttm --protocol paper
"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path

from sscdiar.annotations.rttm import read_rttms
from sscdiar.cli.scoring_flags import add_scoring_flags, chosen_protocol
from sscdiar.core.text import read_lines
from sscdiar.evaluation.der import Score, Scorer, jer, make_scorers, total
from sscdiar.evaluation.inputs import check_ids, read_references
from sscdiar.evaluation.report.markdown import markdown_table

COLUMNS = {"der": "DER", "miss": "Miss", "false_alarm": "False alarm", "confusion": "Confusion", "jer": "JER"}
TABLE_FORMATS = ("simple", "plain", "tsv", "github", "pipe")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags, which keep dscore's names so that its command lines work here."""
    for flag, side in (("r", "reference"), ("s", "system")):
        group = parser.add_mutually_exclusive_group(required=True)
        group.add_argument(
            f"-{flag}",
            dest=side,
            nargs="+",
            type=Path,
            metavar="RTTM",
            help=f"{side} RTTMs, or folders of them",
        )
        group.add_argument(
            f"-{flag.upper()}",
            dest=f"{side}_list",
            type=Path,
            metavar="LIST",
            help=f"a file that lists {side} RTTMs",
        )
    add_scoring_flags(parser)
    parser.add_argument(
        "--n_digits", type=int, default=2, choices=range(10), metavar="N", help="decimals to print"
    )
    parser.add_argument(
        "--jer_min_ref_dur", type=float, default=0.0, metavar="S", help="leave shorter speakers out of JER"
    )
    parser.add_argument(
        "--step", type=float, metavar="S", help="dscore's frame for JER; unused, as ours is exact"
    )
    parser.add_argument("--table_fmt", default="simple", choices=TABLE_FORMATS, help="default: simple")
    parser.add_argument("--json", action="store_true", help="print JSON, with rates in percent")


def _paths(given: list[Path] | None, listing: Path) -> list[Path]:
    return given or [Path(line.text) for line in read_lines(listing)]


def _rates(scores: Sequence[Score]) -> dict[str, float]:
    """The error rates of some recordings together, in percent."""
    errors = total(score.errors for score in scores)
    return {
        "der": errors.der,
        "miss": errors.percent(errors.miss),
        "false_alarm": errors.percent(errors.false_alarm),
        "confusion": errors.percent(errors.confusion),
        "jer": jer(scores),
        "scored_seconds": errors.scored,
    }


def _table(rows: list[tuple[str, dict[str, float]]], digits: int, style: str) -> str:
    """The rows as text, in one of `TABLE_FORMATS`, with `digits` decimals."""
    cells = [["File", *COLUMNS.values()]]
    cells += [[name, *(f"{rates[key]:.{digits}f}" for key in COLUMNS)] for name, rates in rows]
    if style == "tsv":
        return "\n".join("\t".join(row) for row in cells)
    if style in ("github", "pipe"):
        return markdown_table(cells[0], cells[1:])
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells)


def run(arguments: argparse.Namespace) -> None:
    """Score each recording, and print its rates and the overall ones."""
    protocol = chosen_protocol(arguments)
    references, uem, unscored = read_references(
        _paths(arguments.reference, arguments.reference_list), arguments.uem
    )
    outputs = read_rttms(_paths(arguments.system, arguments.system_list))
    check_ids(references, outputs, uem)

    scorers = make_scorers(references, uem, protocol, unscored)
    # A recording that only the UEM and the system mention gets a row. md-eval leaves it out of the total.
    for name in (outputs.keys() & uem.keys()) - references.keys():
        scorers[name] = Scorer([], uem[name], protocol)
    scores = {
        name: scorers[name].measure(outputs.get(name, []), arguments.jer_min_ref_dur)
        for name in sorted(scorers)
    }
    files = {name: _rates([score]) for name, score in scores.items()}
    overall = _rates([scores[name] for name in references])

    if arguments.json:
        rules = {**vars(protocol), "uem": str(arguments.uem) if uem else None}
        print(json.dumps({"protocol": rules, "overall": overall, "files": files}, indent=2))
    else:
        print(_table([*files.items(), ("*** OVERALL ***", overall)], arguments.n_digits, arguments.table_fmt))
        region = f"inside {arguments.uem}" if uem else "over the span of both files"
        print(f"\nIn percent, {region}. DER: {protocol}. JER: no collar, overlap scored.")
