"""One checksum of everything but the audio that shapes a result, so that a rerun can tell what is up to date.

It is worked out without loading a model, which keeps a rerun with nothing to do nearly free.
"""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sscdiar.clustering.systems import SYSTEMS, find_system
from sscdiar.core.ownership import file_checksum
from sscdiar.names.folder import FILE as VOICES_FILE

# These keywords of a Diarizer change how it works, but not what it finds.
_WITHOUT_EFFECT = ("threads", "progress")
# These may name a file or a folder, whose content then counts.
_MAYBE_PATHS = ("model", "segmentation", "backend", "vb_dir", "vb_config", "config", "transcribe")


def checksum_of(*values: object) -> str:
    """A checksum of plain values: numbers, text, and tuples and lists of those."""
    return hashlib.sha256(ascii(values).encode()).hexdigest()


def _own_code() -> str:
    """A checksum of this package's source. The version number would miss an update of a clone."""
    package = Path(__file__).parents[2]
    files = sorted(
        path for path in package.rglob("*") if path.suffix in (".py", ".js", ".mjs", ".css", ".html")
    )
    return checksum_of([file_checksum(path) for path in files])


def _content(value: str | os.PathLike[str]) -> object:
    """What stands for a model or a config file. A folder may be large, so its files' sizes and times do."""
    path = Path(value)
    if path.name == "final.raw":  # A Kaldi network is used with the files beside it.
        path = path.parent
    if path.is_file():
        return file_checksum(path)
    files = sorted(file for file in path.rglob("[!.]*") if file.is_file()) if path.is_dir() else []
    listing = [(str(file.relative_to(path)), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return listing or str(value)


def settings_fingerprint(keywords: Mapping[str, Any]) -> str:
    """The checksum for a Diarizer that is made with `keywords`, in this version of the package."""
    settings = {name: value for name, value in keywords.items() if name not in _WITHOUT_EFFECT}
    for name in _MAYBE_PATHS:
        if settings.get(name):
            settings[name] = _content(settings[name])
    if settings.get("voices"):
        settings["voices"] = _content(Path(settings["voices"], VOICES_FILE))
    if settings.get("system") and settings["system"] not in SYSTEMS:
        # The version of somebody else's system follows its code.
        settings["system"] = (settings["system"], find_system(settings["system"]).version)
    return checksum_of(_own_code(), sorted(settings.items()))
