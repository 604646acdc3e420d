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
from sscdiar.recipe.stamps import Stamp, describe_inputs, read_json, read_stamp, relative, write_json
from sscdiar.recipe.step import Plan, Step

log = logging.getLogger(__name__)

WORK = ".work"
REDO_VARIABLE = "SSCDIAR_REDO"
# Kaldi's queue.pl gives its jobs only PATH, so these travel with the plan.
_CARRIED_VARIABLES = (
    *("KALDI_ROOT", "LD_LIBRARY_PATH", "SSCDIAR_CACHE", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"),
    *("HF_HOME", "HF_HUB_CACHE", "HF_HUB_OFFLINE"),
)


def _load(name: str, argv: Sequence[str]) -> tuple[Step, argparse.Namespace]:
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


def _plan(name: str, argv: Sequence[str], jobs: int, cores: int) -> tuple[Path, dict[str, Any] | None]:
    """The step's folder and its stored plan, which is None when there is nothing to do."""
    step, arguments = _load(name, argv)
    folder, plan = arguments.out_dir, Plan()
    step.plan(arguments, plan)
    if before := read_stamp(folder):
        before.settings = plan.brought_up_to_date(before.settings)
    inputs = describe_inputs(plan.inputs, folder, before)
    stamp = Stamp(step.STAGE, plan.settings, inputs, [relative(path, folder) for path in plan.needs])
    work, redo = folder / WORK, os.environ.get(REDO_VARIABLE) == "true"
    if before and before.is_whole(folder) and before.fingerprint == stamp.fingerprint and not redo:
        replace(before, inputs=inputs, needs=stamp.needs).write(folder)
        shutil.rmtree(work, ignore_errors=True)
        log.info("%s is up to date", folder)
        return folder, None

    earlier = read_json(work / "plan.json") if (work / "plan.json").exists() else {}
    if earlier.get("fingerprint") == stamp.fingerprint and not redo:
        shares, parts = earlier["shares"], earlier["parts"]
        done = sum((work / parts / str(job + 1)).is_dir() for job in range(len(shares)))
        log.info("%s: going on, with %d of %d jobs done", folder, done, len(shares))
    else:
        shutil.rmtree(work, ignore_errors=True)
        # A new name, so that a job left over from another plan has nowhere to put its part.
        shares, parts = balance(plan.items, jobs), uuid.uuid4().hex[:8]
    (work / parts).mkdir(parents=True, exist_ok=True)
    stored = {
        "fingerprint": stamp.fingerprint,
        "folder": str(Path.cwd()),
        "argv": list(argv),
        "environment": {name: os.environ[name] for name in _CARRIED_VARIABLES if os.environ.get(name)},
        "shares": shares,
        "parts": parts,
        # Threads do not depend on the number of jobs, so neither does rounding.
        "threads": max(1, cores // max(1, len(plan.items))),
        "stamp": asdict(stamp),
    }
    write_json(work / "plan.json", stored)
    return folder, stored


def _resume(name: str, folder: Path) -> tuple[Step, argparse.Namespace, dict[str, Any], Path]:
    work = folder.resolve() / WORK
    stored = read_json(_wait_for(work / "plan.json"))
    os.chdir(stored["folder"])
    for variable in _CARRIED_VARIABLES:
        if not os.environ.get(variable) and variable in stored.get("environment", ()):
            os.environ[variable] = stored["environment"][variable]
    step, arguments = _load(name, stored["argv"])
    arguments.threads, arguments.settings = stored["threads"], stored["stamp"]["settings"]
    return step, arguments, stored, work / stored["parts"]


def _sync(folder: Path) -> None:
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb") as file:
                os.fsync(file.fileno())


def _job(name: str, folder: Path, job: int) -> None:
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
    step, arguments, stored, parts = _resume(name, folder)
    folder, result = parts.parents[1], parts / "result"
    shutil.rmtree(result, ignore_errors=True)
    result.mkdir()
    step.finish(arguments, [_wait_for(parts / str(job + 1)) for job in range(len(stored["shares"]))], result)
    _sync(result)

    outputs = sorted(str(path.relative_to(result)) for path in result.rglob("*") if path.is_file())
    before = read_stamp(folder)
    stale = set(before.outputs if before else ()) - set(outputs)
    # Only files that a stamp lists are ever removed, so the unfinished stamp lists both old and new.
    stamp = replace(Stamp(**stored["stamp"]), outputs=sorted({*outputs, *stale}))
    stamp.write(folder)
    for path in (folder / output for output in stale):
        if path.resolve().is_relative_to(folder):
            path.unlink(missing_ok=True)
            if path.parent != folder and path.parent.is_dir() and not any(path.parent.iterdir()):
                path.parent.rmdir()
    for output in outputs:
        (folder / output).parent.mkdir(parents=True, exist_ok=True)
        (result / output).replace(folder / output)
    replace(stamp, outputs=outputs, complete=True).write(folder)
    shutil.rmtree(folder / WORK, ignore_errors=True)


def _run(name: str, argv: Sequence[str]) -> None:
    match argv:
        case ["--plan", jobs, cores, *rest]:
            folder, stored = _plan(name, rest, int(jobs), int(cores))
            if stored and stored["shares"]:
                print(len(stored["shares"]), stored["threads"])
                return
            if stored:
                _finish(name, folder)
            print("done")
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
    # Collecting torch's objects at exit would take each job half a second.
    atexit.register(gc.freeze)
    words = sys.argv[1:] if argv is None else argv
    return run_guarded(f"steps_ssc/{name}.py", lambda: _run(name, words))
