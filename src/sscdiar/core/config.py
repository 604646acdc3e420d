"""Config files in Kaldi's form: one `--name=value` on a line, and `#` before comments."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sscdiar.core.atomic import write_text
from sscdiar.core.options import Options, override, show
from sscdiar.core.text import Line, read_lines

_SETTING = re.compile(r"(?:--)?([\w.][\w.-]*)(?:(?:\s*=\s*|\s+)(.*))?")


def parse_setting(line: Line) -> tuple[str, str]:
    """The name and value on a line. A name alone means true, as in Kaldi. Quotes are dropped."""
    match = _SETTING.fullmatch(line.text.split("#")[0].strip())
    if match is None:
        raise line.error("not a setting; write it as --name=value")
    value = "true" if match[2] is None else match[2]
    quoted = re.fullmatch(r"""(["'])(.*)\1""", value)
    return match[1].replace("_", "-"), quoted[2] if quoted else value


class Setting(NamedTuple):
    """One line of a config file. `where` is its file and line number, for errors."""

    key: str
    value: str
    where: str


def read_settings(path: Path) -> list[Setting]:
    """The file's settings in order, with their values still as text."""
    return [Setting(*parse_setting(line), f"{path}:{line.number}") for line in read_lines(path)]


def read_config(path: Path, defaults: Options) -> Options:
    """`defaults` with the file's settings applied. A later line overrides an earlier one."""
    for key, value, where in read_settings(path):
        defaults = override(defaults, {key: value}, where)
    return defaults


def read_options(defaults: Options, config: str | os.PathLike[str] | None) -> Options:
    """`defaults`, with the settings of the `config` file if there is one."""
    return read_config(Path(config), defaults) if config else defaults


def format_config(values: Mapping[str, Any], comment: str = "") -> str:
    """A config file's text: one line for each value, below the `comment`."""
    header = "".join(f"# {line}\n" for line in comment.splitlines())
    return header + "".join(f"--{name}={show(value)}\n" for name, value in values.items())


def write_config(path: Path, values: Mapping[str, Any], comment: str = "") -> None:
    write_text(path, format_config(values, comment))
