"""Grid Engine's commands, and what their answers mean.

`qsub` submits a job, `qstat` lists the tasks that wait or run, and `qacct` has a record of each that has ended.
`Scheduler` says what each method must do.
"""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from sscdiar.jobs.array import JobArray, Submission
from sscdiar.jobs.scheduler import FAILED, HELD_AFTER_REQUEUE, State, ask

# Codes of qacct's `failed` field, from sge_status(5). Univa and Altair add their own, and name the limit in words.
_FAILURES = {
    "37": "was killed at its time or memory limit (raise --time or --mem)",
    "100": "was cancelled, or killed at a limit",
}
# These record a try after which the task was migrated or rescheduled, and so not how it ended.
_TRIED_AGAIN = ("24", "25")


def _meaning(letters: str) -> State | str:
    """What qstat's letters say: d is deleted, q is queued, h is held and R is rescheduled."""
    if "d" in letters:
        return "was cancelled"
    if "q" not in letters:
        return State.RUNNING
    if "h" in letters:
        return HELD_AFTER_REQUEUE if "R" in letters else State.HELD
    return State.WAITING


class GridEngine:
    """The `Scheduler` for Sun's Grid Engine and its descendants, Univa's and Altair's among them."""

    title = "Grid Engine"
    commands: tuple[str, ...] = ("qsub", "qstat", "qdel")
    task_variable = "SGE_TASK_ID"

    def following(self, submit: Sequence[str], printed: str = "") -> "GridEngine":
        return self

    def array_limit(self) -> int | None:
        found = re.search(r"^max_aj_tasks\s+([1-9]\d*)", ask(["qconf", "-sconf"]).stdout, re.MULTILINE)
        return int(found[1]) if found else None

    def submit_command(self, site: Sequence[str], array: JobArray, part: Submission, name: str) -> list[str]:
        limit = ["-tc", str(array.max_running)] if array.max_running else []
        # Grid Engine gives $ : and , a meaning in paths, so it sees none of the user's.
        # An empty -C keeps it from taking lines of the script for options.
        return [
            *site,
            *("-terse", "-sync", "n", "-N", name, "-t", part.indices, *limit),
            *("-V", "-C", "", "-S", "/bin/bash", "-wd", "/", "-j", "y", "-o", "/dev/null"),
        ]

    def cancel_command(self, name: str) -> list[str]:
        return ["qdel", name]

    def states(self, job: str) -> dict[int, State | str] | None:
        answer = ask(["qstat", "-g", "d", "-s", "prs", "-xml"])
        try:
            listing = ElementTree.fromstring(answer.stdout)
        except ElementTree.ParseError:
            return None
        if answer.returncode or listing.tag != "job_info":
            return None
        states: dict[int, State | str] = {}
        for entry in listing.iter("job_list"):
            index = entry.findtext("tasks", "")
            letters = entry.findtext("state", "")
            if entry.findtext("JB_job_number") != job or not index.isdigit():
                continue
            if "E" in letters:
                why = re.search(r"^error reason.*", ask(["qstat", "-j", job]).stdout, re.MULTILINE)
                return {**states, int(index): f"could not start ({why[0] if why else 'state Eqw'})"}
            states[int(index)] = _meaning(letters)
        return states

    def fate(self, name: str, index: int, unseen_seconds: float) -> State | str:
        # By name, since job numbers come round again in the accounting file.
        report = ask(["qacct", "-j", name, "-t", str(index)]).stdout
        # The fields and their order differ between makers. Where there are several records, the last one stays.
        record = dict(re.findall(r"^(\w+) +(.*?) *$", report, re.MULTILINE))
        code, _, reason = record.get("failed", "").partition(" ")
        if not code or code in _TRIED_AGAIN:
            return State.OVER
        if "enforced" in reason and code not in _FAILURES:
            return f"was killed at a limit ({reason.strip(' :')}; raise --time or --mem)"
        if record.get("deleted_by", "NONE") != "NONE":
            return f"was cancelled by {record['deleted_by']}"
        if code != "0":
            return _FAILURES.get(code, f"failed ({reason.strip(' :')})")
        return State.OVER if record.get("exit_status") == "0" else FAILED
