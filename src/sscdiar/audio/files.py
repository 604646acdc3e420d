"""Finding the audio files below a folder."""

import os
from collections.abc import Collection
from pathlib import Path

from sscdiar.core.errors import SscdiarError

AUDIO_SUFFIXES = frozenset(
    {".wav", ".w64", ".flac", ".sph", ".aif", ".aiff", ".au", ".caf", ".wv", ".ape"}
    | {".mp3", ".m4a", ".m4b", ".aac", ".ac3", ".ogg", ".oga", ".opus", ".wma", ".amr", ".mka"}
    | {
        ".mp4",
        ".m4v",
        ".mov",
        ".mkv",
        ".webm",
        ".avi",
        ".wmv",
        ".flv",
        ".mpg",
        ".mpeg",
        ".mts",
        ".3gp",
        ".ogv",
    }
)


def files_below(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files with one of `suffixes`, in any case and at any depth. Hidden ones are left out."""
    if not folder.is_dir():
        raise SscdiarError(f"{folder}: is not a folder; check the path")
    found, visited = [], set()
    for parent, folders, names in os.walk(folder.absolute(), followlinks=True):
        # Corpora are often put together from links, which may form a loop.
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(path for path in found if path.suffix.lower() in suffixes)
