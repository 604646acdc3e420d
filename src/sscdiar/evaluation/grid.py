"""Tuning grids: a system's own, or those of files with lines of `option = value value ...` under headings.

A grid maps each option to the values that tuning tries, and every combination of them is a point. A system has one
grid for a known number of speakers and one for an unknown number, because the options that decide the count matter
only in the second. A heading such as `[ssc-pic plda-pic unknown]` says which grids its lines add to.
"""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from sscdiar.clustering.system import System
from sscdiar.clustering.systems import find_system
from sscdiar.core.config import parse_setting
from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.core.migrations import RENAMED_SYSTEMS
from sscdiar.core.options import flatten, override
from sscdiar.core.text import Line, read_lines

logger = logging.getLogger(__name__)

Grid = dict[str, list[Any]]

MAX_POINTS = 20_000

_HEADING = re.compile(r"\[\s*(.+?)\s+(known|unknown)\s*\]\s*(?:#.*)?")


def _heading_systems(line: Line, names: str, running: dict[str, System]) -> Iterator[System]:
    """The systems that a heading names. A user's function is skipped unless it runs, so that a file imports nothing."""
    for name in names.replace(",", " ").split():
        if name in RENAMED_SYSTEMS:
            logger.warning("%s:%d: %s was replaced, so its values are left out", line.path, line.number, name)
        elif name in running or ":" not in name:
            try:
                yield running.get(name) or find_system(name)
            except SscdiarError as error:
                raise line.error(str(error)) from None


def _values(line: Line, system: System) -> tuple[str, list[Any]]:
    """The option on a line, and its checked values. Numbers are sorted, since tuning compares neighbours."""
    key, text = parse_setting(line)
    if key not in system.keys:
        raise line.error(f"system {system} has no option {key}; {suggest(key, system.keys)}")
    where = f"{line.path}:{line.number}"
    values = [flatten(override(system.defaults, {key: word}, where))[key] for word in text.split() or [""]]
    return key, list(
        dict.fromkeys(values if None in values or isinstance(values[0], str) else sorted(values))
    )


def read_grids(paths: Iterable[Path], systems: Iterable[System] = ()) -> dict[tuple[str, str], Grid]:
    """The files' values for each (system's name, count). Sections add up, and a later line replaces an earlier.

    `systems` are those that will run.
    """
    running = {system.name: system for system in systems}
    grids: dict[tuple[str, str], Grid] = {}
    for path in paths:
        section: list[tuple[System, Grid]] | None = None
        for line in read_lines(path):
            if heading := _HEADING.fullmatch(line.text):
                section = [
                    (system, grids.setdefault((system.name, heading[2]), {}))
                    for system in _heading_systems(line, heading[1], running)
                ]
                continue
            if line.text.startswith("[") or section is None:
                raise line.error("expected a heading such as [plda-ahc unknown]")
            for system, grid in section:
                key, values = _values(line, system)
                grid[key] = values
                if math.prod(map(len, grid.values())) > MAX_POINTS:
                    raise line.error(f"the grid has over {MAX_POINTS} points; try fewer values")
    return grids


def grid_for(system: System, options: Any, count: str, from_files: dict[tuple[str, str], Grid]) -> Grid:
    """The values to try for `system`, starting from `options`, with the count "known" or "unknown".

    Files that name the system replace its own grid. Of its own, the options that would have no effect are left out.
    """
    is_from_files = any(name == system.name for name, _ in from_files)
    if is_from_files:
        grid = from_files.get((system.name, count), {})
    else:
        grid = {key: list(values) for key, values in system.grids.get(count, {}).items()}
    acting = system.settings(options)
    idle = [key for key in grid if key not in acting and system.conditions[key][0] not in grid]
    if idle and is_from_files:
        # The user asked for these values to be tried, so the rule that reads them is the one to run.
        other, needed = system.conditions[idle[0]]
        logger.warning(
            "the grid of %s has %s, so it is tuned with --%s %s", system, idle[0], other, needed[0]
        )
        return {other: [needed[0]]} | grid
    return {key: values for key, values in grid.items() if key not in idle}
