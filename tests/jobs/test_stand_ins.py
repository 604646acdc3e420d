"""What the real schedulers of the tests cannot show, or would take minutes to."""

import os
import subprocess
from types import SimpleNamespace

import pytest
from support.launcher import Launcher

from sscdiar.jobs import sge, watch
from sscdiar.jobs.array import JobArray, Submission
from sscdiar.jobs.scheduler import FAILED, State

# This sbatch refuses more than two tasks, and runs the others before it answers.
SMALL_SLURM = {
    "sbatch": """for word; do case $word in --array=*) last=${word##*-} ;; esac; done
      [ "$last" -le 2 ] || { echo "Invalid job array specification" >&2; exit 1; }
      for index in $(seq "$last"); do SLURM_ARRAY_TASK_ID=$index bash "$word"; done
      echo "$last" >>sizes; echo 7""",
    "scontrol": 'echo "$CONFIGURATION"',
    "squeue": "",
    "scancel": "",
}


@pytest.mark.parametrize(
    "configuration",
    [
        "MaxArraySize = 3",
        "MaxArraySize = 1001\nSchedulerParameters = a=1,max_array_tasks=2",
        "MaxArraySize = 0",
    ],
)
def test_an_array_past_the_limit_goes_in_parts(tmp_path, configuration):
    for name, body in SMALL_SLURM.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    launcher = Launcher("local", tmp_path)
    launcher.kind = "slurm"
    launcher.environment.update(
        PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}", CONFIGURATION=configuration
    )
    status, said = launcher.run("JOB=1:5", "log/JOB.log", "sh", "-c", "echo JOB >>done")
    if configuration.endswith("= 0"):
        assert status == 1 and "has job arrays switched off" in said
    else:
        assert (status, (tmp_path / "sizes").read_text().split()) == (0, ["2", "2", "1"])
        assert (tmp_path / "done").read_text().split() == list("12345")


def test_the_scheduler_is_asked_seldom_and_a_jobs_end_is_seen_at_once(tmp_path, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    questions = []

    def wait(seconds):
        clock.now += seconds
        if clock.now > 310:
            (tmp_path / "1").write_text("0\n")

    def states(job):
        questions.append(clock.now)
        return {1: State.RUNNING}

    monkeypatch.setattr(watch, "time", SimpleNamespace(monotonic=lambda: clock.now))
    array = JobArray("log", ("true",))
    watching = watch.Watch(
        SimpleNamespace(states=states), array, Submission(array.tasks, 1), "7", tmp_path, 60
    )
    watching.wait(SimpleNamespace(wait=wait))
    assert sum(time < 60 for time in questions) == 4 and len(questions) == 13
    assert clock.now <= 311


@pytest.mark.parametrize(
    ("failed", "deleted_by", "status", "fate"),
    [
        (
            "44  : execd enforced h_rt limit",
            "NONE",
            137,
            "was killed at a limit (execd enforced h_rt limit; raise",
        ),
        ("100 : assumedly after job", "jo@login1", 137, "was cancelled by jo@login1"),
        ("0", "NONE", 1, FAILED),
        ("0", "NONE", 0, "State.OVER"),
        ("25  : rescheduling", "NONE", 137, "State.OVER"),
    ],
)
def test_univas_accounting_records(monkeypatch, failed, deleted_by, status, fate):
    record = "==========\nqname        all.q   \nfailed       {}    \ndeleted_by   {}\nexit_status  {}    \n"
    report = record.format("25  : rescheduling", "NONE", 137) + record.format(failed, deleted_by, status)
    monkeypatch.setattr(sge, "ask", lambda command: subprocess.CompletedProcess(command, 0, report, ""))
    assert str(sge.GridEngine().fate("name", 1, 0)).startswith(fate)
