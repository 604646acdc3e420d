"""Write requirements.txt and requirements-dev.txt from pyproject.toml and the versions that are installed.

After changing a dependency, install or upgrade it in .venv and run this from the top folder.
"""

import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def pins(requirements: list[str], extra: str = "") -> set[str]:
    """The installed versions of these packages and of all that they need, as `name==version`."""
    found = set()
    for wanted in map(Requirement, requirements):
        if wanted.marker is None or wanted.marker.evaluate({"extra": extra}):
            # torch's version ends with its build, such as +cpu, which utils/setup_python.sh chooses.
            found.add(f"{canonicalize_name(wanted.name)}=={metadata.version(wanted.name).partition('+')[0]}")
            for its_extra in wanted.extras or {""}:
                found |= pins(metadata.requires(wanted.name) or [], its_extra)
    return found


def write(name: str, purpose: str, lines: set[str]) -> None:
    ordered = sorted(lines, key=lambda line: line.partition("=")[0])
    Path(name).write_text("\n".join([f"# {purpose} Written by .ci/write_pins.py.", *ordered, ""]))


settings = tomllib.loads(Path("pyproject.toml").read_text())
extras = settings["project"]["optional-dependencies"]
running = pins(settings["project"]["dependencies"] + extras["recipe"])
developing = pins(settings["dependency-groups"]["dev"] + [one for extra in extras.values() for one in extra])
write("requirements.txt", "The tested versions that ./run.sh installs into .venv.", running)
write("requirements-dev.txt", "What the other extras, the tests and the linters add.", developing - running)
