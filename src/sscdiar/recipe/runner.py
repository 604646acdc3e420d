"""Runs a step so that it can be spread over jobs, skipped when up to date, and resumed after a crash.

    STEP --plan NJ THREADS ARGUMENTS   prints the number of jobs and their threads, or "done"
    STEP --job N OUT_DIR               does one job, unless it is done
    STEP --finish OUT_DIR              joins the jobs' parts
    STEP ARGUMENTS                     does all three in one process

Jobs take their arguments and variables from the stored plan, so that no launcher has to quote them. A part, and
then the result, is built under another name and renamed when it is complete.
"""

import argparse
import atexit
import gc
import logging
import os
import shutil
import sys
import time
import uuid
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from sscdiar.core.command import Parser, run_guarded
from sscdiar.core.errors import SscdiarError
from sscdiar.jobs.balance import balance
from sscdiar.jobs.launch import FILE_WAIT_SECONDS
from sscdiar.recipe.files import refuse_other_version
from sscdiar.recipe.publishing import files_to_replace, publish, refuse_edited
from sscdiar.recipe.shell_output import output_as_messages
from sscdiar.recipe.stamps import (
    METHODS,
    InputReader,
    Stamp,
    UnitStamp,
    digest,
    read_json,
    read_stamp,
    relative,
    write_json,
)
from sscdiar.recipe.step import Plan, Step

log = logging.getLogger(__name__)

