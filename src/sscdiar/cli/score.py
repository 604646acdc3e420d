"""Score RTTMs against references: DER as NIST md-eval computes it, and JER.

example:
  sscdiar score -r ref.rttm -s out/rttm --protocol paper
"""

import argparse
import json
import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from sscdiar.annotations.rttm import read_key, read_rttms, read_uem
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.text import read_lines
from sscdiar.evaluation.der import PROTOCOLS, Errors, Protocol, make_scorers, total
from sscdiar.evaluation.results import markdown_table

log = logging.getLogger(__name__)

COLUMNS = {"der": "DER", "miss": "Miss", "false_alarm": "False alarm", "confusion": "Confusion", "jer": "JER"}
TABLE_FORMATS = ("simple", "plain", "tsv", "github", "pipe")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for flag, side, what in (("r", "reference", "reference"), ("s", "system", "system")):
        group = parser.add_mutually_exclusive_group(required=True)
        group.add_argument(
            f"-{flag}",
            dest=side,
            nargs="+",
            type=Path,
            metavar="RTTM",
            help=f"{what} RTTMs, or folders of them",
        )
        group.add_argument(
            f"-{flag.upper()}",
            dest=f"{side}_list",
            type=Path,
            metavar="LIST",
            help=f"a file that lists {what} RTTMs",
        )
    parser.add_argument(
        "-u", "--uem", type=Path, help="the regions to score (default: the span of both files)"
    )
    parser.add_argument(
        "--protocol",
        choices=PROTOCOLS,
        help="; ".join(f"{name}: {rules}" for name, rules in PROTOCOLS.items()) + " (default: full)",
    )
    parser.add_argument("--collar", type=float, metavar="S", help="seconds on each side (default: 0)")
    parser.add_argument(
        "--ignore_overlaps", "--ignore-overlaps", action="store_true", help="do not score overlap"
    )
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


def _check_ids(
    references: set[str], outputs: set[str], uem: Mapping | None, arguments: argparse.Namespace
) -> None:
    source = arguments.reference_list or some(map(str, arguments.reference))
    unanswered, unknown = references - outputs, outputs - references
    if not references:
        raise SscdiarError(f"{source}: has no SPEAKER lines; give the reference RTTM")
    if unanswered and unknown:
        raise SscdiarError(
            f"{source}: has {some(unanswered)} where the system has {some(unknown)}; "
            "use the same recording ids in both"
        )
    if uem is not None and not references & set(uem):
        raise SscdiarError(
            f"{arguments.uem}: lists none of {some(references)}; use the references' recording ids"
        )
    if unanswered:
        log.warning("no output for %s: counted as missed", some(unanswered))
    if unknown:
        log.warning("no reference for %s: not scored", some(unknown))
    if uem is not None and (unlisted := references - set(uem)):
        log.warning(
            "%s omits %s: scored over the reference's span, as md-eval does", arguments.uem, some(unlisted)
        )


def _rates(errors: Errors, jaccard: Sequence[float]) -> dict[str, float]:
    return {
        "der": errors.der,
        "miss": errors.percent(errors.miss),
        "false_alarm": errors.percent(errors.false_alarm),
        "confusion": errors.percent(errors.confusion),
        "jer": sum(jaccard) / len(jaccard) if jaccard else 0.0,
        "scored_seconds": errors.scored,
    }


def _table(rows: list[tuple[str, dict[str, float]]], digits: int, style: str) -> str:
    cells = [["File", *COLUMNS.values()]]
    cells += [[name, *(f"{rates[key]:.{digits}f}" for key in COLUMNS)] for name, rates in rows]
    if style == "tsv":
        return "\n".join("\t".join(row) for row in cells)
    if style in ("github", "pipe"):
        return markdown_table(cells[0], cells[1:])
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells)


def _protocol(arguments: argparse.Namespace) -> Protocol:
    if arguments.protocol:
        if arguments.collar is not None or arguments.ignore_overlaps:
            raise SscdiarError("--protocol sets --collar and --ignore_overlaps; give either it or those")
        return PROTOCOLS[arguments.protocol]
    collar = Protocol.collar if arguments.collar is None else arguments.collar
    if not 0 <= collar < math.inf:
        raise SscdiarError(f"--collar must be 0 or more seconds, not {collar}")
    return Protocol(collar, arguments.ignore_overlaps)


def run(arguments: argparse.Namespace) -> None:
    protocol = _protocol(arguments)
    references, unscored = read_key(_paths(arguments.reference, arguments.reference_list))
    outputs = read_rttms(_paths(arguments.system, arguments.system_list))
    uem = read_uem(arguments.uem) if arguments.uem else None
    _check_ids(set(references), set(outputs), uem, arguments)

    scorers = make_scorers(references, uem, protocol, unscored)
    errors = {name: scorer.score(outputs.get(name, [])) for name, scorer in scorers.items()}
    jaccard = {
        name: scorer.jaccard_errors(outputs.get(name, []), arguments.jer_min_ref_dur)
        for name, scorer in scorers.items()
    }
    files = {name: _rates(errors[name], jaccard[name]) for name in scorers}
    overall = _rates(total(errors), [value for values in jaccard.values() for value in values])

    if arguments.json:
        rules = {**vars(protocol), "uem": str(arguments.uem) if uem else None}
        print(json.dumps({"protocol": rules, "overall": overall, "files": files}, indent=2))
    else:
        print(_table([*files.items(), ("*** OVERALL ***", overall)], arguments.n_digits, arguments.table_fmt))
        region = f"inside {arguments.uem}" if uem else "over the span of both files"
        print(f"\nIn percent, {region}. DER: {protocol}. JER: no collar, overlap scored.")
