"""Grid Engine's commands, and what their answers mean."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from sscdiar.jobs.array import JobArray
from sscdiar.jobs.scheduler import FAILED, State, ask

# Codes of the `failed` field, from sge_status(5).
_FAILURES = {
    "37": "was killed at its time or memory limit (raise --time or --mem)",
    "100": "was cancelled, or killed at a limit",
}


class GridEngine:
    title = "Grid Engine"
    commands: tuple[str, ...] = ("qsub", "qstat", "qdel")
    task_variable = "SGE_TASK_ID"

    def following(self, submit: Sequence[str], printed: str = "") -> "GridEngine":
        return self

    def submit_flags(self, array: JobArray, name: str) -> list[str]:
        limit = ["-tc", str(array.max_running)] if array.max_running else []
        # Grid Engine gives $ : and , a meaning in paths, so it sees none of the user's.
        # An empty -C keeps it from taking lines of the script for options.
        return [
            *("-terse", "-N", name, "-t", f"{array.tasks[0]}-{array.tasks[-1]}", *limit),
            *("-V", "-C", "", "-S", "/bin/bash", "-wd", "/", "-j", "y", "-o", "/dev/null"),
        ]

    def cancel_command(self, name: str) -> list[str]:
        return ["qdel", name]

    def states(self, job: str, name: str) -> dict[int, State | str] | None:
        answer = ask(["qstat", "-g", "d", "-s", "prs", "-xml"])
        try:
            listing = ElementTree.fromstring(answer.stdout)
        except ElementTree.ParseError:
            return None
        if answer.returncode or listing.tag != "job_info":
            return None
        states: dict[int, State | str] = {}
        for entry in listing.iter("job_list"):
            task, letters = entry.findtext("tasks", ""), entry.findtext("state", "")
            if entry.findtext("JB_job_number") != job or not task.isdigit():
                continue
            if "E" in letters:
                why = re.search(r"^error reason.*", ask(["qstat", "-j", job]).stdout, re.MULTILINE)
                return {**states, int(task): f"could not start ({why[0] if why else 'state Eqw'})"}
            running = State.WAITING if "q" in letters else State.RUNNING
            states[int(task)] = "was cancelled" if "d" in letters else running
        return states

    def fate(self, job: str, name: str, task: int, unseen_seconds: float) -> State | str:
        # By name, since job numbers come round again in the accounting file.
        report = ask(["qacct", "-j", name, "-t", str(task)]).stdout
        records = re.findall(r"^failed\s+(\d+)(.*)\nexit_status\s+(\d+)", report, re.MULTILINE)
        if not records:
            return State.OVER
        code, reason, status = records[-1]
        if code != "0":
            return _FAILURES.get(code, f"failed ({reason.strip(' :')})")
        return State.OVER if status == "0" else FAILED
