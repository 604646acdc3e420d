"""Submitting a job array to a scheduler, so that it is cancelled if we are stopped.

A job array is one command that runs as several numbered tasks. We write a script for it, hand that to Slurm or Grid
Engine, and leave the waiting to `watch`. A separate process holds the command that cancels the job, and runs it
when we end, so even a launcher that is killed leaves no tasks running.
"""

import os
import re
import uuid
from collections.abc import Sequence
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.jobs.array import JobArray, Submission
from sscdiar.jobs.lifeline import Lifeline, afterwards
from sscdiar.jobs.scheduler import Scheduler, ask, command_environment
from sscdiar.jobs.script import job_script
from sscdiar.jobs.watch import Watch, refresh


class _Refused(SscdiarError):
    """The scheduler did not take a job."""


def _logs(array: JobArray) -> Path:
    return array.log(array.tasks[0]).absolute().parent


def _run_part(
    scheduler: Scheduler,
    submit: Sequence[str],
    array: JobArray,
    part: Submission,
    file_wait: int,
    lifeline: Lifeline,
) -> None:
    """Submit one job and wait for it. Whatever ends the wait early cancels the job."""
    stem = re.sub(r"[^A-Za-z_]", "", Path(array.log_pattern).name.split(".")[0])[:30]
    # The name is unique and known before the job exists, so the job can be cancelled at any moment.
    name = f"{stem or 'job'}-{uuid.uuid4().hex[:12]}"
    statuses = _logs(array) / f".{name}"
    script = statuses / "job.sh"
    with (
        afterwards(["rm", "-rf", str(statuses)]),
        afterwards(scheduler.cancel_command(name), command_environment()) as early_canceller,
    ):
        statuses.mkdir()
        text = job_script(array, scheduler.task_variable, part.offset, statuses, file_wait)
        script.write_bytes(os.fsencode(text))
        answer = ask([*scheduler.submit_command(submit, array, part, name), str(script)])
        job = re.search(r"^(\d+)(?:[.;]\S*)?$", answer.stdout, re.MULTILINE)
        if answer.returncode or job is None:
            lifeline.wait(0)
            said = " ".join((answer.stderr or answer.stdout).split())[-400:]
            raise _Refused(f"{submit[0]} refused the job: {said}; check the site's options in conf/")
        scheduler = scheduler.following(submit, answer.stdout)
        with afterwards(scheduler.cancel_command(name), command_environment()) as canceller:
            early_canceller.kill()
            Watch(scheduler, array, part, job[1], statuses, file_wait).wait(lifeline)
            canceller.kill()


def run_on_grid(
    scheduler: Scheduler, submit: Sequence[str], array: JobArray, file_wait: int, lifeline: Lifeline
) -> None:
    """Run an array through the site's command `submit`.

    An array past the scheduler's limit goes in parts, one after another, so that `max_running` still holds.
    """
    for task in array.tasks:
        array.start_log(task)
    scheduler = scheduler.following(submit)
    try:
        _run_part(scheduler, submit, array, Submission(array.tasks, array.tasks[0]), file_wait, lifeline)
    except _Refused:
        # Few arrays reach the limit, so the scheduler is asked for it only after a refusal.
        limit = scheduler.array_limit()
        if limit is None or array.tasks[-1] <= limit:
            raise
        if limit == 0:
            raise SscdiarError(
                f"this {scheduler.title} has job arrays switched off; run on one node, with --cmd local"
            ) from None
        for first in range(0, len(array.tasks), limit):
            part = Submission(array.tasks[first : first + limit], first_index=1)
            _run_part(scheduler, submit, array, part, file_wait, lifeline)
    # By Kaldi's custom, a step's results are beside its folder of logs.
    refresh(_logs(array).parent)
