"""Where the recipe's own files are, and whether a copy of them belongs to this version of the package."""

import shlex
import sys
from pathlib import Path

from sscdiar.core.errors import SscdiarError

# pyproject.toml puts the same files into the wheel.
RECIPE_FILES = ("run.sh", "path.sh", "cmd.sh", "conf", "local", "steps_ssc", "utils")
# This file's number goes up whenever the scripts and the package change what they say to each other.
VERSION_FILE = "utils/recipe_version"


def recipe_root() -> Path:
    """The folder with run.sh: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "recipe_files" if (package / "recipe_files").is_dir() else package.parents[1]


def _version(root: Path) -> bytes | None:
    path = root / VERSION_FILE
    return path.read_bytes().strip() if path.is_file() else None


def refuse_other_version() -> None:
    """Stop if the running script is in a copy of the recipe that another version of the package wrote."""
    copy = Path(sys.argv[0]).absolute().parent.parent
    if (copy / "utils/stages.sh").is_file() and _version(copy) != _version(recipe_root()):
        command = shlex.join([sys.executable, "-m", "sscdiar", "recipe", "--refresh", str(copy.resolve())])
        raise SscdiarError(
            f"{copy.resolve()}: this copy of the recipe is from another version of sscdiar. "
            f"To refresh it, keeping your data, experiments and site settings, run: {command}"
        )
