"""The flags with which `score` and `report` choose what is scored.

A protocol says which time counts. Its collar is the seconds on each side of a reference boundary that are not
scored, since people cannot place boundaries exactly. It may also leave out the time in which several people speak.
"""

import argparse
import math
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.evaluation.der import PROTOCOLS, Protocol


def add_scoring_flags(parser: argparse.ArgumentParser) -> None:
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


def chosen_protocol(arguments: argparse.Namespace) -> Protocol:
    """The protocol that was named, or the one that dscore's two flags describe."""
    if arguments.protocol:
        if arguments.collar is not None or arguments.ignore_overlaps:
            raise SscdiarError("--protocol sets --collar and --ignore_overlaps; give either it or those")
        return PROTOCOLS[arguments.protocol]
    collar = Protocol.collar if arguments.collar is None else arguments.collar
    if not 0 <= collar < math.inf:
        raise SscdiarError(f"--collar must be 0 or more seconds, not {collar}")
    return Protocol(collar, arguments.ignore_overlaps)
