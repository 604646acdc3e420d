"""Which of the systems' results in an experiment are current.

Results stay on disk when a later run asks for other systems. They also stay in the table, for as long as they
are what that run's inputs and settings would give.
"""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sscdiar.clustering.paper.definitions import WITH_OUR_COUNT
from sscdiar.clustering.system import System
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS, find_system
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.options import flatten
from sscdiar.core.text import read_lines
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.pipeline.options import Config
from sscdiar.recipe.stamps import Stage, UnitStamp, current_units, read_stamp, require

log = logging.getLogger(__name__)

# The end of a system's name in the rows that the VB-HMM has refined.
REFINED = "+vb"
# A run's table of `recording speaker channel`, for the recordings that have a party on each channel.
CHANNELS = "channels"


def split_name(run: str) -> tuple[str, str]:
    """The system and the count in a run's name, `<system>.<count>`."""
    system, _, count = run.rpartition(".")
    return system, count


def read_channels(run_dir: Path) -> dict[str, dict[str, int]]:
    """Each speaker's channel, for each recording of a run that has a party on each.

    The run's RTTM cannot say it, since md-eval would then score each channel against a reference of its own.
    """
    path = run_dir / CHANNELS
    channels: dict[str, dict[str, int]] = {}
    for line in read_lines(path) if path.exists() else ():
        recording, speaker, channel = line.text.split()
        channels.setdefault(recording, {})[speaker] = int(channel)
    return channels


def base_system(run: str) -> str:
    """The name of the system that a run is a variant of: with the VB-HMM, or with our rule for the count."""
    system = split_name(run)[0].removesuffix(REFINED)
    return next((name for name, twin in WITH_OUR_COUNT.items() if twin.name == system), system)


def _table_order(run: str) -> tuple[Any, ...]:
    """Our systems come in the registry's order, then other people's, and then the refined rows."""
    system, count = split_name(run)
    base = base_system(run)
    place = list(SYSTEMS).index(base) if base in SYSTEMS else len(SYSTEMS)
    return system.endswith(REFINED), place, system, count


def was_made_with(unit: UnitStamp, system: System, options: Any) -> bool:
    """Whether a stored run had this code and these options."""
    stored = unit.settings["options"]
    wanted = system.settings(options)
    if "version" in unit.settings:
        return unit.settings["version"] == system.version and stored == wanted
    # An earlier release recorded no version, and had its own defaults. Only what the user sets can be compared.
    defaults = flatten(system.defaults)
    return all(stored.get(key, value) == value for key, value in wanted.items() if value != defaults[key])


def tuning_folder(cluster_dir: Path) -> Path | None:
    """The folder of the settings that the clustering used, or None if it was not tuned."""
    stamp = read_stamp(cluster_dir)
    for folder in (cluster_dir / name for name in (stamp.needs if stamp else ())):
        earlier = read_stamp(folder)
        if earlier and earlier.stage == Stage.TUNING:
            return folder.resolve()
    return None


def _has_present_settings(run: str, unit: UnitStamp, config: Config) -> bool:
    """Whether a run's results were made with its system's code and options as they are now."""
    try:
        system = find_system(split_name(run)[0])
    except SscdiarError:  # Somebody's system that is no longer on the path.
        return False
    return was_made_with(unit, system, config.options(system))


def clustered_runs(
    cluster_dir: Path, config: Config | None = None, asked: Iterable[str] = ()
) -> dict[str, Path]:
    """The folder of each current run by its name, in the order of the table.

    With a `config`, a run is current only if its system's code and settings are still the same. Each system that
    is `asked` for must have a current run.
    """
    stamp = require(cluster_dir, Stage.CLUSTERING)
    units = current_units(cluster_dir, stamp)
    if tuning := tuning_folder(cluster_dir):
        tuned = current_units(tuning, require(tuning, Stage.TUNING))
        units = {run: unit for run, unit in units.items() if run in tuned}
    if config is not None:
        units = {run: unit for run, unit in units.items() if _has_present_settings(run, unit, config)}

    outdated = {
        split_name(run)[0]
        for run, unit in stamp.units.items()
        if run not in units and unit.is_whole(cluster_dir)
    }
    present = {split_name(run)[0] for run in units} - outdated
    lacking = [name for name in asked if name not in present and find_system(name).name not in present]
    if lacking or not units:
        raise SscdiarError(
            f"{cluster_dir} has no current results for {some(lacking) or 'any system'}; "
            f"run again with --stage {Stage.TUNING if tuning else Stage.CLUSTERING}"
        )
    if outdated and config is not None:
        log.warning(
            "the results of %s are out of date and left out; name them in --systems, or delete their folders",
            some(outdated),
        )
    return {run: cluster_dir / run for run in sorted(units, key=_table_order)}


def refined_runs(resegmented_dir: Path, clustered: Iterable[str]) -> dict[str, Path]:
    """The folder of each current run of the VB-HMM that started from one of the runs `clustered`."""
    units = current_units(resegmented_dir, require(resegmented_dir, Stage.RESEGMENTATION))
    names = (refined_name(run) for run in clustered)
    return {run: resegmented_dir / run for run in names if run in units}


def refined_name(run: str) -> str:
    """The name of a run after the VB-HMM, such as `plda-ahc+vb.known`."""
    system, count = split_name(run)
    return f"{system}{REFINED}.{count}"


def main_system(runs: Iterable[str], asked: Iterable[str]) -> str:
    """The system whose results become each recording's files: the default if it ran, else the last asked for."""
    present = list(dict.fromkeys(split_name(run)[0] for run in runs))
    named = [name if name in present else find_system(name).name for name in asked]
    candidates = named or present
    return DEFAULT_SYSTEM if DEFAULT_SYSTEM in candidates else candidates[-1]


def count_for_files(data: DataDir, recording: str) -> str:
    """Whether a recording's own files use a "known" count. One that comes from its reference is never used."""
    return "known" if recording in data.counts and recording not in data.references else "unknown"
