"""Compare any systems' RTTMs: DER, JER, speaker counts, paired intervals, and a page with the timelines.

It writes results.tsv, comparisons.tsv, results.md and report.html. The first system is the baseline.

example:
  sscdiar report -r ref.rttm -o comparison ours=out pyannote=pyannote.rttm
"""

import argparse
from pathlib import Path

from sscdiar.annotations.rttm import read_rttms
from sscdiar.cli.scoring_flags import add_scoring_flags, chosen_protocol
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ownership import Origin, check_replaceable, write_own
from sscdiar.core.version import __version__
from sscdiar.evaluation.der import make_scorers
from sscdiar.evaluation.inputs import check_ids, read_references, split_named
from sscdiar.evaluation.report.files import REPORT_FILES, report_files
from sscdiar.evaluation.results import Results
from sscdiar.evaluation.runs import score_run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-r",
        dest="reference",
        nargs="+",
        action="extend",
        required=True,
        metavar="REF",
        help="reference RTTMs, or folders of them",
    )
    add_scoring_flags(parser)
    parser.add_argument("-o", dest="out_dir", type=Path, required=True, metavar="OUT_DIR")
    parser.add_argument(
        "--overwrite", action="store_true", help="replace files that were edited, or are of other references"
    )
    parser.add_argument(
        "systems", nargs="*", metavar="NAME=RTTM", help="a name for a system, and its RTTM or folder of RTTMs"
    )


def _references_and_systems(arguments: argparse.Namespace) -> tuple[list[Path], dict[str, Path]]:
    """The flag -r takes every word that follows it, so any systems among those are picked out again."""
    named = [word for word in arguments.reference[1:] if "=" in word and not Path(word).exists()]
    systems = split_named([*named, *arguments.systems])
    if not systems:
        raise SscdiarError("give at least one system as NAME=RTTM, such as ours=out")
    return [Path(word) for word in arguments.reference if word not in named], systems


def run(arguments: argparse.Namespace) -> None:
    """Score each system against the same references, and write the report's files."""
    protocol = chosen_protocol(arguments)
    paths, systems = _references_and_systems(arguments)
    references, uem, unscored = read_references(paths, arguments.uem)
    # A report is of one corpus, which is known by where its references are.
    corpus = paths[0].absolute() if len(paths) == 1 else paths[0].absolute().parent
    origin = Origin.of(corpus)
    for name in () if arguments.overwrite else REPORT_FILES:
        check_replaceable(arguments.out_dir / name, origin)

    scorers = make_scorers(references, uem, protocol, unscored)
    runs = []
    notes = []
    for name, path in systems.items():
        turns = read_rttms([path])
        notes += check_ids(references, turns, uem, name)
        runs.append(score_run(name, "unknown", turns, scorers, outside=True))
    results = Results(
        corpus=corpus.resolve().name,
        note="",
        protocol=str(protocol),
        published="",
        sets={"all": list(references)},
        references=references,
        runs=runs,
        provenance={"sscdiar": __version__, "UEM": arguments.uem.name if uem else "none"},
        notes=notes,
        scorers=scorers,
    )
    files = report_files(results)
    for name, text in files.items():
        write_own(arguments.out_dir / name, text, origin, arguments.overwrite)
    print(files["results.md"])
    print(f"Table:  {arguments.out_dir / 'results.tsv'}\nReport: {arguments.out_dir / 'report.html'}")
