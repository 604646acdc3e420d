"""Slurm's commands, and what their answers mean."""

import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

from sscdiar.jobs.array import JobArray
from sscdiar.jobs.scheduler import FAILED, OUT_OF_MEMORY, State, ask

_MEANINGS: dict[str, State | str] = {
    "PENDING": State.WAITING,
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


def _output_pattern(array: JobArray) -> str:
    """The tasks' logs as Slurm names them, so that its reason for killing a task lands there."""
    first, *rest = array.pieces(array.log_pattern)
    pieces = [first if first.startswith("/") else f"{Path.cwd()}/{first}", *rest]
    if any("\\" in piece for piece in pieces):
        # A backslash switches off %a. The script writes to the log by itself in any case.
        return "/dev/null"
    return "%a".join(piece.replace("%", "%%") for piece in pieces)


class Slurm:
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

    def submit_flags(self, array: JobArray, name: str) -> list[str]:
        limit = f"%{array.max_running}" if array.max_running else ""
        return [
            *("--parsable", f"--job-name={name}", f"--array={array.tasks[0]}-{array.tasks[-1]}{limit}"),
            *("--export=ALL", "--chdir=/", "--open-mode=append", f"--output={_output_pattern(array)}"),
        ]

    def cancel_command(self, name: str) -> list[str]:
        return ["scancel", *self._where, f"--name={name}"]

    def states(self, job: str, name: str) -> dict[int, State | str] | None:
        listing = ["--noheader", "--array", "--states=all", f"--jobs={job}", "--format=%K %T"]
        answer = ask(["squeue", *self._where, *listing])
        if answer.returncode:
            return {} if "Invalid job id" in answer.stderr else None
        rows = re.findall(r"^(\d+) (\w+)", answer.stdout, re.MULTILINE)
        return {int(task): _MEANINGS.get(state, State.RUNNING) for task, state in rows}

    def fate(self, job: str, name: str, task: int, unseen_seconds: float) -> State | str:
        # A task that has run stays listed for MinJobAge. One cancelled while it waits goes at once.
        config = ask(["scontrol", *self._where, "show", "config"]).stdout
        age = re.search(r"^MinJobAge\s*=\s*(\d+)", config, re.MULTILINE)
        if age and unseen_seconds < (int(age[1]) or math.inf):
            return "was cancelled before it started"
        return State.OVER
