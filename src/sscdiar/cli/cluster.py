"""Cluster a folder of x-vectors, and write OUT_DIR/rttm and OUT_DIR/labels.

example:
  sscdiar cluster --backend exp/xvectors_callhome2 exp/xvectors_callhome1 out
"""

import argparse
import logging
from pathlib import Path

from sscdiar.cli import xvector_input
from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.labels import write_clustering

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] XVECTOR_DIR OUT_DIR"
    xvector_input.add_arguments(parser)
    parser.add_argument("out_dir", type=Path, metavar="OUT_DIR")


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out_dir
    if (
        out.resolve() == arguments.xvector_dir.resolve()
        and (out / "rttm").exists()
        and not (out / "labels").exists()
    ):
        raise SscdiarError(f"{out / 'rttm'}: may be a reference, and would be replaced; give another OUT_DIR")
    given = xvector_input.XvectorInput(arguments)
    if not given.xvectors:
        log.warning("%s has no windows, so the RTTM is empty", arguments.xvector_dir)
    decider = given.decider
    labelled = {}
    for windows, analysis in given.analyses():
        recording = analysis.recording
        count = given.counts[recording]
        try:
            labels = decider.label(analysis, count)
        except SscdiarError as error:
            raise SscdiarError(f"{recording}: {error}") from None
        labelled[recording] = windows.ids, labels[0], decider.result(analysis, labels, count).turns
    write_clustering(out, labelled)
