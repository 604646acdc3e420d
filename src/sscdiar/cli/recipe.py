"""Write the Kaldi-style recipe into a folder. It will run with the Python that runs this command.

example:
  sscdiar recipe my-recipe && my-recipe/run.sh
"""

import argparse
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from sscdiar.core.atomic import write_bytes
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.migrations import RETIRED_RECIPE_FILES
from sscdiar.recipe.files import RECIPE_FILES, recipe_root

# These describe the user's site, and do not depend on our version.
_SITE_FILES = ("cmd.sh", "path.sh", "conf/slurm.conf", "conf/sge.conf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--refresh",
        action="store_true",
        help=f"bring an existing copy up to this version. It keeps {', '.join(_SITE_FILES)}, "
        "and the files that are replaced move to DIR/replaced-*",
    )
    parser.add_argument("folder", type=Path, metavar="DIR")


def _our_files() -> dict[str, bytes]:
    """The content of each of the recipe's files, by its path from the top."""
    root = recipe_root()
    paths = (path for name in RECIPE_FILES for path in [root / name, *(root / name).rglob("*")])
    return {
        str(path.relative_to(root)): path.read_bytes()
        for path in paths
        if path.is_file() and "__pycache__" not in path.relative_to(root).parts
    }


def _set_aside(folder: Path, names: Iterable[str]) -> None:
    """Move files into a new folder, since they may hold the user's changes."""
    kept = Path(tempfile.mkdtemp(prefix="replaced-", dir=folder))
    for name in names:
        (kept / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).replace(kept / name)
    print(f"The files that were replaced are in {kept}. Copy any changes of yours from there.")


def run(arguments: argparse.Namespace) -> None:
    """Write the recipe's files. A file that differs from ours is moved aside with --refresh, and otherwise refused."""
    if sys.platform == "win32":
        raise SscdiarError("the recipe needs bash and POSIX locks; on Windows, install sscdiar inside WSL")
    folder = arguments.folder
    files = _our_files()
    retired = []
    if arguments.refresh:
        files = {
            name: files[name] for name in files if not (name in _SITE_FILES and (folder / name).exists())
        }
        retired = [name for name in RETIRED_RECIPE_FILES if (folder / name).exists()]
    changed = [
        name for name in files if (folder / name).exists() and (folder / name).read_bytes() != files[name]
    ]
    if changed and not arguments.refresh:
        raise SscdiarError(
            f"{folder}: already has its own {some(changed)}; give --refresh to bring it up to this version, "
            "or choose a new folder"
        )
    if changed or retired:
        _set_aside(folder, {*changed, *retired})
    for name, data in files.items():
        write_bytes(folder / name, data)
        if data.startswith(b"#!"):
            (folder / name).chmod(0o755)
    write_bytes(folder / ".python", bytes(Path(sys.executable)) + b"\n")
    print(f"Wrote the recipe. To try it on synthetic voices, run {folder.absolute() / 'run.sh'}")
