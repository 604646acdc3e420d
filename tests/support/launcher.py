"""Running utils/launch.py as a user does, on this machine or on the schedulers that .ci/ starts."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "utils/launch.py"
SGE_COMMANDS = Path("/var/spool/sscdiar-sge/bin")
# Keeps a task busy, and tells the test which process to watch.
SLEEP = ("sh", "-c", "echo asleep JOB; sleep 300 & echo $! >pid.JOB; wait")


def _answers(command, environment):
    try:
        return subprocess.run(command, env=environment, capture_output=True, timeout=20).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def environment_for(kind):
    """An environment in which `kind` is the test cluster. A site's real cluster is never used."""
    environment = dict(os.environ)
    if kind == "slurm":
        conf = Path(environment.setdefault("SLURM_CONF", "/etc/slurm/slurm.conf"))
        if not (
            conf.is_file()
            and "ClusterName=sscdiar-test" in conf.read_text()
            and _answers("sinfo", environment)
        ):
            pytest.skip("needs the one-node Slurm of .ci/start_slurm")
    if kind == "sge":
        environment["PATH"] = f"{SGE_COMMANDS}{os.pathsep}{environment['PATH']}"
        if not _answers(SGE_COMMANDS / "qstat", environment):
            pytest.skip("needs the one-node Grid Engine of .ci/start_sge")
    return environment


def eventually(condition, seconds=60):
    """Wait for something that another process does. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


class Launcher:
    def __init__(self, kind, folder):
        self.kind = kind
        self.folder = folder
        self.environment = environment_for(kind)
        self._started = []

    def start(self, *words, through=()):
        command = [*through, sys.executable, SCRIPT, self.kind, *words]
        process = subprocess.Popen(
            command, cwd=self.folder, env=self.environment, stderr=subprocess.PIPE, text=True
        )
        self._started.append(process)
        return process

    def finish(self, process):
        """The exit status and the messages."""
        said = process.communicate(timeout=120)[1]
        return process.returncode, said

    def run(self, *words):
        return self.finish(self.start(*words))

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()

    def sleeper(self, task):
        """The process id of a task that runs `SLEEP`, once it has started."""
        path = self.folder / f"pid.{task}"
        return int(eventually(lambda: path.exists() and path.read_text()))

    def job_name(self):
        """The scheduler's name for the job that is logging into `log/`."""
        return eventually(lambda: list(self.folder.glob("log/.*-*")))[0].name[1:]

    def ask(self, *command):
        return subprocess.run(
            command, env=self.environment, capture_output=True, text=True, check=True
        ).stdout

    def job_id(self):
        if self.kind == "slurm":
            return self.ask("squeue", "-h", "-o", "%F", "-n", self.job_name()).split()[0]
        return re.search(r"job_number:\s+(\d+)", self.ask("qstat", "-j", self.job_name()))[1]