WORK = ".work"
# run.sh sets these to "true" for --redo and --overwrite, so that they reach every step.
REDO_VARIABLE = "SSCDIAR_REDO"
OVERWRITE_VARIABLE = "SSCDIAR_OVERWRITE"
# Kaldi's queue.pl gives its jobs only PATH, so these travel with the plan.
_CARRIED_VARIABLES = (
    *("KALDI_ROOT", "LD_LIBRARY_PATH", "SSCDIAR_CACHE", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"),
    *("HF_HOME", "HF_HUB_CACHE", "HF_HUB_OFFLINE", "PYTHONPATH"),
)


def may_overwrite() -> bool:
    """Whether the user lets this run replace files that somebody has changed."""
    return os.environ.get(OVERWRITE_VARIABLE) == "true"


def _load(name: str, argv: Sequence[str]) -> tuple[Step, argparse.Namespace]:
    """The step's module, and its arguments as `argv` gives them."""
    step = cast(Step, import_module(f"sscdiar.recipe.{name}"))
    parser = Parser(prog=f"steps_ssc/{name}.py", description=step.__doc__)
    step.add_arguments(parser)
    parser.add_argument("out_dir", type=Path, metavar="OUT_DIR")
    return step, parser.parse(argv)


def _wait_for(path: Path) -> Path:
    """A shared file system may show another machine's file late. Listing its folders refreshes them."""
    deadline = time.monotonic() + FILE_WAIT_SECONDS
    while not path.exists():
        if time.monotonic() > deadline:
            raise SscdiarError(
                f"{path} did not appear; see the logs, and check that all nodes share the folder"
            )
        for folder in path.parents[:2]:
            if folder.is_dir():
                list(folder.iterdir())
        time.sleep(0.2)
    return path


def _wanted_stamp(name: str, step: Step, plan: Plan, folder: Path, before: Stamp | None) -> Stamp:
    """The stamp that the folder will have once it is up to date, apart from its outputs."""
    reader = InputReader(folder, before)
    needs = [relative(path, folder) for path in plan.needs]
    stamp = Stamp(name, METHODS[name], step.STAGE, plan.settings, reader.describe(plan.inputs), needs)
    base = stamp.fingerprint
    for key, unit in plan.units.items():
        stamp.units[key] = UnitStamp(
            base, unit.settings, reader.describe(unit.inputs), unit.outputs, unit.optional
        )
    return stamp


def _pending_units(folder: Path, before: Stamp | None, wanted: Stamp) -> list[str]:
    """The names of the units that have to be computed."""
    stored = before.units if before else {}
    return [
        name
        for name, unit in wanted.units.items()
        if not (
            name in stored and stored[name].fingerprint == unit.fingerprint and stored[name].is_whole(folder)
        )
    ]


def _is_up_to_date(folder: Path, before: Stamp, wanted: Stamp) -> bool:
    """Whether a folder that has no pending units can stay as it is."""
    none_dropped = all(unit.optional or name in wanted.units for name, unit in before.units.items())
    return before.is_whole(folder) and before.fingerprint == wanted.fingerprint and none_dropped


def _follow_inputs(folder: Path, before: Stamp, wanted: Stamp) -> None:
    """Note where the unchanged inputs are now, since they or the experiment may have moved."""
    for name, unit in wanted.units.items():
        before.units[name].inputs = unit.inputs
    replace(before, inputs=wanted.inputs, needs=wanted.needs).write(folder)


def _plan(name: str, argv: Sequence[str], jobs: int, cores: int) -> tuple[Path, dict[str, Any] | None]:
    """The step's folder and its stored plan, which is None when there is nothing to do."""
    step, arguments = _load(name, argv)
    folder = arguments.out_dir
    work = folder / WORK
    plan = Plan()
    step.plan(arguments, plan)
    if before := read_stamp(folder):
        before.settings = plan.brought_up_to_date(before.settings)
    wanted = _wanted_stamp(name, step, plan, folder, before)
    redo = os.environ.get(REDO_VARIABLE) == "true"
    pending = list(wanted.units) if redo else _pending_units(folder, before, wanted)
    if before and not redo and not pending and _is_up_to_date(folder, before, wanted):
        _follow_inputs(folder, before, wanted)
        shutil.rmtree(work, ignore_errors=True)
        log.info("%s is up to date", folder)
        return folder, None
    if before and not may_overwrite():
        refuse_edited(folder, before, files_to_replace(before, wanted, pending))

    finished = wanted.units.keys() - set(pending)
    items = {item: weight for item, weight in plan.items.items() if item not in finished}
    if finished and not pending:
        items = {}
    fingerprint = digest([wanted.fingerprint, {key: wanted.units[key].fingerprint for key in pending}])
    earlier = read_json(work / "plan.json") if (work / "plan.json").exists() else {}
    if earlier.get("fingerprint") == fingerprint and not redo:
        shares = earlier["shares"]
        parts = earlier["parts"]
        done = sum((work / parts / str(job + 1)).is_dir() for job in range(len(shares)))
        log.info("%s: going on, with %d of %d jobs done", folder, done, len(shares))
    else:
        shutil.rmtree(work, ignore_errors=True)
        shares = balance(items, jobs)
        # A new name, so that a job left over from another plan has nowhere to put its part.
        parts = uuid.uuid4().hex[:8]
    (work / parts).mkdir(parents=True, exist_ok=True)
    stored = {
        "fingerprint": fingerprint,
        "folder": str(Path.cwd()),
        "argv": list(argv),
        "environment": {name: os.environ[name] for name in _CARRIED_VARIABLES if os.environ.get(name)},
        "shares": shares,
        "parts": parts,
        "pending": pending,
        # Threads do not depend on the number of jobs, so neither does rounding.
        "threads": max(1, cores // max(1, len(plan.items))),
        "stamp": asdict(wanted),
    }
    write_json(work / "plan.json", stored)
    return folder, stored


def _resume(name: str, folder: Path) -> tuple[Step, argparse.Namespace, dict[str, Any], Path]:
    """The step, its arguments, its stored plan and the folder of its parts, in the planner's environment."""
    work = folder.resolve() / WORK
    stored = read_json(_wait_for(work / "plan.json"))
    os.chdir(stored["folder"])
    for variable, value in stored["environment"].items():
        if variable in _CARRIED_VARIABLES and not os.environ.get(variable):
            os.environ[variable] = value
    # Python has read its path already, and a user's system may be on the planner's.
    places = stored["environment"].get("PYTHONPATH", "").split(os.pathsep)
    sys.path += [place for place in places if place and place not in sys.path]
    step, arguments = _load(name, stored["argv"])
    arguments.threads = stored["threads"]
    arguments.settings = stored["stamp"]["settings"]
    arguments.pending = stored["pending"]
    return step, arguments, stored, work / stored["parts"]


def _sync(folder: Path) -> None:
    """Put the files on disk, so that a power cut cannot leave a finished part that is empty."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb") as file:
                os.fsync(file.fileno())


def _job(name: str, folder: Path, job: int) -> None:
    """Do the share of the work that has the number `job`, from 1. A requeued job may run twice, and one try wins."""
    step, arguments, stored, parts = _resume(name, folder)
    if (parts / str(job)).is_dir():
        log.info("job %d was done by an earlier try", job)
        return
    part = parts / f"{job}.{uuid.uuid4().hex[:8]}"
    part.mkdir()
    try:
        step.work(arguments, stored["shares"][job - 1], part)
        _sync(part)
        if not (parts / str(job)).is_dir():
            part.rename(parts / str(job))
    finally:
        shutil.rmtree(part, ignore_errors=True)


def _finish(name: str, folder: Path) -> None:
    """Join the parts into the result, put that in the step's folder with its stamp, and remove the work files."""
    step, arguments, stored, parts = _resume(name, folder)
    folder = parts.parents[1]
    result = parts / "result"
    shutil.rmtree(result, ignore_errors=True)
    result.mkdir()
    step.finish(arguments, [_wait_for(parts / str(job + 1)) for job in range(len(stored["shares"]))], result)
    _sync(result)
    publish(result, folder, Stamp.from_dict(stored["stamp"]), stored["pending"])
    shutil.rmtree(folder / WORK, ignore_errors=True)


def _run(name: str, argv: Sequence[str]) -> None:
    """Do the phase that the first argument names, or all three."""
    refuse_other_version()
    match argv:
        case ["--plan", jobs, cores, *rest]:
            with output_as_messages():
                folder, stored = _plan(name, rest, int(jobs), int(cores))
                if stored and not stored["shares"]:
                    _finish(name, folder)
            print(f"{len(stored['shares'])} {stored['threads']}" if stored and stored["shares"] else "done")
        case ["--job", job, out_dir]:
            _job(name, Path(out_dir), int(job))
        case ["--finish", out_dir]:
            _finish(name, Path(out_dir))
        case _:
            folder, stored = _plan(name, argv, 1, os.cpu_count() or 1)
            if stored:
                for number in range(len(stored["shares"])):
                    _job(name, folder, number + 1)
                _finish(name, folder)


def run_step(name: str, argv: Sequence[str] | None = None) -> int:
    """Run the step `sscdiar.recipe.<name>` as a command, and return its exit status."""
    # Collecting torch's objects at exit would take each job half a second.
    atexit.register(gc.freeze)
    words = sys.argv[1:] if argv is None else argv
    return run_guarded(f"steps_ssc/{name}.py", lambda: _run(name, words))
