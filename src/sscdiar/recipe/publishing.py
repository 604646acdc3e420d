"""Moving a finished result into a step's folder, so that a crash at any moment leaves a folder that can be resumed."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.core.ownership import file_checksum
from sscdiar.recipe.stamps import Stamp, UnitStamp, read_stamp


def _may_be_corrected(name: str) -> bool:
    """Whether an output is one that people edit: turns, labels or tuned settings."""
    return name.endswith(("rttm", "labels", "known.conf"))


def _outdated(before: Stamp, wanted: Stamp, pending: Collection[str]) -> dict[str, UnitStamp]:
    """The stored units that are about to be computed again, or that are not wanted any more."""
    return {
        name: unit
        for name, unit in before.units.items()
        if name in pending or not (name in wanted.units or unit.optional)
    }


def files_to_replace(before: Stamp, wanted: Stamp, pending: Collection[str]) -> list[str]:
    """The stored files that go when the step runs again: its own, and those of its outdated units."""
    units = _outdated(before, wanted, pending).values()
    return [*before.outputs, *(name for unit in units for name in unit.outputs)]


def refuse_edited(folder: Path, before: Stamp, names: Iterable[str]) -> None:
    """Refuse to replace any of the files `names` that somebody has changed."""
    for name in names:
        path = folder / name
        if name in before.checksums and path.is_file() and file_checksum(path) != before.checksums[name]:
            raise SscdiarError(
                f"{path}: has been changed since sscdiar wrote it, and stage {before.stage} has to make it again; "
                "move it away, or give --overwrite to replace it"
            )


def _remove(folder: Path, names: Iterable[str]) -> None:
    """Remove these files of a step, and the folders that this empties. Nothing outside the step is touched."""
    for path in (folder / name for name in names):
        if path.resolve().is_relative_to(folder):
            path.unlink(missing_ok=True)
            if path.parent != folder and path.parent.is_dir() and not any(path.parent.iterdir()):
                path.parent.rmdir()


def publish(result: Path, folder: Path, wanted: Stamp, pending: Collection[str]) -> None:
    """Move the files of `result` into `folder`, and remove those that they outdate.

    `wanted` is the plan's stamp, whose units list the files that they may write. `pending` were computed.
    """
    written = {str(path.relative_to(result)) for path in result.rglob("*") if path.is_file()}
    before = read_stamp(folder) or replace(wanted, units={})
    replaced = written.union(files_to_replace(before, wanted, pending))
    outdated = _outdated(before, wanted, pending)
    units = {name: unit for name, unit in before.units.items() if name not in outdated}
    checksums = {name: checksum for name, checksum in before.checksums.items() if name not in replaced}

    # Only files that a stamp lists are ever removed, so the unfinished stamp lists both the old and the new.
    replace(wanted, outputs=sorted(replaced), units=units, checksums=checksums).write(folder)
    _remove(folder, replaced - written)
    for name in written:
        if _may_be_corrected(name):
            checksums[name] = file_checksum(result / name)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (result / name).replace(folder / name)

    for name in pending:
        own = [output for output in wanted.units[name].outputs if output in written]
        units[name] = replace(wanted.units[name], outputs=own)
        written.difference_update(own)
    units = dict(sorted(units.items()))
    replace(wanted, outputs=sorted(written), units=units, checksums=checksums, complete=True).write(folder)
