"""The registry of systems, and the one way to run one.

A system is ours, or comes from another package's entry point `sscdiar.systems`, or is a user's function.
"""

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.definition import DEFAULT
from sscdiar.clustering.paper.definitions import PAPER_SYSTEMS, WITH_OUR_COUNT
from sscdiar.clustering.plain_function import PlainFunction, import_function, plain_system
from sscdiar.clustering.system import System
from sscdiar.clustering.vbx.definition import VBX
from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.core.migrations import RENAMED_SYSTEMS

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from sscdiar.clustering.workspace import Workspace

ENTRY_POINT = "sscdiar.systems"

# Our own systems, in the order of the results table.
SYSTEMS = {system.name: system for system in (*PAPER_SYSTEMS, VBX, DEFAULT)}
DEFAULT_SYSTEM = DEFAULT.name
_TWINS = {twin.name: twin for twin in WITH_OUR_COUNT.values()}

SystemLike = str | System | PlainFunction


def added_systems() -> dict[str, "EntryPoint"]:
    """The systems that installed packages add, by name. None is imported yet, and none can replace one of ours."""
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT) if entry.name not in SYSTEMS}


@cache
def _outside_system(name: str) -> System:
    """A user's MODULE:FUNCTION, or the system of an entry point. Each is imported once in a process."""
    if ":" in name:
        return plain_system(import_function(name), name)
    added = added_systems()
    if name not in added:
        raise SscdiarError(f"unknown system {name}; {suggest(name, [*SYSTEMS, *added])}")
    try:
        found = added[name].load()
    except Exception as error:
        raise SscdiarError(
            f"system {name}: cannot load {added[name].value} ({error!r}); install its package again"
        ) from error
    return replace(found, name=name) if isinstance(found, System) else plain_system(found, name)


def find_system(system: SystemLike) -> System:
    """The system for a name in the registry, for `MODULE:FUNCTION`, or for a function itself."""
    if isinstance(system, System):
        return system
    if callable(system):
        return plain_system(system)
    name = str(system)
    return SYSTEMS.get(RENAMED_SYSTEMS.get(name, name)) or _TWINS.get(name) or _outside_system(name)


def companions(system: System, options: Any) -> list[System]:
    """The systems to report beside this one: for PIC under another count rule, the same with ours."""
    twin = WITH_OUR_COUNT.get(system.name)
    return [twin] if twin and options.pic.count_rule != twin.defaults.pic.count_rule else []


def run_system(name: SystemLike, workspace: "Workspace", options: Any, count: SpeakerCount) -> np.ndarray:
    """Each window's speaker, numbered from 0 by first appearance.

    There are fewer speakers than `count` asks for where the system finds no evidence for more.
    """
    from sscdiar.clustering.labels import by_first_appearance, merge_down_to

    system = find_system(name)
    system.check(workspace.backend)
    windows = len(workspace)
    if windows < 2 or count.high == 1:
        return np.zeros(windows, dtype=np.int64)
    count = count.at_most(windows)
    if system.is_plain:
        return by_first_appearance(system.function(workspace, options, count))
    if workspace.memo("identical", lambda: not np.ptp(workspace.embeddings, axis=0).any()):
        return np.zeros(windows, dtype=np.int64)
    if count.low == windows and system.from_paper:
        return np.arange(windows)
    labels = system.function(workspace, options, count)
    return by_first_appearance(
        merge_down_to(labels, workspace.prepared, count.high) if count.high else labels
    )
