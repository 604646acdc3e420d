"""Tuning grids: `[SYSTEM,SYSTEM known|unknown]` headings over lines of `option = value value ...`."""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import SYSTEMS
from sscdiar.core.config import parse_setting
from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.core.options import flatten, override
from sscdiar.core.text import read_lines

Grid = dict[str, list[Any]]

MAX_POINTS = 20_000

_HEADING = re.compile(r"\[\s*(.+?)\s+(known|unknown)\s*\]\s*(?:#.*)?")


def read_grids(paths: Iterable[Path]) -> dict[tuple[str, str], Grid]:
    """The values to try for each (system, count). Sections add up, and a later line replaces an earlier."""
    grids: dict[tuple[str, str], Grid] = {}
    for path in paths:
        current: list[Grid] = []
        for line in read_lines(path):
            if heading := _HEADING.fullmatch(line.text):
                systems = heading[1].replace(",", " ").split()
                for system in set(systems) - set(SYSTEMS):
                    raise line.error(f"unknown system {system}; {suggest(system, SYSTEMS)}")
                current = [grids.setdefault((system, heading[2]), {}) for system in systems]
                continue
            if line.text.startswith("[") or not current:
                raise line.error("expected a heading such as [plda-ahc unknown]")
            name, text = parse_setting(line)
            where = f"{path}:{line.number}"
            values = [
                flatten(override(ClusterOptions(), {name: word}, where))[name]
                for word in text.split() or [""]
            ]
            for grid in current:
                grid[name] = list(dict.fromkeys(values if isinstance(values[0], str) else sorted(values)))
                if math.prod(map(len, grid.values())) > MAX_POINTS:
                    raise SscdiarError(f"{where}: the grid has over {MAX_POINTS} points; try fewer values")
    return grids
