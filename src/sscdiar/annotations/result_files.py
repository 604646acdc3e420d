"""Which file to read for each recording, where a folder has it in several formats."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.core.ownership import Record, is_own_output
from sscdiar.core.text import MAX_TEXT_BYTES, read_bytes

# The suffixes that are read, from the format that holds most to the one that holds least.
READABLE = (".json", ".eaf", ".textgrid", ".csv", ".rttm")
# In seconds. The files of one result are written, or copied, within this time of each other.
_WRITING = 2.0


def is_result(path: Path) -> bool:
    """Whether a file looks like a result, and not like Whisper's JSON or a summary that lies among results."""
    suffix = path.suffix.lower()
    if not path.is_file():
        return False
    if suffix not in (".json", ".csv"):
        return suffix in READABLE
    letters = read_bytes(path, MAX_TEXT_BYTES).replace(b"\0", b"").lower()
    needed = [b'"sscdiar"', b'"turns"'] if suffix == ".json" else [b"start", b"end", b"speaker"]
    return all(word in letters for word in needed)


def _most_current(siblings: Sequence[Path]) -> Path:
    """Of the files of one recording, the one that someone changed last, or else the one that holds most."""
    record = Record(siblings[0].parent, siblings[0].stem)
    if record.files():
        changed = [path for path in siblings if not record.is_unedited(path)]
        if not changed:
            # What `convert` made of a corrected file is more current than what `diarize` wrote beside it.
            siblings = [path for path in siblings if not is_own_output(path)] or siblings
    else:
        # Earlier releases kept no record, but wrote all files of a result together with its `.info`.
        facts = siblings[0].with_suffix(".info")
        written = facts.stat().st_mtime + _WRITING if facts.is_file() else math.inf
        changed = [path for path in siblings if path.stat().st_mtime > written]
    if changed:
        return max(changed, key=lambda path: path.stat().st_mtime_ns)
    return min(siblings, key=lambda path: READABLE.index(path.suffix.lower()))


def _one_each(paths: Iterable[Path]) -> list[Path]:
    """The files of one recording differ only in their suffix."""
    siblings: dict[Path, list[Path]] = {}
    for path in paths:
        siblings.setdefault(path.absolute().with_suffix(""), []).append(path)
    chosen = []
    for group in siblings.values():
        # A lone file is left to the reader, which says what is wrong with it.
        results = list(filter(is_result, group)) if len(group) > 1 else []
        chosen.append(_most_current(results) if results else group[0])
    return chosen


def result_files(folder: Path) -> list[Path]:
    """One file for each recording below `folder`."""
    visible = (
        path
        for path in folder.rglob("*")
        if not any(part[0] == "." for part in path.relative_to(folder).parts)
    )
    return _one_each(filter(is_result, sorted(visible)))


def given_result_files(given: Iterable[Path]) -> list[Path]:
    """One file for each recording among the files and folders that a user names, as with `out/*`."""
    paths = []
    for path in given:
        found = result_files(path) if path.is_dir() else [path]
        if not found:
            raise SscdiarError(f"{path}: has no results; give a folder that `sscdiar diarize` wrote into")
        paths += found
    return _one_each(paths)
