"""Slurm's --clusters needs a second cluster and a database, so its commands are stand-ins here."""

import os

import pytest
from support.launcher import Launcher

from sscdiar.jobs.slurm import Slurm

# As in Slurm's manual: the id comes with its cluster, and no other cluster has heard of it.
COMMANDS = {
    "sbatch": 'echo "7;far"',
    "squeue": """case " $* " in
      *" --clusters=far "*) printf 'CLUSTER: far\\n%s\\n' "$LISTED" ;;
      *) echo "slurm_load_jobs error: Invalid job id specified" >&2; exit 1 ;;
    esac""",
    "scontrol": 'case " $* " in *" --clusters=far "*) echo "MinJobAge = 300 sec" ;; esac',
    "scancel": 'echo "$1" >>cancelled',
}


@pytest.mark.parametrize(
    ("listed", "message"), [("1 TIMEOUT", "ran out of time"), ("", "was cancelled before it started")]
)
def test_a_job_is_watched_and_cancelled_on_the_cluster_that_took_it(tmp_path, listed, message):
    for name, body in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "site.conf").write_text("command sbatch -M near,far\n")
    launcher = Launcher("local", tmp_path)
    launcher.kind = "slurm"
    launcher.environment.update(PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}", LISTED=listed)
    status, said = launcher.run("--config", "site.conf", "--file-wait", "1", "JOB=1", "log/JOB.log", "true")
    assert status == 1 and f"Slurm job 7: task 1 of 1 {message}" in said
    assert (tmp_path / "cancelled").read_text() == "--clusters=far\n"


@pytest.mark.parametrize(
    "flags", ["-M a,b", "-Ma,b", "--clusters a,b", "--clusters=a,b", "--cluster=a,b", ""]
)
def test_a_job_can_be_cancelled_before_sbatch_has_answered(monkeypatch, flags):
    monkeypatch.setenv("SBATCH_CLUSTERS", "other" if flags else "a,b")
    slurm = Slurm().following(["sbatch", "--cluster-constraint=x", *flags.split(), "--nodes=1"])
    assert slurm.cancel_command("name") == ["scancel", "--clusters=a,b", "--name=name"]
