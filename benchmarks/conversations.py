"""Diarize from audio, beside the peers' RTTMs: count unknown, overlap scored, no collar.

example: python benchmarks/conversations.py --data DATA --voices VOICES --peers PEERS
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import analysed
import harness
from analysed import REAL, Case, speakers
from labelled import print_heading, print_row

from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import Errors, total
from sscdiar.evaluation.statistics import paired_bootstrap

KINDS = ("Calls", "Meetings", "Broadcasts")
# A set with no more recordings than this shows their counts, and not how many are right.
FEW = 2
# Seconds of silence before a recording. They spread its chunks evenly over the 7.5 s from one chunk to the next.
DELAYS = (1.25, 2.5, 3.75, 5.0, 6.25)

# Each recording's turns.
Outputs = list[list[Turn]]


def kind(case: Case) -> str:
    name = case.analysis.recording
    return KINDS[0 if "phone" in name else 1 if "ami" in name else 2]


def scored(cases: list[Case], outputs: Outputs) -> list[Errors]:
    return [case.scorer.score(turns) for case, turns in zip(cases, outputs, strict=True)]


def counts(cases: list[Case], outputs: Outputs) -> str:
    if len(cases) <= FEW:
        return " and ".join(str(speakers(turns)) for turns in outputs)
    return str(
        sum(speakers(turns) == speakers(case.reference) for case, turns in zip(cases, outputs, strict=True))
    )


def peer_outputs(peers: Path | None, cases: list[Case]) -> Iterator[tuple[str, Outputs]]:
    """The outputs of each peer that has an RTTM for all of these recordings."""
    for folder in sorted(peers.glob("*/")) if peers else ():
        files = [folder / f"{case.analysis.recording}.rttm" for case in cases]
        if all(file.exists() for file in files):
            yield folder.name, [analysed.turns_in(file) for file in files]


def print_real(cases: list[Case], rows: dict[str, Outputs]) -> None:
    columns = "DER", "Missed", "False alarm", "Confusion", *KINDS, "Count right", "Less the first row (95%)"
    print_heading(f"{len(cases)} real recordings", "System", *columns)
    first = None
    for name, outputs in rows.items():
        errors = scored(cases, outputs)
        whole = total(errors)
        figures = [whole.der, *map(whole.percent, (whole.miss, whole.false_alarm, whole.confusion))]
        for wanted in KINDS:
            figures.append(
                total(one for one, case in zip(errors, cases, strict=True) if kind(case) == wanted).der
            )
        wrong = [one.wrong for one in errors]
        against = ""
        if first:
            interval = paired_bootstrap(wrong, first, [one.scored for one in errors])
            against = "{:+.1f} ({:+.1f} to {:+.1f})".format(*interval)
        first = first or wrong
        print_row(name, *(f"{figure:.1f}" for figure in figures), counts(cases, outputs), against)


def print_delayed(arguments: argparse.Namespace) -> None:
    """Show how much of the first row is owed to where the segmentation's chunks happen to fall."""
    print_heading("The same recordings after some silence", "Seconds", "DER", "Confusion", "Count right")
    for delay in DELAYS:
        cases = analysed.audio_set(arguments, delay=delay)
        outputs = [case.turns() for case in cases]
        whole = total(scored(cases, outputs))
        print_row(delay, f"{whole.der:.1f}", f"{whole.percent(whole.confusion):.1f}", counts(cases, outputs))


def print_sets(sets: dict[str, list[Case]], peers: Path | None) -> None:
    cells: dict[str, dict[str, str]] = {}
    for name, cases in sets.items():
        for system, outputs in (("sscdiar", [case.turns() for case in cases]), *peer_outputs(peers, cases)):
            whole = total(scored(cases, outputs))
            cell = f"{whole.der:.1f}, {whole.percent(whole.confusion):.1f}, {counts(cases, outputs)}"
            cells.setdefault(system, {})[name] = cell
    columns = (
        f"{name} ({counts(cases, [case.reference for case in cases])})" for name, cases in sets.items()
    )
    print_heading("DER, confusion, and the counts that are right", "System", *columns)
    for system, own in cells.items():
        print_row(system, *(own.get(name, "") for name in sets))


def main() -> None:
    parser = harness.make_parser(__doc__)
    analysed.add_flags(parser)
    parser.add_argument("--peers", type=Path, help="what benchmarks/peers.py wrote: <peer>/<id>.rttm")
    arguments = harness.start(parser)
    sets = analysed.audio_sets(arguments)
    real = sets.pop(REAL)
    rows = {
        "sscdiar": [case.turns() for case in real],
        "--model ge2e": [case.turns() for case in analysed.audio_set(arguments, model="ge2e")],
        "--system ssc-pic-temporal": [case.turns("ssc-pic-temporal") for case in real],
        "--segmentation none": [case.turns() for case in analysed.audio_set(arguments, network=False)],
        "--model ge2e --segmentation none": [
            case.turns() for case in analysed.audio_set(arguments, model="ge2e", network=False)
        ],
    }
    print_real(real, rows | dict(peer_outputs(arguments.peers, real)))
    print_delayed(arguments)
    if sets:
        print_sets(sets, arguments.peers)


if __name__ == "__main__":
    main()
