"""Finding a corpus's audio files, and fitting its segments to them."""

import logging
import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from sscdiar.errors import SscdiarError, some
from sscdiar.formats.audio import AUDIO_SUFFIXES, MAX_OVERSHOOT, audio_info
from sscdiar.formats.data_dir import DataDir
from sscdiar.timeline import Segment

logger = logging.getLogger(__name__)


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


def with_durations(data: DataDir) -> DataDir:
    """A copy that has every recording's duration. Audio is opened only for those it lacks."""
    durations = {
        name: data.durations.get(name) or audio_info(data.audio[name]).duration for name in data.audio
    }
    return replace(data, durations=durations)


def past_the_audio(data: DataDir) -> list[Segment]:
    """The segments that end later than rounding can explain."""
    return [row for row in data.segments if row.end > data.durations[row.recording] + MAX_OVERSHOOT]


def cut_to_audio(data: DataDir) -> DataDir:
    """A copy in which no segment runs far past its audio, for references that were made on a longer copy."""
    late = set(past_the_audio(data))
    if late:
        logger.warning(
            "the audio of %s ends before its reference, and the rest will count as missed; is it complete?",
            some({row.recording for row in late}),
        )
    return data.with_segments(
        row._replace(end=data.durations[row.recording]) if row in late else row for row in data.segments
    )


def with_reference_speech(data: DataDir) -> DataDir:
    """A copy whose speech is the union of the reference turns: the paper's oracle speech regions."""
    speech = {name: [(turn.start, turn.end) for turn in turns] for name, turns in data.references.items()}
    return cut_to_audio(data.with_speech(speech))
