"""Ways to join the parts that jobs wrote."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from sscdiar.core.atomic import write_text


def link_or_copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, target)


def _files(parts: Sequence[Path]) -> dict[Path, list[Path]]:
    files: dict[Path, list[Path]] = {}
    for part in parts:
        for path in part.rglob("*"):
            if path.is_file():
                files.setdefault(path.relative_to(part), []).append(path)
    return files


def gather(parts: Sequence[Path], result: Path) -> None:
    """For jobs that wrote different files."""
    for name, (path,) in _files(parts).items():
        link_or_copy(path, result / name)


def join_tables(parts: Sequence[Path], result: Path) -> None:
    """For jobs that wrote their own rows of the same tables and RTTMs. The order does not depend on the jobs."""
    for name, paths in _files(parts).items():
        lines = [line for path in paths for line in path.read_text("utf-8").split("\n") if line]
        column = 1 if name.name == "rttm" else 0
        lines.sort(key=lambda line: line.split(" ", 2)[column])
        write_text(result / name, "".join(f"{line}\n" for line in lines))
