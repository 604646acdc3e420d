"""Kaldi's `command |` entries in scp files, and lhotse's commands: the only place where a data file is run.

A data file may come from anyone, so its commands run only where they were asked for. run.sh asks, as Kaldi does.
"""

import os
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from sscdiar.core.errors import SscdiarError
from sscdiar.core.listed_paths import is_file, starting_folders

# An environment variable, so that the choice reaches every job of a run. Unset, it forbids.
FORBID_VARIABLE = "SSCDIAR_FORBID_PIPES"
_NOT_FOUND = 127


def allow_pipes(allowed: bool = True) -> None:
    """Let this process and its jobs run the commands in data files, or stop them from doing so."""
    os.environ[FORBID_VARIABLE] = "false" if allowed else "true"


def _words(command: str) -> list[str]:
    """A command's words as a shell would split them, or split at spaces if its quotes do not match."""
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    try:
        return list(lexer)
    except ValueError:
        return command.split()


def _files(words: list[str], folder: Path) -> list[Path]:
    return [folder / word for word in words if is_file(folder / word)]


@dataclass(frozen=True)
class Pipe:
    """A shell command whose output is the data. `origin` is the file and line that gave it."""

    command: str
    origin: str

    @classmethod
    def listed(cls, entry: str, index: Path, line: int) -> "Pipe":
        """An entry of the scp file `index`. It runs in the nearest folder that has the files it names."""
        command = entry[:-1].strip()
        origin = f"{index}:{line}"
        words = [word for word in _words(command) if not word.startswith("/")]
        for folder in (Path(), *starting_folders(index)):
            if _files(words, folder):
                return cls(
                    command if folder == Path() else f"cd {shlex.quote(str(folder))} && {command}", origin
                )
        return cls(command, origin)

    def files(self) -> list[Path]:
        """The words of the command that are files, which its output probably depends on."""
        words = _words(self.command)
        return _files(words, Path(words[1]) if words[:1] == ["cd"] and words[1:] else Path())

    def __str__(self) -> str:
        return self.origin

    def run_into(self, output: BinaryIO) -> None:
        """Run the command with its output going to a real file, which is then rewound."""
        if os.environ.get(FORBID_VARIABLE, "").lower() not in ("0", "false"):
            raise SscdiarError(
                f"{self.origin}: is a command, and commands are forbidden; give a file's path. If you trust it, "
                f"give --pipes to sscdiar or --allow-pipes true to run.sh, or set {FORBID_VARIABLE}=false"
            )
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", self.command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
        )
        if done.returncode != 0:
            said = done.stderr.decode(errors="replace").strip()[-300:]
            if done.returncode == _NOT_FOUND:
                said += "; install that program, or list the file itself: SPHERE needs no sph2pipe here"
            raise SscdiarError(f"{self.origin}: its command failed with status {done.returncode}: {said}")
        output.seek(0)
