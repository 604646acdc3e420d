"""What earlier releases stored, in today's terms. Every migration of stored data lives here.

A release is named by its commit. What a user stored with one must open in every later one, so nothing here is ever
removed. The readers call these functions first, and the rest of the code then knows only today's forms.
"""

import json
import logging
import re
import shlex
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

from sscdiar.core.config import Setting
from sscdiar.core.errors import some
from sscdiar.core.ownership import write_own
from sscdiar.core.text import read_text

logger = logging.getLogger(__name__)

# Systems that were replaced, and the system that took the place of each.
RENAMED_SYSTEMS: dict[str, str] = {"pic-hmm": "centroid-hmm"}
# Their options that no system has any more.
RETIRED_OPTIONS: frozenset[str] = frozenset(
    ("hmm-iterations", "hmm-centred", "guided-separation", "guided-prior", "guided-network-weight")
)

_TUNED_HEADER = re.compile(r"^# For --system ([\w-]+), count (?:un)?known\.", re.MULTILINE)


def earlier_tuned_system(path: Path) -> str | None:
    """The system of a file that 4a5b6ff or 218625b tuned. They listed all options, and named it only in a comment."""
    header = _TUNED_HEADER.search(read_text(path))
    return header[1] if header else None


def upgrade_settings(path: Path, settings: Iterable[Setting], tuned_for: str | None) -> list[Setting]:
    """The settings of a file that has no `--system` line: a preset, or else one that was `tuned_for` a system."""
    settings = list(settings)
    if tuned_for in RENAMED_SYSTEMS:
        logger.warning(
            "%s: was tuned for %s, whose values mean nothing to its successor %s; the defaults apply, so tune again",
            *(path, tuned_for, RENAMED_SYSTEMS[tuned_for]),
        )
        return [setting for setting in settings if not setting.key.startswith(("hmm-", "guided-"))]
    keys = {setting.key for setting in settings}
    if "pic-explained-variance" in keys and "pic-count-rule" not in keys:
        # Both releases counted by the paper's rule alone, and that is what such a file's phi was chosen for.
        settings.append(Setting("pic-count-rule", "paper", str(path)))
    retired = {f"--{setting.key}" for setting in settings if setting.key in RETIRED_OPTIONS}
    if retired and tuned_for is None:
        logger.warning("%s: no system has %s any more; remove those lines", path, some(retired))
    return [setting for setting in settings if setting.key not in RETIRED_OPTIONS]


# The files of an earlier copy of the recipe that today's has no use for.
RETIRED_RECIPE_FILES = (
    *("conf/defaults.sh", "conf/callhome.grid", "conf/pic-hmm.grid"),
    *("steps_ssc/diarize_recordings.py", "utils/remember_options.sh"),
)

# The step that wrote a stamp of format 1, by its stage and then by a setting that only it has.
_EARLIER_STEPS: dict[int, dict[str | None, str]] = {
    1: {None: "train_extractor"},
    2: {"front": "find_speech", None: "compute_features"},
    3: {"imported": "import_xvectors", None: "extract_xvectors"},
    4: {None: "estimate_backend"},
    5: {None: "tune_systems"},
    6: {None: "cluster_systems"},
    7: {"runs": "resegment", None: "train_ubm"},
    8: {None: "run_analyses"},
}
_BY_SYSTEM = ("tune_systems", "cluster_systems", "resegment")


def upgrade_stamp(stamp: dict[str, Any]) -> dict[str, Any]:
    """A step's `step.json` in format 2.

    Format 1 named no step, and had no method version: every method was at its first. It also had all systems
    in one lump, where each now is a unit.
    """
    if stamp["format"] != 1:
        return stamp
    settings = stamp["settings"]
    steps = _EARLIER_STEPS[stamp["stage"]]
    step = next(name for key, name in steps.items() if key is None or key in settings)
    units = {}
    outputs = stamp["outputs"]
    for run in map(".".join, settings["runs"] if step in _BY_SYSTEM else ()):
        own = [name for name in outputs if name.startswith(f"{run}/") or name.endswith(f"/{run}.conf")]
        outputs = [name for name in outputs if name not in own]
        about = {"options": settings["options"]}
        units[run] = {"base": "", "settings": about, "inputs": [], "outputs": own, "optional": True}
    return stamp | {
        "step": step,
        "method": 1,
        "outputs": outputs,
        "units": units,
        "checksums": {},
        "format": 2,
    }


# The options that the releases did not store, apart from in the text of the last command.
_UNSTORED_FLAGS = (
    *("--protocol", "--vb", "--analyses", "--engine", "--strict", "--download", "--allow-pipes"),
    *("--link", "--match-threshold", "--language", "--format"),
)


def earlier_run_flags(exp: Path) -> list[str]:
    """The options of an experiment of 4a5b6ff or 218625b, as flags of run.sh.

    `.options/NAME` had the value that was last given, and `.options/NAME.used` the one that its stage last ran
    with, even if that was a default.
    """
    stored = {}
    for path in sorted((exp / ".options").glob("*"), key=lambda path: path.suffix != ".used"):
        if path.suffix in ("", ".used"):
            stored[path.stem] = read_text(path)
    # A relative path was a default below conf/. A path that is gone could only make the run fail.
    flags = [
        f"--{name}={value}"
        for name, value in stored.items()
        if not value.startswith("conf/") and (not value.startswith("/") or Path(value).exists())
    ]
    try:
        command = json.loads((exp / "run.json").read_bytes())["command"]
        words = [part for word in shlex.split(command) for part in word.split("=", 1)]
    except (OSError, ValueError, KeyError):
        words = []
    return flags + [f"{flag}={value}" for flag, value in pairwise(words) if flag in _UNSTORED_FLAGS]


def adopt_earlier_rttms(exp: Path) -> None:
    """Record as ours each file in `exp/rttm` that is still a copy of a system's result. The releases kept no record."""
    copies: dict[tuple[Path, bytes], list[bytes]] = {}
    for path in exp.glob("*/*known/rttm") if (exp / "rttm").is_dir() else ():
        for line in path.read_bytes().splitlines(keepends=True):
            copies.setdefault((path, b"".join(line.split()[1:2])), []).append(line)
    ours = {b"", *map(b"".join, copies.values())}
    for path in (exp / "rttm").glob("*.rttm"):
        if (content := path.read_bytes()) in ours:
            write_own(path, content)
