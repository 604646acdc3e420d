"""Which file is meant by a path in a table or a manifest.

An absolute path means that file and no other. A relative one starts from the working folder, as in Kaldi.
Since the recipe runs in a folder of its own, it may also start from the table's folder or from one of the
folders above it, among which is the Kaldi recipe that wrote the table. No part of a path is ever dropped.
"""

import os
from pathlib import Path

from sscdiar.core.errors import SscdiarError

# A table such as exp/xvector_nnet_1a/xvectors_test/xvector.scp lies this many folders below its recipe.
_FOLDERS_ABOVE = 3


def starting_folders(table: Path) -> list[Path]:
    """The folders other than the working one that a relative path in `table` may start from, nearest first."""
    return list(table.absolute().parents[: _FOLDERS_ABOVE + 1])


def is_file(path: Path) -> bool:
    """`Path.is_file` for users' text, which may be too long for a name or hold any character."""
    return os.path.isfile(path)  # noqa: PTH113


def tidy(path: Path) -> Path:
    """An absolute path without `..`. A link to a file keeps its own name."""
    return path.parent.resolve() / path.name if ".." in path.parts else path.absolute()


def find_listed(written: str, table: Path) -> Path | None:
    """The absolute path of the file that `table` lists as `written`, or None if there is no such file."""
    path = Path(written)
    if is_file(path):
        return tidy(path)
    folders = starting_folders(table)
    if len(path.parts) == 1:
        # A bare name in a folder above is too weak a match: it may well be another experiment's file.
        folders = folders[:1]
    found = [tidy(folder / path) for folder in folders if is_file(folder / path)]
    for other in found[1:]:
        if not other.samefile(found[0]):
            raise SscdiarError(f"{table}: {written} may be {found[0]} or {other}; write its absolute path")
    return found[0] if found else None
