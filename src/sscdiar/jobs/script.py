"""The script that a grid's node runs for each task."""

import os
import shlex
from pathlib import Path

from sscdiar.jobs.array import JobArray

# Grid Engine drops these or lets a login shell reset them, even under -V.
_SEARCH_PATHS = ("PATH", "LD_LIBRARY_PATH", "PYTHONPATH")

# Its own status is 0 or 1, because 99 and 100 would make Grid Engine run the task again or hold it.
_SCRIPT = """\
#!/bin/bash
task=$(({task_variable} + {offset}))
statuses={statuses}
# This node may see the folder late, and with it the inputs that were written before it.
for ((second = 0; second < {file_wait}; second++)); do
  [ -d "$statuses" ] && break
  ls "${{statuses%/*}}" &>/dev/null
  sleep 1
done
[ -d "$statuses" ] && cd {folder} && exec </dev/null >>{log} 2>&1 || exit 1
export {variables}
# A task that was requeued starts again here, and what its first try left no longer holds.
rm -f "$statuses/$task"
# Outliving the scheduler's signal lets this script tell the launcher at once that the task was stopped.
stopped=
trap 'stopped=143' TERM
echo "# Started at $(date) on $HOSTNAME"
(exec -- {command})
status=${{stopped:-$?}}
echo "# Ended (code $status) at $(date)"
exec &>/dev/null
echo $status >"$statuses/$task" && [ $status -eq 0 ]
"""


def job_script(array: JobArray, task_variable: str, offset: int, statuses: Path, file_wait: int) -> str:
    """A script that leaves each task's exit status in `statuses/<task>`. Every word in it is quoted.

    A task's number is the scheduler's index for it, which is in `task_variable`, plus `offset`.
    """

    def quoted(text: str) -> str:
        return '"$task"'.join(shlex.quote(piece) for piece in array.pieces(text))

    variables = {name: os.environ[name] for name in _SEARCH_PATHS if name in os.environ}
    variables |= array.thread_limits()
    return _SCRIPT.format(
        task_variable=task_variable,
        offset=offset,
        statuses=shlex.quote(str(statuses)),
        file_wait=file_wait,
        folder=shlex.quote(str(Path.cwd())),
        log=quoted(array.log_pattern),
        variables=" ".join(f"{name}={shlex.quote(value)}" for name, value in variables.items()),
        command=" ".join(quoted(word) for word in array.words),
    )
