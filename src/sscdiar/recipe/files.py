"""Where the recipe's own files are: inside an installed package, or at the top of a checkout."""

from pathlib import Path

# pyproject.toml puts the same files into the wheel.
RECIPE_FILES = ("run.sh", "path.sh", "cmd.sh", "conf", "local", "steps_ssc", "utils")


def recipe_root() -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / "recipe_files" if (package / "recipe_files").is_dir() else package.parents[1]
