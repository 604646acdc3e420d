"""What the launcher needs from a scheduler."""

import os
import subprocess
from collections.abc import Sequence
from enum import Enum, auto
from typing import Protocol

from sscdiar.jobs.array import JobArray, Submission

FAILED = "failed"
OUT_OF_MEMORY = "ran out of memory (raise --mem)"
HELD_AFTER_REQUEUE = "was requeued and held, so it would not have run again by itself"

_ANSWER_SECONDS = 60
# Slurm's commands take options from the environment. These would filter what is listed or cancelled, make sbatch
# wait for the job, or keep Slurm's reason for killing a task out of its log. Others, such as an account, stay.
_DROPPED_PREFIXES = ("SQUEUE_", "SCANCEL_")
_DROPPED_VARIABLES = ("SBATCH_WAIT", "SBATCH_ERROR", "SBATCH_INPUT")


class State(Enum):
    """A task of which the scheduler has nothing bad to say."""

    WAITING = auto()
    HELD = auto()
    RUNNING = auto()
    OVER = auto()


class Scheduler(Protocol):
    """Slurm or Grid Engine. A task's state is a `State`, or its failure in words that follow "task 3".

    A scheduler knows a task by its index in a `Submission`. `commands` submit, list and cancel jobs.
    """

    title: str
    commands: tuple[str, ...]
    task_variable: str

    def following(self, submit: Sequence[str], printed: str = "") -> "Scheduler":
        """The scheduler to ask about a job that the command `submit` sends, given what it has printed so far."""

    def array_limit(self) -> int | None:
        """How many tasks, indexed from 1, may be submitted at once; or None if the scheduler does not say."""

    def submit_command(self, site: Sequence[str], array: JobArray, part: Submission, name: str) -> list[str]:
        """The site's command, made to submit `part` under `name`, print only its id, and return at once."""

    def cancel_command(self, name: str) -> list[str]:
        """The command that cancels every task that was submitted under `name`."""

    def states(self, job: str) -> dict[int, State | str] | None:
        """The tasks that are listed, by index, or None if the scheduler does not answer."""

    def fate(self, name: str, index: int, unseen_seconds: float) -> State | str:
        """What became of a task that is no longer listed."""


def command_environment() -> dict[str, str]:
    """Our environment, without the variables that would change what a scheduler's commands do for us."""
    return {
        name: value
        for name, value in os.environ.items()
        if not (name.startswith(_DROPPED_PREFIXES) or name in _DROPPED_VARIABLES)
    }


def ask(command: Sequence[str]) -> subprocess.CompletedProcess[str]:
    """Run a scheduler's command. One that is absent or hangs counts as failed."""
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=command_environment(),
            timeout=_ANSWER_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
