"""Cluster a folder of x-vectors, and write OUT_DIR/rttm and OUT_DIR/labels.

example:
  sscdiar cluster --backend exp/xvectors_callhome2 exp/xvectors_callhome1 out
"""

import argparse
import logging
from pathlib import Path

from sscdiar.annotations.rttm import format_rttm
from sscdiar.cli import xvector_input
from sscdiar.core.ownership import Origin, check_replaceable, write_own

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] XVECTOR_DIR OUT_DIR"
    xvector_input.add_arguments(parser)
    parser.add_argument("out_dir", type=Path, metavar="OUT_DIR")


def run(arguments: argparse.Namespace) -> None:
    """Label the windows of each recording, and write both files once all are done."""
    given = xvector_input.XvectorInput(arguments)
    rttm = arguments.out_dir / "rttm"
    labels_file = arguments.out_dir / "labels"
    origin = Origin.of(arguments.xvector_dir)
    if not arguments.overwrite:
        check_replaceable(rttm, origin)
        check_replaceable(labels_file, origin)
    if not given.xvectors:
        log.warning("%s has no windows, so the RTTM is empty", arguments.xvector_dir)

    speakers: dict[str, int] = {}
    turns = {}
    for windows, analysis in given.analyses():
        count = given.counts[analysis.recording]
        labels = given.decider.label(analysis, count)
        result = given.decider.result(analysis, labels, count)
        if len(result.speakers) < count.low:
            log.warning(
                "%s: only %d of the %d speakers asked for could be told apart",
                *(analysis.recording, len(result.speakers), count.low),
            )
        speakers |= dict(zip(windows.ids, labels[0] + 1, strict=True))
        turns[analysis.recording] = result.turns
    # Kaldi wants its tables sorted. The RTTM comes last, and so marks a whole result.
    table = "".join(f"{window} {speakers[window]}\n" for window in sorted(speakers))
    write_own(labels_file, table, origin, arguments.overwrite)
    write_own(rttm, format_rttm(turns), origin, arguments.overwrite)
