"""A site's scheduler options, in the format that Kaldi's `queue.pl` and `slurm.pl` read too.

Every cluster has its own names for queues, memory and GPUs. The recipe asks only for things such as `--mem 4G`, and
the site's file says which of the scheduler's flags that means. docs/grids.md shows such a file.
"""

import os
import re
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import Line, read_lines

_LAYOUT = "'command WORDS', 'option NAME=VALUE WORDS' or 'default NAME=VALUE'"
_SETTING = re.compile(r"(option|default)\s+([\w-]+)=(\S+)\s*(.*)")
# This stands for $0 while the shell reads a line, so that an option's value stays one word of plain text.
_VALUE = "\x1f"


def _shell_words(line: Line, text: str, value: str = "") -> list[str]:
    """The words that a shell makes of `text`, with `value` for $0. So $USER works here as it does in Kaldi.

    The words fill an array, where an unquoted | or > is an error. Nothing is matched against file names.
    """
    script = f"words=({text.replace('$0', _VALUE)}\n); printf '%s\\0' ${{words[@]+\"${{words[@]}}\"}} end"
    shell = ["/bin/bash", "--posix", "-fuc", script]
    done = subprocess.run(shell, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        said = re.sub(r"^.*?line \d+: ", "", os.fsdecode(done.stderr).partition("\n")[0])
        raise line.error(f"{said}; write the line as for a shell, and export the variables that it uses")
    return [os.fsdecode(word).replace(_VALUE, value) for word in done.stdout.split(b"\0")[:-2]]


@dataclass(frozen=True)
class Site:
    """A site's command for submitting, and its `rules` for the launcher's options.

    A rule is found by option and value, where `*` stands for any other value. It is a line of the file, with the
    part of it that has the scheduler's flags.
    """

    path: Path
    command: list[str]
    rules: dict[str, dict[str, tuple[Line, str]]]
    defaults: dict[str, str]

    def flags(self, options: Mapping[str, str]) -> list[str]:
        """What the launcher's options mean to this site's scheduler."""
        flags = []
        for name, value in {**self.defaults, **options}.items():
            rules = self.rules.get(name, {})
            rule = rules.get(value, rules.get("*"))
            if rule is None:
                raise SscdiarError(
                    f"{self.path}: has no rule for --{name} {value}; "
                    f"add a line 'option {name.replace('-', '_')}=* FLAGS'"
                )
            flags += _shell_words(*rule, value)
        return flags


def read_site(path: Path) -> Site:
    """Read a file such as conf/slurm.conf."""
    command: list[str] = []
    rules: dict[str, dict[str, tuple[Line, str]]] = {}
    defaults: dict[str, str] = {}
    for line in read_lines(path):
        kind, *rest = line.text.split(None, 1)
        setting = _SETTING.fullmatch(line.text)
        if kind == "command" and rest:
            command = _shell_words(line, rest[0])
        elif kind == "option" and setting:
            rules.setdefault(setting[2].replace("_", "-"), {})[setting[3]] = (line, setting[4])
        elif setting and len(values := _shell_words(line, f"{setting[3]} {setting[4]}")) == 1:
            defaults[setting[2].replace("_", "-")] = values[0]
        else:
            raise line.error(f"not understood; write {_LAYOUT}")
    if not command:
        raise SscdiarError(f"{path}: does not say how to submit; add a line such as 'command sbatch'")
    return Site(path, command, rules, defaults)
