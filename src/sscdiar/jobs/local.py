"""Running a job array on this machine.

Each task is a child process with a log of its own, which starts and ends with the same kind of lines as Kaldi's. No
task outlives the launcher, however that is stopped.
"""

import os
import signal
import socket
import subprocess
import time
from contextlib import suppress

from sscdiar.core.threads import usable_cores
from sscdiar.jobs.array import JobArray, describe_status
from sscdiar.jobs.lifeline import Lifeline, afterwards

_POLL_SECONDS = 0.02
_SECONDS_TO_STOP = 2.0


def _note(array: JobArray, task: int, text: str) -> None:
    # A full disk must not hide what happened to the task.
    with suppress(OSError), array.log(task).open("a", errors="replace") as log:
        log.write(f"# {text}\n")


def _start(array: JobArray, task: int, group: int) -> subprocess.Popen[bytes]:
    """Start one task in the process group `group`, with its output going to its log."""
    array.start_log(task)
    _note(array, task, f"Started at {time.ctime()} on {socket.gethostname()}")
    command = array.command(task)
    with array.log(task).open("ab") as log:
        try:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, **array.thread_limits()},
                process_group=group,
            )
        except OSError as error:
            raise array.failure(task, f"could not start {command[0]}: {error.strerror}") from None


def _stop(array: JobArray, running: dict[int, subprocess.Popen[bytes]], group: int) -> None:
    """Ask the running tasks to end, and give them a moment to clean up before they are killed."""
    os.killpg(group, signal.SIGTERM)
    deadline = time.monotonic() + _SECONDS_TO_STOP
    for task, process in running.items():
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(0.0, deadline - time.monotonic()))
        _note(array, task, f"Cancelled at {time.ctime()}")


def run_locally(array: JobArray, lifeline: Lifeline) -> None:
    """Run as many tasks at once as the cores hold. The first that fails stops the others."""
    limit = min(max(1, usable_cores() // array.threads), array.max_running or len(array.tasks))
    waiting = list(reversed(array.tasks))
    running: dict[int, subprocess.Popen[bytes]] = {}
    # The tasks join the watcher's process group, so its last act ends them and all their children.
    with afterwards(["kill", "-s", "KILL", "0"]) as watcher:
        try:
            while waiting or running:
                while waiting and len(running) < limit:
                    task = waiting.pop()
                    running[task] = _start(array, task, watcher.pid)
                lifeline.wait(_POLL_SECONDS)
                for task in [task for task, process in running.items() if process.poll() is not None]:
                    code = running.pop(task).returncode
                    # Python reports death by a signal as a negative code. A shell reports 128 plus the signal.
                    status = code if code >= 0 else 128 - code
                    _note(array, task, f"Ended (code {status}) at {time.ctime()}")
                    if status:
                        raise array.failure(task, describe_status(status))
        finally:
            if running:
                _stop(array, running, watcher.pid)
