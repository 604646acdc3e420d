"""Choose a system's settings on labelled x-vectors, and write them for `sscdiar cluster --config`.

example:
  sscdiar tune --system plda-ahc --backend backend -r dev/ref.rttm dev tuned.conf
  sscdiar cluster --system plda-ahc --backend backend --config tuned.conf test out
"""

import argparse
import logging
from pathlib import Path

from sscdiar.annotations.rttm import read_key, read_uem
from sscdiar.cli import xvector_input
from sscdiar.core.config import write_config
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten, given_flags, override, show
from sscdiar.evaluation.der import PROTOCOLS, make_scorers
from sscdiar.evaluation.grid import read_grids
from sscdiar.evaluation.tuning import choose, grid_options, sweep
from sscdiar.kaldi.data_dir import check_ids
from sscdiar.recipe.experiment import add_protocol
from sscdiar.recipe.files import recipe_root

log = logging.getLogger(__name__)

DEFAULT_GRIDS = ("callhome.grid", "pic-hmm.grid")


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
    parser.add_argument("--grid", type=Path, metavar="FILE", help="the values to try (default: the recipe's)")
    add_protocol(parser)
    xvector_input.add_arguments(parser)
    parser.add_argument("out_file", type=Path, metavar="OUT_FILE")


def run(arguments: argparse.Namespace) -> None:
    given, count = (
        xvector_input.XvectorInput(arguments),
        "known" if arguments.reco2num_spk or arguments.num_speakers else "unknown",
    )
    files = [arguments.grid] if arguments.grid else [recipe_root() / "conf" / name for name in DEFAULT_GRIDS]
    fixed = given_flags(arguments, given.options)
    grid = {
        name: values
        for name, values in read_grids(files).get((given.system, count), {}).items()
        if name not in fixed
    }
    if not grid:
        raise SscdiarError(f"nothing to tune; give a --grid file with values under [{given.system} {count}]")
    references, unscored = read_key(arguments.reference)
    check_ids(arguments.xvector_dir / "segments", given.xvectors, references, "the reference")
    uem = read_uem(arguments.uem) if arguments.uem else None
    if uem is not None:
        check_ids(arguments.xvector_dir / "segments", given.xvectors, uem, str(arguments.uem))
    protocol = PROTOCOLS[arguments.protocol]
    scorers = make_scorers(references, uem, protocol, unscored)
    scored = [scorers[recording].score([]).scored for recording in given.xvectors]
    if not any(scored):
        raise SscdiarError(
            f"{arguments.xvector_dir}: none of its speech is scored; check the reference and the UEM"
        )

    points = grid_options(grid, given.options)
    wrong = [
        sweep(given.system, points, workspace, given.counts[recording], scorers[recording])
        for recording, _, workspace in given.workspaces()
    ]
    choice = choose(grid, given.options, wrong, scored)
    for warning in choice.warnings:
        log.warning("%s", warning)
    summary = (
        f"For --system {given.system}, count {count}. DER on the tuning set: {choice.der:.2f} ({protocol})."
    )
    write_config(arguments.out_file, flatten(override(given.options, choice.values)), summary)
    print(summary, *(f"--{name}={show(value)}" for name, value in choice.values.items()), sep="\n")
