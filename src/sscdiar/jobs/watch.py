"""Waiting for submitted tasks, while asking the scheduler as seldom as we can.

A task has succeeded only once its status file is seen here. That is written last, so a shared file system that
shows files late is waited for. The scheduler is asked only to learn of tasks that died or are held.
"""

import logging
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.jobs.array import JobArray, Submission, describe_status, tail
from sscdiar.jobs.lifeline import Lifeline
from sscdiar.jobs.scheduler import FAILED, OUT_OF_MEMORY, Scheduler, State

logger = logging.getLogger(__name__)

# The pause between two questions to the scheduler doubles, from the first of these seconds to the second.
_FIRST_PAUSE = 2.0
_LONGEST_PAUSE = 30.0
# The pause starts again from here after a task has ended badly, since the scheduler will soon know why.
_PAUSE_AFTER_A_FAILURE = 0.5
_SECONDS_TO_NOTICE = 120.0


def refresh(folder: Path) -> None:
    """Change a folder, which makes an NFS client forget what it knew to be missing there."""
    with suppress(OSError), tempfile.NamedTemporaryFile(dir=folder, prefix=".refresh"):
        pass


class Watch:
    """Follows the tasks of one job until all have succeeded, and raises an error for the first that does not."""

    def __init__(
        self,
        scheduler: Scheduler,
        array: JobArray,
        part: Submission,
        job: str,
        statuses: Path,
        file_wait: int,
    ) -> None:
        self._scheduler = scheduler
        self._array = array
        self._offset = part.offset
        self._job = job
        self._statuses = statuses
        self._file_wait = file_wait
        # For each task that has not yet succeeded, when the scheduler last listed it.
        self._last_listed = dict.fromkeys(part.tasks, time.monotonic())
        self._over_since: dict[int, float] = {}
        self._started: set[int] = set()
        self._ended_badly: set[int] = set()
        self._said: set[str] = set()
        self._ask_after(_FIRST_PAUSE)

    def _ask_after(self, pause: float) -> None:
        self._pause = min(pause, _LONGEST_PAUSE)
        self._next_question = time.monotonic() + self._pause

    def _say_once(self, news: str) -> None:
        if news not in self._said:
            self._said.add(news)
            logger.info("%s job %s %s", self._scheduler.title, self._job, news)

    def _status(self, task: int) -> int | None:
        """A task's exit status, once it has been written in full."""
        try:
            text = (self._statuses / str(task)).read_text()
            return int(text) if text.endswith("\n") else None
        except (OSError, ValueError):
            return None

    def _error(self, task: int, cause: str) -> SscdiarError:
        return SscdiarError(f"{self._scheduler.title} job {self._job}: {self._array.failure(task, cause)}")

    def _failure(self, task: int, verdict: str, lifeline: Lifeline) -> SscdiarError:
        """The error for a task of which the scheduler gave this verdict."""
        # The scheduler may still be writing its reason into the log.
        lifeline.wait(0.5)
        if verdict != FAILED:
            return self._error(task, verdict)
        # Where Slurm polices memory by sampling, only the log tells this from any other failure.
        if "job memory limit" in " ".join(tail(self._array.log(task))):
            return self._error(task, OUT_OF_MEMORY)
        refresh(self._statuses)
        status = self._status(task)
        return self._error(task, describe_status(status) if status else FAILED)

    def _read_statuses(self) -> None:
        """Take note of the tasks that have written their exit status since the last look."""
        refresh(self._statuses)
        ended = {int(path.name) for path in self._statuses.glob("[0-9]*")}
        # A task that has started again has removed the status of its last try.
        self._ended_badly &= ended
        for task in sorted(ended & self._last_listed.keys()):
            status = self._status(task)
            if status is None:
                continue
            if status == 0:
                del self._last_listed[task]
                self._ended_badly.discard(task)
                self._over_since.pop(task, None)
            elif task not in self._ended_badly:
                # Only the scheduler knows whether it stopped the task, and whether it will run it again.
                self._ended_badly.add(task)
                if len(self._ended_badly) == 1:
                    self._ask_after(_PAUSE_AFTER_A_FAILURE)
            self._started.add(task)

    def _note(self, task: int, state: State) -> None:
        """Remember what the scheduler says of a task, and tell the user why it will take longer."""
        if state is State.OVER:
            self._over_since.setdefault(task, time.monotonic())
        else:
            self._last_listed[task] = time.monotonic()
            self._over_since.pop(task, None)
        if state is State.HELD:
            self._say_once("has a task that is held; waiting until someone releases it")
        elif state is not State.WAITING:
            self._started.add(task)
        elif task in self._started:
            self._say_once("has a task that was requeued; waiting for it to run again")

    def _ask_scheduler(self, lifeline: Lifeline) -> None:
        """Learn the state of each unfinished task, and raise the error of one that has failed for good."""
        listed = self._scheduler.states(self._job)
        if listed is None:
            if self._ended_badly:
                raise self._failure(min(self._ended_badly), FAILED, lifeline)
            return
        # The tasks that are listed come first, since one's failure may be why the others are gone.
        for task in sorted(self._last_listed, key=lambda task: task - self._offset not in listed):
            state = listed.get(task - self._offset)
            if state is None and self._status(task) != 0:
                unseen = time.monotonic() - self._last_listed[task]
                state = self._scheduler.fate(self._statuses.name.lstrip("."), task - self._offset, unseen)
            if state is None or self._status(task) == 0:
                continue
            if isinstance(state, str):
                raise self._failure(task, state, lifeline)
            self._note(task, state)

    def _check_departed(self, lifeline: Lifeline) -> None:
        """Give up on a task that has left the queue, of whose end the scheduler has no record."""
        for task, since in self._over_since.items():
            if task in self._ended_badly:
                raise self._failure(task, FAILED, lifeline)
            if time.monotonic() - since > self._file_wait:
                raise self._error(
                    task,
                    f"left the queue, and no result showed within {self._file_wait} s: it was cancelled, or "
                    "the nodes do not share this folder (raise --file-wait if it is only slow)",
                )

    def wait(self, lifeline: Lifeline) -> None:
        """Return once every task has succeeded."""
        start = time.monotonic()
        while self._last_listed:
            # Looking at files costs the scheduler nothing, so a short job's end is noticed at once.
            waited = time.monotonic() - start
            lifeline.wait(min(0.1 + waited / 100, 1.0))
            self._read_statuses()
            self._check_departed(lifeline)
            if self._last_listed and time.monotonic() >= self._next_question:
                self._ask_scheduler(lifeline)
                self._ask_after(2 * self._pause)
            if waited > _SECONDS_TO_NOTICE and not self._started:
                self._say_once(f"has not started yet; {self._scheduler.commands[1]} says why")
