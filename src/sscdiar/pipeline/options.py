"""Which system runs and with which options, from a name, a config file, and flags or keywords.

A config file that names no system is a preset: it may serve several systems, and each takes the keys that it
reads. One with a line `--system=NAME` is a tuned file, and holds the keys of that system alone.
"""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from sscdiar.analysis.options import FrontOptions
from sscdiar.clustering.system import System
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS, SystemLike, added_systems, find_system
from sscdiar.core.config import Setting, read_settings, write_config
from sscdiar.core.errors import SscdiarError, some, suggest
from sscdiar.core.migrations import RENAMED_SYSTEMS, earlier_tuned_system, upgrade_settings
from sscdiar.core.options import flatten, override, show

logger = logging.getLogger(__name__)

SYSTEM_KEY = "system"


def _front_keys() -> set[str]:
    return set(flatten(FrontOptions()))


def _unused(key: str, system: System) -> str:
    """The error for a key that `system` does not read."""
    if readers := [other.name for other in SYSTEMS.values() if key in other.keys]:
        return f"system {system} does not use --{key}; leave it out, or give a --system that does: {some(readers)}"
    return f"unknown option --{key} for system {system}; {suggest(key, [*system.keys, *_front_keys()], '--')}"


def _check_effect(system: System, options: Any, keys: Iterable[str], where: str) -> None:
    """Refuse any of the system's `keys` that its other `options` leave without effect."""
    acting = system.settings(options)
    for key in keys:
        if key in system.conditions and key not in acting:
            other, needed = system.conditions[key]
            raise SscdiarError(
                f"{where}--{key} acts only with --{other} {show(needed[0])}; give that too, or leave it out"
            )


@dataclass(frozen=True)
class Config:
    """The settings of a preset or a tuned file. `system` is the name that a tuned file gives, or None."""

    path: Path | None = None
    system: str | None = None
    settings: tuple[Setting, ...] = ()

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None) -> "Config":
        """The file in today's terms, also if an earlier release wrote it. With no `path`, there are no settings."""
        if not path:
            return cls()
        file = Path(path)
        settings = read_settings(file)
        if named := [setting.value for setting in settings if setting.key == SYSTEM_KEY]:
            own = tuple(setting for setting in settings if setting.key != SYSTEM_KEY)
            return cls(file, RENAMED_SYSTEMS.get(named[-1], named[-1]), own)
        tuned_for = earlier_tuned_system(file)
        settings = upgrade_settings(file, settings, tuned_for)
        if tuned_for is None:
            return cls(file, None, tuple(settings))
        system = find_system(tuned_for)
        others = {key for other in SYSTEMS.values() for key in other.keys} - set(system.keys)
        return cls(file, system.name, tuple(setting for setting in settings if setting.key not in others))

    def check(self, systems: Iterable[System]) -> None:
        """Refuse a file that is not for the `systems` that will run, or that has a bad line."""
        running = {system.name: system for system in systems}
        if self.system is not None and self.system not in running:
            raise SscdiarError(
                f"{self.path}: was tuned for system {self.system}, not for {some(running)}; "
                f"run {self.system}, or tune again"
            )
        readers = [running[self.system]] if self.system else [*running.values(), *SYSTEMS.values()]
        known = _front_keys().union(*(system.keys for system in readers))
        if self.system is None and any(setting.key not in known for setting in self.settings):
            known = known.union(*(find_system(name).keys for name in added_systems()))
        for key, _, where in self.settings:
            if key not in known and self.system:
                raise SscdiarError(f"{where}: {_unused(key, running[self.system])}")
            if key not in known:
                raise SscdiarError(f"{where}: unknown option --{key}; {suggest(key, known, '--')}")
        self.front()
        for system in readers:
            options = self.options(system)
            if self.system:
                _check_effect(system, options, (setting.key for setting in self.settings), f"{self.path}: ")

    def _applied(self, defaults: Any, keys: Iterable[str]) -> Any:
        """`defaults`, with those of the file's settings that are among `keys`."""
        wanted = set(keys)
        for key, value, where in self.settings:
            if key in wanted:
                defaults = override(defaults, {key: value}, where)
        return defaults

    def options(self, system: System) -> Any:
        """The system's defaults with the file's settings for it. A later line overrides an earlier one."""
        return self._applied(system.defaults, system.keys if self.system in (None, system.name) else ())

    def front(self) -> FrontOptions:
        """The file's settings of the windows and of speech detection."""
        return self._applied(FrontOptions(), _front_keys())


class Settings(NamedTuple):
    """A system, its own options, and the options of what comes before it."""

    system: System
    options: Any
    front: FrontOptions


def choose_settings(
    system: SystemLike | None = None,
    config: str | os.PathLike[str] | None = None,
    values: Mapping[str, Any] | None = None,
    *,
    from_audio: bool = True,
) -> Settings:
    """The defaults, then the `config` file, then `values`, each of which must have an effect on the system.

    With no `system`, a tuned file's runs, or else the default. Without audio, `values` cannot shape the windows.
    """
    file = Config.read(config)
    if system is None and file.system and ":" in file.system:
        # A file of settings is data, and so never makes us import a module.
        raise SscdiarError(
            f"{file.path}: is for your own system; to run it, also give --system {file.system}"
        )
    chosen = find_system(system or file.system or DEFAULT_SYSTEM)
    file.check([chosen])
    if file.settings and not {*chosen.keys, *_front_keys()} & {setting.key for setting in file.settings}:
        logger.warning("%s has no setting for system %s; give the --system that it is for", file.path, chosen)

    given = {key.replace("_", "-"): value for key, value in (values or {}).items()}
    own = {key: value for key, value in given.items() if key in chosen.keys}
    front = {key: value for key, value in given.items() if key not in own}
    for key in front:
        if key not in _front_keys():
            raise SscdiarError(_unused(key, chosen))
        if not from_audio:
            raise SscdiarError(f"--{key} acts on audio, and these windows are made already; leave it out")
    options = override(file.options(chosen), own)
    _check_effect(chosen, options, own, "")
    return Settings(chosen, options, override(file.front(), front))


def tuned_values(system: System, options: Any) -> dict[str, Any]:
    """What a tuned file holds: the system's name, and each of its options that has an effect."""
    return {SYSTEM_KEY: system.name} | system.settings(options)


def write_tuned(path: Path, system: System, options: Any, comment: str) -> None:
    """Write a tuned file, with the `comment` at its top."""
    write_config(path, tuned_values(system, options), comment)
