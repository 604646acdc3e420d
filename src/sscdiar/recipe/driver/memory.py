"""`options.conf`: the options that an experiment was given, which every later run of it starts from."""

import os
import shlex
from pathlib import Path

from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError
from sscdiar.core.migrations import earlier_run_flags
from sscdiar.core.text import read_text
from sscdiar.recipe.driver.options import NAME_OR_PATH, OPTIONS, PATH, Values, flag, parse

FILE = "options.conf"
_HEADER = """\
# The options of this experiment. Every run of it starts from these, and stores those that it is given.
# To go back to an option's default, delete its line, or give it an empty value: --backend-dir ""
"""

_CORPUS = ("audio_dir", "xvector_dir")
_COUNTS = ("num_speakers", "min_speakers", "max_speakers")
# A new value for one of the first options makes the remembered values of the others wrong.
_OUTDATES = (
    (_CORPUS, (*_CORPUS, *_COUNTS, "dev_dir", "key_dir", "track", "compare", "words")),
    (("num_speakers",), _COUNTS),
    (("min_speakers", "max_speakers"), ("num_speakers",)),
    (("words",), ("transcribe", "language")),
    (("transcribe",), ("words",)),
)


def _after_move(path: str, then: Path, now: Path) -> str:
    """A path that lay beside the experiments' folder `then`, if it has come along to `now`."""
    if not (then != now and Path(path).is_relative_to(then.parent)):
        return path
    moved = now.parent / Path(path).relative_to(then.parent)
    return str(moved) if moved.exists() else path


def recall(exp: Path) -> Values:
    """The remembered options of the experiment in the folder `exp`, whichever release made it."""
    path = exp / FILE
    try:
        words = shlex.split(read_text(path), comments=True) if path.exists() else earlier_run_flags(exp)
        values = parse(words, exp)
    except ValueError as error:
        raise SscdiarError(f"{path}: {error}; correct that line, or delete it") from None
    then = Path(values.get("exp_dir", exp.parent))
    for name, value in values.items():
        if OPTIONS[name].kind in (PATH, NAME_OR_PATH):
            values[name] = _after_move(value, then, exp.parent)
    return {name: value for name, value in values.items() if value and OPTIONS[name].remembered}


def _is_new(name: str, given: Values, remembered: Values) -> bool:
    """Whether the option is given with another value than the remembered one. A link to the same corpus is not."""
    if not given.get(name):
        return False
    if name in _CORPUS and name in remembered:
        return os.path.realpath(given[name]) != os.path.realpath(remembered[name])
    return given[name] != remembered.get(name)


def still_valid(remembered: Values, given: Values) -> Values:
    """The remembered options that are neither given again nor outdated by those that are."""
    outdated = set(given)
    for causes, others in _OUTDATES:
        if any(_is_new(name, given, remembered) for name in causes):
            outdated.update(others)
    return {name: value for name, value in remembered.items() if name not in outdated}


def as_flags(values: Values) -> list[str]:
    """The options as a shell would take them, in the order of the table."""
    return [f"{flag(name)}={shlex.quote(values[name])}" for name in OPTIONS if values.get(name)]


def store(exp: Path, values: Values) -> None:
    """Remember those of `values` that describe the experiment. Its place is noted, so that it can be moved."""
    kept = {name: value for name, value in values.items() if OPTIONS[name].remembered}
    lines = as_flags(kept | {"exp_dir": str(exp.parent)})
    write_text(exp / FILE, _HEADER + "".join(f"{line}\n" for line in lines))
