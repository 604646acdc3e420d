"""A job array as Kaldi's launchers take it: `JOB=1:N log/name.JOB.log command...`.

The command runs N times, and in each task `JOB` stands for that task's number. The local launcher and those for
grids share this description, and so write the same logs and give the same errors.
"""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sscdiar.core.errors import SscdiarError

THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)
_TAIL_LINES = 15
_TAIL_BYTES = 4000


def tail(path: Path) -> list[str]:
    """The last lines of a log, or none if it cannot be read."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            return file.read().decode(errors="replace").splitlines()[-_TAIL_LINES:]
    except OSError:
        return []


@dataclass(frozen=True)
class JobArray:
    """One command, run once for each of `tasks` with the task's number in place of `variable`.

    The command is a list of words that no shell reads. A single job has no variable.
    """

    log_pattern: str
    words: tuple[str, ...]
    variable: str = ""
    tasks: range = range(1, 2)
    threads: int = 1
    max_running: int | None = None

    def pieces(self, text: str) -> list[str]:
        """The parts of `text` between which a task's number goes."""
        return text.split(self.variable) if self.variable else [text]

    def log(self, task: int) -> Path:
        """The path of one task's log."""
        return Path(str(task).join(self.pieces(self.log_pattern)))

    def command(self, task: int) -> list[str]:
        """The words of one task's command."""
        return [str(task).join(self.pieces(word)) for word in self.words]

    def thread_limits(self) -> dict[str, str]:
        """The variables that keep a task's numerical libraries to the cores that it was given."""
        return dict.fromkeys(THREAD_VARIABLES, str(self.threads))

    def start_log(self, task: int) -> None:
        """Replace an earlier run's log with the task's command."""
        path = self.log(task)
        command = shlex.join(self.command(task))
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(os.fsencode("".join(f"# {line}\n" for line in command.split("\n"))))
        except OSError as error:
            raise SscdiarError(f"cannot write {path}: {error.strerror}") from None

    def failure(self, task: int, cause: str) -> SscdiarError:
        """The error for a task that ended badly, with the end of its own log."""
        lines = "".join(f"\n  {line}" for line in tail(self.log(task)))
        which = f"task {task} of {self.tasks[-1]}" if self.variable else "the task"
        return SscdiarError(f"{which} {cause}; its log {self.log(task)} ends:{lines}")


class Submission(NamedTuple):
    """The tasks of an array that go to a scheduler together, which numbers them from `first_index`."""

    tasks: range
    first_index: int

    @property
    def offset(self) -> int:
        """A task's number less the scheduler's index for it."""
        return self.tasks[0] - self.first_index

    @property
    def indices(self) -> str:
        """The range of indices as both schedulers write it, such as `1-40`."""
        return f"{self.first_index}-{self.tasks[-1] - self.offset}"


def describe_status(status: int) -> str:
    """A shell's exit status in words, to follow "task 3"."""
    if status == 128 + 9:
        return "was killed (signal 9), perhaps for lack of memory"
    if 128 < status < 160:
        return f"was stopped by signal {status - 128}"
    return f"failed with status {status}"
