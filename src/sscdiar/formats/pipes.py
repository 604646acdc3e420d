"""Kaldi's `command |` entries in scp files: the only place where a data file is run."""

import os
import subprocess
from dataclasses import dataclass
from typing import BinaryIO

from sscdiar.errors import SscdiarError

# An environment variable, so that the choice reaches every job of a run.
FORBID_VARIABLE = "SSCDIAR_FORBID_PIPES"


@dataclass(frozen=True)
class Pipe:
    """A shell command whose output is the data. `origin` is the file and line that gave it."""

    command: str
    origin: str

    def __str__(self) -> str:
        return self.origin

    def run_into(self, output: BinaryIO) -> None:
        """Run the command with its output going to a real file, which is then rewound."""
        if os.environ.get(FORBID_VARIABLE, "").lower() not in ("", "0", "false"):
            raise SscdiarError(f"{self.origin}: is a command, and commands are forbidden; give a file's path")
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", self.command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
        )
        if done.returncode != 0:
            said = done.stderr.decode(errors="replace").strip()[-300:]
            raise SscdiarError(f"{self.origin}: its command failed with status {done.returncode}: {said}")
        output.seek(0)
