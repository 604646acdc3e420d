"""Ways to join the parts that jobs wrote."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from sscdiar.core.atomic import write_text


def link_or_copy(source: Path, target: Path) -> None:
    """Give a job's file a second name. The part stays whole, in case the step has to be finished again."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copy(source, target)


def _files(parts: Sequence[Path]) -> dict[Path, list[Path]]:
    """For each name within a part, the files of that name in all parts."""
    files: dict[Path, list[Path]] = {}
    for part in parts:
        for path in part.rglob("*"):
            if path.is_file():
                files.setdefault(path.relative_to(part), []).append(path)
    return files


def gather(parts: Sequence[Path], result: Path) -> None:
    """Join the parts of jobs that wrote different files."""
    for name, (path,) in _files(parts).items():
        link_or_copy(path, result / name)


def join_tables(parts: Sequence[Path], result: Path) -> None:
    """Join the parts of jobs that wrote rows of the same tables and RTTMs, in an order that no job decides."""
    for name, paths in _files(parts).items():
        lines = [line for path in paths for line in path.read_text("utf-8").split("\n") if line]
        column = 1 if name.name == "rttm" else 0
        lines.sort(key=lambda line: line.split(" ", 2)[column])
        write_text(result / name, "".join(f"{line}\n" for line in lines))
