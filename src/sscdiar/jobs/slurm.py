"""Slurm's commands, and what their answers mean."""

import math
import re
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

    def submit_flags(self, array: JobArray, name: str) -> list[str]:
        limit = f"%{array.max_running}" if array.max_running else ""
        return [
            *("--parsable", f"--job-name={name}", f"--array={array.tasks[0]}-{array.tasks[-1]}{limit}"),
            *("--export=ALL", "--chdir=/", "--open-mode=append", f"--output={_output_pattern(array)}"),
        ]

    def cancel_command(self, name: str) -> list[str]:
        return ["scancel", f"--name={name}"]

    def states(self, job: str, name: str) -> dict[int, State | str] | None:
        answer = ask(["squeue", "--noheader", "--array", "--states=all", f"--jobs={job}", "--format=%K %T"])
        if answer.returncode:
            return {} if "Invalid job id" in answer.stderr else None
        rows = re.findall(r"^(\d+) (\w+)", answer.stdout, re.MULTILINE)
        return {int(task): _MEANINGS.get(state, State.RUNNING) for task, state in rows}

    def fate(self, job: str, name: str, task: int, unseen_seconds: float) -> State | str:
        # A task that has run stays listed for MinJobAge. One cancelled while it waits goes at once.
        age = re.search(r"^MinJobAge\s*=\s*(\d+)", ask(["scontrol", "show", "config"]).stdout, re.MULTILINE)
        if age and unseen_seconds < (int(age[1]) or math.inf):
            return "was cancelled before it started"
        return State.OVER
