"""Run a command, or an array of them, here or on a grid, and wait for it.

usage: utils/launch.py local|slurm|sge [OPTIONS] [JOB=1:N] LOG COMMAND...
       utils/launch.py local|slurm|sge --check
 e.g.: utils/launch.py slurm --mem 4G JOB=1:8 exp/log/echo.JOB.log echo task JOB

Each task's number replaces JOB in LOG and COMMAND. No shell reads the command.

options:
  --num-threads N   cores for each task (default: 1)
  --max-jobs-run N  tasks that may run at once
  --mem SIZE        memory for each task, such as 2G (grids only)
  --time H:MM:SS    time limit for each task (grids only)
  --gpu N           GPUs for each task; locally, tasks then run one at a time
  --config FILE     the site's options (default: conf/slurm.conf or conf/sge.conf)
  --file-wait S     seconds that a shared file system may take to show a file
  --check           only check that the scheduler's commands exist
  -q QUEUE, ...     as in Kaldi, a flag with one dash goes to the scheduler with its value
"""

import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from sscdiar.core.command import run_guarded
from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.jobs.array import JobArray
from sscdiar.jobs.grid import run_on_grid
from sscdiar.jobs.lifeline import Lifeline, Stopped
from sscdiar.jobs.local import run_locally
from sscdiar.jobs.scheduler import Scheduler
from sscdiar.jobs.sge import GridEngine
from sscdiar.jobs.site import read_site
from sscdiar.jobs.slurm import Slurm

SCHEDULERS: dict[str, Scheduler] = {"slurm": Slurm(), "sge": GridEngine()}
FILE_WAIT_SECONDS = 60
MAX_TASKS = 100_000

_RANGE = re.compile(r"(\w+)=(\d{1,9})(?::(\d{1,9}))?")
_OWN_OPTIONS = ("max-jobs-run", "config", "file-wait", "check")
_RESOURCES = ("num-threads", "mem", "time", "gpu")
# A scheduler's own flag takes one value, except for these.
_VALUES_OF_FLAG = {"-V": 0, "-cwd": 0, "-pe": 2}


class _CommandLine(NamedTuple):
    """`options` are the launcher's, and `flags` the scheduler's. `words` are the log and the command."""

    options: dict[str, str]
    flags: list[str]
    tasks: re.Match[str] | None
    words: list[str]


def _take(words: list[str], count: int, flag: str) -> list[str]:
    """Remove a flag's values from the front of `words`."""
    if len(words) < count:
        raise SscdiarError(f"{flag} needs a value (see --help)")
    return [words.pop(0) for _ in range(count)]


def _split(words: list[str]) -> _CommandLine:
    """As in Kaldi, options may stand before the range of tasks or after it. Of a repeated one, the last wins."""
    options: dict[str, str] = {}
    flags: list[str] = []
    tasks = None
    while words:
        if words[0].startswith("--"):
            name, equals, value = words.pop(0)[2:].partition("=")
            if not equals and name != "check":
                [value] = _take(words, 1, f"--{name}")
            options[name.replace("_", "-")] = value
        elif words[0].startswith("-"):
            flag = words.pop(0)
            flags += [flag, *_take(words, _VALUES_OF_FLAG.get(flag, 1), flag)]
            if flags[-1].startswith("JOB="):
                raise SscdiarError(f"{flag} needs a value before {flags[-1]} (see --help)")
        elif tasks is None and (tasks := _RANGE.fullmatch(words[0])):
            words.pop(0)
        else:
            break
    return _CommandLine(options, flags, tasks, words)


def _whole_number(options: dict[str, str], name: str, least: int) -> int | None:
    text = options.get(name)
    if text is not None and not (re.fullmatch(r"[0-9]{1,9}", text) and int(text) >= least):
        raise SscdiarError(f"--{name} must be a whole number from {least}, not {text!r}")
    return None if text is None else int(text)


def _job_array(options: dict[str, str], tasks: re.Match[str] | None, words: list[str]) -> JobArray:
    """The array that the command line describes. `words` are the log's name and then the command."""
    if len(words) < 2:
        raise SscdiarError("give a log file and a command (see --help)")
    if re.fullmatch(r"\w+=[^/.]*", words[0]):
        raise SscdiarError(f"{words[0]} is not an option, a range such as JOB=1:4, or a log (see --help)")
    variable = ""
    numbers = range(1, 2)
    if tasks:
        variable = tasks[1]
        numbers = range(int(tasks[2]), int(tasks[3] or tasks[2]) + 1)
        if not (numbers.start >= 1 and 1 <= len(numbers) <= MAX_TASKS):
            raise SscdiarError(f"{tasks[0]}: give from 1 to {MAX_TASKS} tasks, numbered from 1 up")
        if len(numbers) > 1 and variable not in words[0]:
            raise SscdiarError(f"{words[0]}: put {variable} in the log's name, so that each task has its own")
    threads = _whole_number(options, "num-threads", 1) or 1
    running = _whole_number(options, "max-jobs-run", 1)
    return JobArray(words[0], tuple(words[1:]), variable, numbers, threads, running)


def _refuse_unknown(options: Iterable[str], known: Sequence[str]) -> None:
    for name in options:
        if name not in known:
            raise SscdiarError(f"unknown option --{name}; {suggest(name, known, '--')}")


def _launch_locally(options: dict[str, str], tasks: re.Match[str] | None, words: list[str]) -> None:
    """Run the tasks on this machine. Tasks that want a GPU run one at a time, unless told otherwise."""
    _refuse_unknown(options, _OWN_OPTIONS + _RESOURCES)
    if "check" not in options:
        if _whole_number(options, "gpu", 0):
            options.setdefault("max-jobs-run", "1")
        run_locally(_job_array(options, tasks, words), Lifeline())


def _launch(kind: str, words: list[str], conf: Path) -> None:
    """Run the command line with the launcher `kind`, after checking that this machine has its scheduler."""
    options, flags, tasks, words = _split(words)
    if kind == "local":
        # Like run.pl, this passes over a scheduler's flags, so that one command line serves everywhere.
        return _launch_locally(options, tasks, words)
    if kind not in SCHEDULERS:
        raise SscdiarError(f"unknown launcher {kind}; {suggest(kind, ['local', *SCHEDULERS])}")
    scheduler = SCHEDULERS[kind]
    site = read_site(Path(options.get("config", conf / f"{kind}.conf")))
    for command in (site.command[0], *scheduler.commands[1:]):
        if shutil.which(command) is None:
            raise SscdiarError(
                f"{command} is not on PATH, so {scheduler.title} cannot be used; "
                "to run on this machine, use --cmd local"
            )
    _refuse_unknown(options, [*_OWN_OPTIONS, *_RESOURCES, *site.rules])
    resources = {name: value for name, value in options.items() if name not in _OWN_OPTIONS}
    submit = [*site.command, *site.flags(resources), *flags]
    if "check" not in options:
        file_wait = _whole_number(options, "file-wait", 1) or FILE_WAIT_SECONDS
        run_on_grid(scheduler, submit, _job_array(options, tasks, words), file_wait, Lifeline())


def main(words: list[str], conf: Path) -> int:
    """Run the command line `words`. The folder `conf` has the default site options."""
    if not words or {"-h", "--help"} & set(words[:2]):
        print(__doc__, end="", file=sys.stdout if words else sys.stderr)
        return 0 if words else 2
    try:
        return run_guarded("launch.py", lambda: _launch(words[0], words[1:], conf))
    except Stopped as stopped:
        print(f"launch.py: stopped by {stopped}; its tasks are cancelled", file=sys.stderr)
        return 128 + stopped.number
