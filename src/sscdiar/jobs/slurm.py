"""Slurm's commands, and what their answers mean.

`sbatch` submits a job, `squeue` lists its tasks, and `scontrol` tells the site's limits. We never ask `sacct`,
which works only where a site keeps accounts. `Scheduler` says what each method must do.
"""

import math
import os
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from sscdiar.jobs.array import JobArray, Submission
from sscdiar.jobs.scheduler import FAILED, HELD_AFTER_REQUEUE, OUT_OF_MEMORY, State, ask

# The job states of squeue(1). In all the others, a task is running or about to.
_MEANINGS: dict[str, State | str] = {
    "PENDING": State.WAITING,
    "REQUEUED": State.WAITING,
    "REQUEUE_FED": State.WAITING,
    "REQUEUE_HOLD": HELD_AFTER_REQUEUE,
    "SPECIAL_EXIT": HELD_AFTER_REQUEUE,
    "RESV_DEL_HOLD": "was held, because its reservation was deleted",
    "COMPLETED": State.OVER,
    "FAILED": FAILED,
    "CANCELLED": "was cancelled",
    "TIMEOUT": "ran out of time (raise --time)",
    "DEADLINE": "ran out of time (its deadline passed)",
    "OUT_OF_MEMORY": OUT_OF_MEMORY,
    "NODE_FAIL": "was lost with its node",
    "BOOT_FAIL": "was lost with its node",
    "PREEMPTED": "was preempted",
}


def _meaning(state: str, reason: str) -> State | str:
    """Only the reason tells a task that is held from one that waits for its turn."""
    if state == "PENDING" and re.search("held|hold", reason, re.IGNORECASE):
        return f"{HELD_AFTER_REQUEUE} ({reason})" if "requeue" in reason.lower() else State.HELD
    return _MEANINGS.get(state, State.RUNNING)


def _output_pattern(array: JobArray, part: Submission) -> str:
    """The tasks' logs as Slurm names them, so that its reason for killing a task lands there."""
    first, *rest = array.pieces(array.log_pattern)
    pieces = [first if first.startswith("/") else f"{Path.cwd()}/{first}", *rest]
    if part.offset or any("\\" in piece for piece in pieces):
        # %a is the index, not the task's number, and a backslash switches it off. The script logs in any case.
        return "/dev/null"
    return "%a".join(piece.replace("%", "%%") for piece in pieces)


class Slurm:
    """The `Scheduler` for Slurm. `clusters` is where the job went, if not to the local cluster."""

    title = "Slurm"
    commands: tuple[str, ...] = ("sbatch", "squeue", "scancel")
    task_variable = "SLURM_ARRAY_TASK_ID"

    def __init__(self, clusters: str = "") -> None:
        self._where = [f"--clusters={clusters}"] if clusters else []

    def following(self, submit: Sequence[str], printed: str = "") -> "Slurm":
        """With --clusters, sbatch prints `id;cluster`, and only that cluster knows the job."""
        taken = re.findall(r"^\d+;(\S+)$", printed, re.MULTILINE)
        asked = re.findall(r" (?:-M ?|--clusters?[= ])(\S+)", " ".join(submit))
        return Slurm((taken or asked or [os.environ.get("SBATCH_CLUSTERS", "")])[-1])

    @cached_property
    def _configuration(self) -> str:
        return ask(["scontrol", *self._where, "show", "config"]).stdout

    def _setting(self, name: str) -> int | None:
        found = re.search(rf"\b{name}\s*=\s*(\d+)", self._configuration)
        return int(found[1]) if found else None

    def array_limit(self) -> int | None:
        """Every index must be below MaxArraySize, and a site may limit the number of tasks further."""
        size = self._setting("MaxArraySize")
        if size is None:
            return None
        return max(0, min(size - 1, self._setting("max_array_tasks") or size))

    def submit_command(self, site: Sequence[str], array: JobArray, part: Submission, name: str) -> list[str]:
        limit = f"%{array.max_running}" if array.max_running else ""
        return [
            *(word for word in site if word not in ("--wait", "-W")),
            *("--parsable", f"--job-name={name}", f"--array={part.indices}{limit}", "--export=ALL"),
            *("--chdir=/", "--open-mode=append", f"--output={_output_pattern(array, part)}"),
        ]

    def cancel_command(self, name: str) -> list[str]:
        return ["scancel", *self._where, f"--name={name}"]

    def states(self, job: str) -> dict[int, State | str] | None:
        listing = ["--noheader", "--array", "--states=all", f"--jobs={job}", "--format=%K %T %r"]
        answer = ask(["squeue", *self._where, *listing])
        if answer.returncode:
            return {} if "Invalid job id" in answer.stderr else None
        rows = re.findall(r"^(\d+) (\w+) ?(.*)", answer.stdout, re.MULTILINE)
        return {int(index): _meaning(state, reason) for index, state, reason in rows}

    def fate(self, name: str, index: int, unseen_seconds: float) -> State | str:
        # A task that has run stays listed for MinJobAge, where 0 is for ever. One cancelled while it waits goes
        # at once.
        age = self._setting("MinJobAge")
        if age is not None and unseen_seconds < (age or math.inf):
            return "was cancelled before it started"
        return State.OVER
