"""What the launcher needs from a scheduler."""

import os
import subprocess
from collections.abc import Sequence
from enum import Enum, auto
from typing import Protocol

from sscdiar.jobs.array import JobArray

FAILED = "failed"
OUT_OF_MEMORY = "ran out of memory (raise --mem)"

_ANSWER_SECONDS = 60


class State(Enum):
    """A task of which the scheduler has nothing bad to say."""

    WAITING = auto()
    RUNNING = auto()
    OVER = auto()


class Scheduler(Protocol):
    """A task's state is a `State`, or its failure in words that follow "task 3"."""

    title: str
    commands: tuple[str, ...]
    task_variable: str

    def following(self, submit: Sequence[str], printed: str = "") -> "Scheduler":
        """The scheduler to ask about a job that the command `submit` sends, given what it has printed so far."""

    def submit_flags(self, array: JobArray, name: str) -> list[str]:
        """The flags that submit the array under `name`, and print only its id."""

    def cancel_command(self, name: str) -> list[str]: ...

    def states(self, job: str, name: str) -> dict[int, State | str] | None:
        """The tasks that are listed, or None if the scheduler does not answer."""

    def fate(self, job: str, name: str, task: int, unseen_seconds: float) -> State | str:
        """What became of a task that is no longer listed."""


def ask(command: Sequence[str]) -> subprocess.CompletedProcess[str]:
    """Run a scheduler's command. One that is absent or hangs counts as failed."""
    # Slurm takes a user's own filters and formats from these.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=environment,
            timeout=_ANSWER_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
