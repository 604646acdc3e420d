"""Submitting a job array to a scheduler, and waiting for it.

A task has succeeded only once its status file is seen here. That is written last, so a shared file
system that shows files late is waited for. The scheduler is asked only to learn of tasks that died.
"""

import logging
import os
import re
import tempfile
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.jobs.array import JobArray, describe_status, tail
from sscdiar.jobs.lifeline import Lifeline, afterwards
from sscdiar.jobs.scheduler import FAILED, OUT_OF_MEMORY, Scheduler, State, ask
from sscdiar.jobs.script import job_script

logger = logging.getLogger(__name__)

_LONGEST_PAUSE = 10.0
_SECONDS_TO_EXPLAIN = 3.0
_SECONDS_TO_NOTICE = 120.0


def _refresh(folder: Path) -> None:
    """Change a folder, which makes an NFS client forget what it knew to be missing there."""
    with suppress(OSError), tempfile.NamedTemporaryFile(dir=folder, prefix=".refresh"):
        pass


class _Watch:
    """The tasks of a submitted array that have not yet been seen to succeed."""

    def __init__(self, scheduler: Scheduler, array: JobArray, job: str, statuses: Path, file_wait: int):
        self.scheduler, self.array, self.statuses, self.file_wait = scheduler, array, statuses, file_wait
        self.job, self.name = job, statuses.name.lstrip(".")
        self.last_alive = dict.fromkeys(array.tasks, time.monotonic())
        self.over_since: dict[int, float] = {}
        self.any_started = False

    def _status(self, task: int) -> int | None:
        try:
            text = (self.statuses / str(task)).read_text()
            return int(text) if text.endswith("\n") else None
        except (OSError, ValueError):
            return None

    def _states(self, tasks: Sequence[int]) -> dict[int, State | str]:
        """The states of `tasks` up to the first that failed, or none if the scheduler is silent."""
        listed = self.scheduler.states(self.job, self.name)
        if listed is None:
            return {}
        states = {task: listed[task] for task in tasks if task in listed}
        for task in tasks:
            if any(isinstance(state, str) for state in states.values()):
                break
            if task not in listed and self._status(task) != 0:
                unseen = time.monotonic() - self.last_alive[task]
                states[task] = self.scheduler.fate(self.job, self.name, task, unseen)
        return states

    def _failure(self, task: int, verdict: str | None, lifeline: Lifeline) -> SscdiarError:
        """The error, after a moment for the other half of the story: the status, or the reason for a signal."""
        deadline = time.monotonic() + _SECONDS_TO_EXPLAIN
        while True:
            status = self._status(task)
            if verdict is None and status is not None and status > 128:
                state = self._states([task]).get(task)
                verdict = state if isinstance(state, str) else None
            if verdict not in (None, FAILED):
                break
            if (status and (verdict or status <= 128)) or time.monotonic() > deadline:
                verdict = describe_status(status) if status else verdict
                break
            lifeline.wait(0.5)
        if status is None or status > 128:
            # The scheduler may still be writing its reason into the log.
            lifeline.wait(0.5)
        # Where Slurm polices memory by sampling, only the log tells this from any other failure.
        if verdict == FAILED and "job memory limit" in " ".join(tail(self.array.log(task))):
            verdict = OUT_OF_MEMORY
        return self._error(task, str(verdict))

    def _error(self, task: int, cause: str) -> SscdiarError:
        return SscdiarError(f"{self.scheduler.title} job {self.job}: {self.array.failure(task, cause)}")

    def read_statuses(self, lifeline: Lifeline) -> None:
        _refresh(self.statuses)
        for task in sorted(int(path.name) for path in self.statuses.glob("[0-9]*")):
            if task in self.last_alive and (status := self._status(task)) is not None:
                if status:
                    raise self._failure(task, None, lifeline)
                del self.last_alive[task]
                self.any_started = True

    def ask_scheduler(self, lifeline: Lifeline) -> None:
        for task, state in self._states(list(self.last_alive)).items():
            now = time.monotonic()
            self.any_started |= state is not State.WAITING
            if self._status(task) == 0:
                continue
            if isinstance(state, str):
                raise self._failure(task, state, lifeline)
            if state is not State.OVER:
                self.last_alive[task] = now
                self.over_since.pop(task, None)
            elif now - self.over_since.setdefault(task, now) > self.file_wait:
                raise self._error(
                    task,
                    f"left the queue, and no result showed within {self.file_wait} s: it was cancelled, or "
                    "the nodes do not share this folder (raise --file-wait if it is only slow)",
                )

    def wait(self, lifeline: Lifeline) -> None:
        start, noticed = time.monotonic(), False
        next_question = start + 1
        while self.last_alive:
            # Short jobs are noticed at once, and long ones do not burden the scheduler.
            waited = time.monotonic() - start
            lifeline.wait(min(0.1 + waited / 100, 1.0))
            self.read_statuses(lifeline)
            if self.last_alive and time.monotonic() >= next_question:
                self.ask_scheduler(lifeline)
                next_question = time.monotonic() + min(1 + waited / 20, _LONGEST_PAUSE)
            if waited > _SECONDS_TO_NOTICE and not (self.any_started or noticed):
                logger.info("job %s has not started yet; %s says why", self.job, self.scheduler.commands[1])
                noticed = True


def run_on_grid(
    scheduler: Scheduler, submit: Sequence[str], array: JobArray, file_wait: int, lifeline: Lifeline
) -> None:
    """Submit with the site's command `submit`. Whatever ends the wait early cancels the job."""
    for task in array.tasks:
        array.start_log(task)
    logs = array.log(array.tasks[0]).absolute().parent
    stem = re.sub(r"[^A-Za-z_]", "", Path(array.log_pattern).name.split(".")[0])[:30]
    # The name is unique and known before the job exists, so the job can be cancelled at any moment.
    name = f"{stem or 'job'}-{uuid.uuid4().hex[:12]}"
    statuses = logs / f".{name}"
    script = statuses / "job.sh"
    with (
        afterwards(["rm", "-rf", str(statuses)]),
        afterwards(scheduler.following(submit).cancel_command(name)) as early_canceller,
    ):
        statuses.mkdir()
        script.write_bytes(os.fsencode(job_script(array, scheduler.task_variable, statuses, file_wait)))
        answer = ask([*submit, *scheduler.submit_flags(array, name), str(script)])
        job = re.search(r"^(\d+)(?:[.;]\S*)?$", answer.stdout, re.MULTILINE)
        if answer.returncode or job is None:
            lifeline.wait(0)
            said = " ".join((answer.stderr or answer.stdout).split())[-400:]
            raise SscdiarError(f"{submit[0]} refused the job: {said}; check the site's options in conf/")
        scheduler = scheduler.following(submit, answer.stdout)
        with afterwards(scheduler.cancel_command(name)) as canceller:
            early_canceller.kill()
            _Watch(scheduler, array, job[1], statuses, file_wait).wait(lifeline)
            canceller.kill()
    # By Kaldi's custom, a step's results are beside its folder of logs.
    _refresh(logs.parent)
