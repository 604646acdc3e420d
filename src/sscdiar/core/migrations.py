"""What earlier releases stored, in today's terms. Every migration of stored data lives here."""

import logging
import re
from collections.abc import Iterable
from pathlib import Path

from sscdiar.core.config import Setting
from sscdiar.core.errors import some
from sscdiar.core.text import read_text

logger = logging.getLogger(__name__)

# Systems that were replaced, and the system that took the place of each.
RENAMED_SYSTEMS: dict[str, str] = {}
# Their options that no system has any more.
RETIRED_OPTIONS: frozenset[str] = frozenset()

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
