"""`run.json`: the command, the settings and the library versions that made an experiment's results.

The record is for people who want to repeat an experiment. Whether a step is up to date is decided by its stamp.
"""

import platform
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from sscdiar.core.version import __version__
from sscdiar.recipe.stamps import METHODS, Stamp, earlier_stamps, read_json, write_json
from sscdiar.recipe.step import MODEL_RECORD

FORMAT_VERSION = 1
LIBRARIES = ("numpy", "scipy", "numba", "torch", "onnxruntime", "kaldi-native-fbank")


def _versions() -> dict[str, str]:
    """The versions of sscdiar, of Python and of the libraries whose arithmetic shapes a result."""
    versions = {"sscdiar": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            versions[library] = "absent"
    return versions


def _settings(stamp: Stamp) -> dict[str, Any]:
    """A step's settings with those of each system, and without its list of recordings."""
    settings = {key: value for key, value in stamp.settings.items() if key != "recordings"}
    systems = {name: unit.settings for name, unit in stamp.units.items() if unit.optional and unit.settings}
    return settings | {"method": stamp.method} | ({"runs": systems} if systems else {})


def steps_behind(folders: Iterable[Path]) -> dict[Path, Stamp]:
    """The stamps of `folders`, and of every step that they were made from."""
    return {place: stamp for folder in folders for place, stamp in earlier_stamps(folder).items()}


def outdated_methods(steps: dict[Path, Stamp]) -> list[str]:
    """A sentence that names the stage to run, if any of the steps ran with an earlier version of its method."""
    stages = [stamp.stage for stamp in steps.values() if stamp.method != METHODS.get(stamp.step)]
    if not stages:
        return []
    return [
        f"An earlier version of sscdiar made these results; to compute them again, use --stage {min(stages)}."
    ]


def record_run(exp_dir: Path, command: str, steps: dict[Path, Stamp]) -> dict[str, str]:
    """Write run.json, and return the part of it that the report shows."""
    models = (
        read_json(place / MODEL_RECORD) for place, stamp in steps.items() if MODEL_RECORD in stamp.outputs
    )
    model = next(models, {"name": "imported x-vectors"})["name"]
    settings = {place.name: _settings(stamp) for place, stamp in steps.items()}
    versions = _versions()
    record = {"format": FORMAT_VERSION, "command": command, "model": model, "versions": versions}
    write_json(exp_dir / "run.json", record | {"settings": settings})
    return {"command": command, "model": model, **versions}
