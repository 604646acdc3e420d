"""Read run.sh's options, check them before any work starts, and print what run.sh needs as shell variables.

run.sh calls this twice. The first call only names the folders. run.sh then opens their lock files, so that the locks
last as long as it does, and the second call takes the locks and does the rest.
"""

import argparse
import logging
import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import FORBID_VARIABLE
from sscdiar.recipe.driver import memory
from sscdiar.recipe.driver.options import parse
from sscdiar.recipe.driver.run import LAST_STAGE, Run
from sscdiar.recipe.files import refuse_other_version
from sscdiar.recipe.locks import DATA_LOCK_VARIABLE, lock
from sscdiar.recipe.shell_output import output_as_messages

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    try:
        # Another version's run.sh has other flags, so it has to be recognised before they are read.
        refuse_other_version()
    except SscdiarError as error:
        parser.exit(1, f"run.sh: error: {error}\n")
    parser.add_argument("--exp-lock", type=int, help="the open descriptor of the experiment's lock file")
    parser.add_argument("root", type=Path, metavar="RECIPE_DIR")
    parser.add_argument("words", nargs="*", metavar="OPTION", help="those of run.sh, after --")


def _print_variables(variables: Mapping[str, str | Sequence[str]]) -> None:
    """Print assignments that a shell can `eval`. A list becomes an array."""
    lines = [
        f"{name}={shlex.quote(value)}\n" if isinstance(value, str) else f"{name}=({shlex.join(value)})\n"
        for name, value in variables.items()
    ]
    sys.stdout.buffer.write(os.fsencode("".join(lines)))


def _shell_boolean(value: object) -> str:
    return "true" if value else "false"


def _python_path(root: Path) -> str:
    """Where a user's system is looked for. The steps run in the recipe's folder, so each place is made absolute."""
    places = [Path(place).absolute() for place in os.environ.get("PYTHONPATH", "").split(os.pathsep) if place]
    return os.pathsep.join(map(str, dict.fromkeys([*places, root])))


def _variables(run: Run) -> dict[str, str | Sequence[str]]:
    """Every option, and what follows from the options."""
    from sscdiar.core.threads import usable_cores
    from sscdiar.recipe.driver.stage_records import record_path

    values = run.values
    pipes_were_forbidden = os.environ.get(FORBID_VARIABLE, "").lower() not in ("", "0", "false")
    cores = str(usable_cores())

    def folder(name: str, is_used: object) -> str:
        return str(run.exp / name) if is_used else ""

    return values | {
        "nj": values["nj"] or cores,
        "num_threads": values["num_threads"] or (cores if run.is_local else "1"),
        "forbid_pipes": _shell_boolean(values["allow_pipes"] == "false" or pipes_were_forbidden),
        "stages": " ".join(map(str, run.stages_to_run)),
        "stage_records": [str(record_path(run, stage)) for stage in range(LAST_STAGE)],
        "needs_training_set": _shell_boolean(values["train_dir"] and {1, 4, 7} & set(run.stages_to_run)),
        "xvectors_from": run.xvectors_from,
        "dev_xvectors": "" if values["audio_dir"] else values["dev_dir"],
        # The folders of the steps that an experiment may lack. Each is empty where it does.
        "train_xvectors": folder("train_xvectors", values["train_dir"] and not values["backend_dir"]),
        "tuning": folder("tuning", 5 in run.stages),
        "ubm_dir": folder("ubm", 7 in run.stages),
        "resegmented": folder("resegmented", 7 in run.stages),
        "analyses_dir": folder("analyses", 8 in run.stages),
        "named": folder("named", run.has_names_or_words),
        "launcher": run.launcher,
        "is_local": _shell_boolean(run.is_local),
        "own_launcher": _shell_boolean(run.has_own_launcher),
        "PYTHONPATH": _python_path(run.root),
    }


def run(arguments: argparse.Namespace) -> None:
    """Name the folders, or with the locks in hand check the run, store its options and print all its variables."""
    given = parse(arguments.words, Path.cwd())
    if arguments.exp_lock is None:
        this_run = Run.settle(arguments.root, given)
        _print_variables(
            {"corpus": this_run.values["corpus"], "data": str(this_run.data), "exp": str(this_run.exp)}
        )
        return

    from sscdiar.core.migrations import adopt_earlier_rttms
    from sscdiar.recipe.driver.checks import check_run
    from sscdiar.recipe.driver.stage_records import check_skipped_stages, write_next_records

    this_run = Run.settle(arguments.root, given)
    lock(arguments.exp_lock, this_run.exp)
    lock(int(os.environ[DATA_LOCK_VARIABLE]), this_run.data, shared=True)
    # A run that was waited for may have changed the experiment's options.
    this_run = Run.settle(arguments.root, given)
    if this_run.recalled:
        log.info("From %s: %s", this_run.exp / memory.FILE, " ".join(memory.as_flags(this_run.recalled)))
    sys.path.append(str(arguments.root))
    with output_as_messages():
        check_run(this_run)
    check_skipped_stages(this_run)
    if not (this_run.exp / memory.FILE).exists():
        adopt_earlier_rttms(this_run.exp)
    memory.store(this_run.exp, this_run.recalled | given)
    write_next_records(this_run)
    _print_variables(_variables(this_run))
