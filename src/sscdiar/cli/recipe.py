"""Write the Kaldi-style recipe into a folder. It will run with the Python that runs this command.

example:
  sscdiar recipe my-recipe && my-recipe/run.sh
"""

import argparse
import sys
from pathlib import Path

from sscdiar.core.atomic import write_bytes
from sscdiar.core.errors import SscdiarError, some
from sscdiar.recipe.files import RECIPE_FILES, recipe_root


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def run(arguments: argparse.Namespace) -> None:
    if sys.platform == "win32":
        raise SscdiarError("the recipe needs bash and POSIX locks; on Windows, install sscdiar inside WSL")
    root, folder = recipe_root(), arguments.folder
    paths = (path for name in RECIPE_FILES for path in [root / name, *(root / name).rglob("*")])
    files = {
        str(path.relative_to(root)): path.read_bytes()
        for path in paths
        if path.is_file() and "__pycache__" not in path.relative_to(root).parts
    }
    if changed := [
        name for name in files if (folder / name).exists() and (folder / name).read_bytes() != files[name]
    ]:
        raise SscdiarError(
            f"{folder}: already has its own {some(changed)}; move those away, or choose a new folder"
        )
    for name, data in files.items():
        write_bytes(folder / name, data)
        if data.startswith(b"#!"):
            (folder / name).chmod(0o755)
    write_bytes(folder / ".python", bytes(Path(sys.executable)) + b"\n")
    print(f"Wrote the recipe. To try it on synthetic voices, run {folder.absolute() / 'run.sh'}")
