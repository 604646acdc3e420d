"""Finding a corpus's audio files."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from sscdiar.errors import SscdiarError
from sscdiar.formats.audio import AUDIO_SUFFIXES, AudioSource, audio_info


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


def audio_by_stem(folder: Path, preferred: str) -> dict[str, Path]:
    """Audio files by their lower-case stem. The suffix `preferred` wins, and then the first path."""
    paths = sorted(files_below(folder, AUDIO_SUFFIXES), key=lambda path: path.suffix.lower() != preferred)
    return {path.stem.lower(): path for path in reversed(paths)}


def measure(audio: Mapping[str, AudioSource]) -> dict[str, float]:
    """Each recording's duration in seconds."""
    return {recording: audio_info(source).duration for recording, source in audio.items()}
