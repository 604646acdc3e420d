"""Optional dependencies: which extra brings a module, and the command that installs that extra.

The project is not on PyPI, so `pip install "sscdiar[recipe]"` could fetch a stranger's package. The command
therefore names the place from which this copy was installed, or else the extra's own packages.
"""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from sscdiar.core.errors import SscdiarError

# The modules that each extra in pyproject.toml adds, by the names under which they are imported.
EXTRAS = {
    "recipe": (
        "espeakng_loader",
        "h5py",
        "matplotlib",
        "numba",
        "pooch",
        "scipy",
        "sklearn",
        "torch",
        "yaml",
    ),
    "transcribe": ("ctranslate2", "faster_whisper", "safetensors"),
    "serve": ("python_multipart", "starlette", "uvicorn", "websockets"),
}
_EXTRA_OF = {module: extra for extra, modules in EXTRAS.items() for module in modules}


class MissingExtraError(SscdiarError):
    """Something was asked for whose extra is not installed. The message ends with the install command."""


def requirements_of(extra: str) -> list[str]:
    """The packages that `extra` adds, with their versions, as pip takes them."""
    from importlib.metadata import requires

    lines = (line.partition(";") for line in requires("sscdiar") or ())
    return [name.strip() for name, _, marker in lines if f"'{extra}'" in marker.replace('"', "'")]


def _what_to_install(extra: str) -> list[str]:
    """The arguments of `pip install` that add `extra` to this copy of the package."""
    from importlib.metadata import PackageNotFoundError, distribution
    from urllib.parse import urlsplit
    from urllib.request import url2pathname

    try:
        package = distribution("sscdiar")
    except PackageNotFoundError:  # It runs straight from a clone, through PYTHONPATH.
        return ["--editable", f"{Path(__file__).parents[3]}[{extra}]"]
    # Installers note where a package came from in this file (PEP 610).
    origin = json.loads(package.read_text("direct_url.json") or "{}")
    url = urlsplit(origin.get("url", ""))
    place = Path(url2pathname(url.path))
    if url.scheme == "file" and "vcs_info" not in origin and place.exists():
        is_editable = origin.get("dir_info", {}).get("editable", False)
        return ["--editable", f"{place}[{extra}]"] if is_editable else [f"{place}[{extra}]"]
    return requirements_of(extra)


def install_command(extra: str) -> str:
    """The shell command that installs `extra` into the environment that is running."""
    if find_spec("pip"):
        installer = [sys.executable, "-m", "pip", "install"]
    else:  # uv makes its environments without pip.
        installer = ["uv", "pip", "install", "--python", sys.executable]
    words = installer + _what_to_install(extra)
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _missing(purpose: str, module: str) -> MissingExtraError:
    extra = _EXTRA_OF[module]
    return MissingExtraError(
        f"{purpose} needs {module}, which comes with the {extra} extra; run: {install_command(extra)}"
    )


def require(purpose: str, *modules: str) -> None:
    """Refuse `purpose`, such as "the png format", unless the `modules` are installed. None is imported."""
    for module in modules:
        if find_spec(module) is None:
            raise _missing(purpose, module)


@contextmanager
def explaining_extras(purpose: str) -> Iterator[None]:
    """Turn a failed import of an extra's module, inside the block, into the error that `require` gives."""
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        if module not in _EXTRA_OF:
            raise
        raise _missing(purpose, module) from None
