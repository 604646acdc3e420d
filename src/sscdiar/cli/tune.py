"""Choose a system's settings on labelled x-vectors, and write them for `sscdiar cluster --config`.

example:
  sscdiar tune --system plda-ahc --backend backend -r dev/ref.rttm dev tuned.conf
  sscdiar cluster --backend backend --config tuned.conf test out
"""

import argparse
import logging
from pathlib import Path

from sscdiar.cli import system_flags, xvector_input
from sscdiar.core.config import format_config
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import override, show
from sscdiar.core.ownership import Origin, check_replaceable, write_own
from sscdiar.evaluation.der import PROTOCOLS, make_scorers
from sscdiar.evaluation.grid import grid_for, read_grids
from sscdiar.evaluation.inputs import read_references
from sscdiar.evaluation.tuning import choose, errors_at, grid_options
from sscdiar.kaldi.data_dir import check_ids
from sscdiar.pipeline.options import tuned_values
from sscdiar.recipe.experiment import add_protocol

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-r",
        dest="reference",
        type=Path,
        action="append",
        required=True,
        metavar="RTTM",
        help="a file or a folder",
    )
    parser.add_argument("-u", "--uem", type=Path, help="the regions to score")
    parser.add_argument(
        "--grid", type=Path, metavar="FILE", help="the values to try (default: the system's own)"
    )
    add_protocol(parser)
    xvector_input.add_arguments(parser)
    parser.add_argument("out_file", type=Path, metavar="OUT_FILE")


def run(arguments: argparse.Namespace) -> None:
    """Score every point of the grid on every recording, choose one, and write it as a tuned file."""
    given = xvector_input.XvectorInput(arguments)
    origin = Origin.of(arguments.xvector_dir)
    if not arguments.overwrite:
        check_replaceable(arguments.out_file, origin)
    system = given.system
    preset = given.decider.options
    count = "known" if arguments.reco2num_spk or arguments.num_speakers else "unknown"
    from_file = read_grids([arguments.grid] if arguments.grid else [], [system])
    if arguments.grid and (system.name, count) not in from_file:
        raise SscdiarError(
            f"{arguments.grid}: has no section [{system} {count}]; add one, or leave --grid out"
        )
    # An option that was given as a flag keeps that value, and so leaves the grid.
    fixed = system_flags.given_options(arguments)
    grid = {
        key: values for key, values in grid_for(system, preset, count, from_file).items() if key not in fixed
    }
    if not grid:
        raise SscdiarError(f"nothing to tune; give a --grid file with values under [{system} {count}]")
    references, uem, unscored = read_references(arguments.reference, arguments.uem)
    check_ids(arguments.xvector_dir / "segments", given.xvectors, references, "the reference")
    if uem:
        check_ids(arguments.xvector_dir / "segments", given.xvectors, uem, str(arguments.uem))
    protocol = PROTOCOLS[arguments.protocol]
    scorers = make_scorers(references, uem, protocol, unscored)
    scored = [scorers[recording].score([]).scored for recording in given.xvectors]
    if not any(scored):
        raise SscdiarError(
            f"{arguments.xvector_dir}: none of its speech is scored; check the reference and the UEM"
        )

    points = grid_options(grid, preset)
    # `wrong` is recordings x points, in seconds of error.
    wrong = []
    for _, analysis in given.analyses():
        recording = analysis.recording
        wrong.append(errors_at(points, given.decider, analysis, given.counts[recording], scorers[recording]))
    choice = choose(grid, preset, wrong, scored)
    for warning in choice.warnings:
        log.warning("%s", warning)
    summary = f"For --system {system}, count {count}. DER on the tuning set: {choice.der:.2f} ({protocol})."
    tuned = format_config(tuned_values(system, override(preset, choice.values)), summary)
    write_own(arguments.out_file, tuned, origin, arguments.overwrite)
    print(summary, *(f"--{name}={show(value)}" for name, value in choice.values.items()), sep="\n")
