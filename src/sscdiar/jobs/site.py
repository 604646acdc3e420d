"""A site's scheduler options, in the format that Kaldi's `queue.pl` and `slurm.pl` read too."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.core.text import read_lines

_LAYOUT = "'command WORDS', 'option NAME=VALUE WORDS' or 'default NAME=VALUE'"


@dataclass(frozen=True)
class Site:
    """`rules` has the scheduler's flags by option and value. The value `*` stands for any other."""

    path: Path
    command: list[str]
    rules: dict[str, dict[str, list[str]]]
    defaults: dict[str, str]

    def flags(self, options: Mapping[str, str]) -> list[str]:
        """What the launcher's options mean to this site's scheduler."""
        flags = []
        for name, value in {**self.defaults, **options}.items():
            rules = self.rules.get(name, {})
            words = rules.get(value, rules.get("*"))
            if words is None:
                raise SscdiarError(
                    f"{self.path}: has no rule for --{name} {value}; "
                    f"add a line 'option {name.replace('-', '_')}=* FLAGS'"
                )
            flags += [word.replace("$0", value) for word in words]
        return flags


def read_site(path: Path) -> Site:
    command: list[str] = []
    rules: dict[str, dict[str, list[str]]] = {}
    defaults: dict[str, str] = {}
    for line in read_lines(path):
        try:
            kind, *words = shlex.split(line.text, comments=True)
        except ValueError as error:
            raise line.error(f"{str(error).lower()}; write it as for a shell") from None
        setting = re.fullmatch(r"([\w-]+)=(.+)", words[0]) if words else None
        if kind == "command" and words:
            command = words
        elif kind == "option" and setting:
            rules.setdefault(setting[1].replace("_", "-"), {})[setting[2]] = words[1:]
        elif kind == "default" and setting and len(words) == 1:
            defaults[setting[1].replace("_", "-")] = setting[2]
        else:
            raise line.error(f"not understood; write {_LAYOUT}")
    if not command:
        raise SscdiarError(f"{path}: does not say how to submit; add a line such as 'command sbatch'")
    return Site(path, command, rules, defaults)
