"""Finding a corpus's audio files, and fitting its segments to them.

References are often made on another copy of the audio than the user has. The checks here run while the corpus is
prepared, so that a missing or short file is reported at once, and not by a job hours later.
"""

import filecmp
import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sscdiar.audio.files import AUDIO_SUFFIXES, files_below
from sscdiar.audio.reading import MAX_OVERSHOOT, Archived, AudioSource, audio_info, check_audio
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.listed_paths import is_file
from sscdiar.core.pipes import Pipe
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.data_dir import DataDir

logger = logging.getLogger(__name__)


def audio_by_stem(folder: Path, preferred: str, stems: Iterable[str]) -> dict[str, Path]:
    """The audio file of each of `stems` that has one below `folder`, in any case. The suffix `preferred` wins."""
    files: dict[str, list[Path]] = {}
    for path in sorted(
        files_below(folder, AUDIO_SUFFIXES), key=lambda path: path.suffix.lower() != preferred
    ):
        files.setdefault(path.stem.lower(), []).append(path)
    found = {stem: files[stem.lower()] for stem in stems if stem.lower() in files}
    for first, *others in found.values():
        for other in others:
            if other.suffix.lower() == first.suffix.lower() and not filecmp.cmp(first, other, shallow=False):
                raise SscdiarError(f"{first} and {other} differ; give a folder that holds only one of them")
    return {stem: paths[0] for stem, paths in found.items()}


def audio_identity(source: AudioSource) -> object:
    """Something that changes when the audio does, and is quick to find."""
    if isinstance(source, Pipe):
        files = [audio_identity(path) for path in source.files()]
        return (source.command, files) if files else source.command
    if isinstance(source, Archived):
        return audio_identity(source.path), source.offset
    return (source.stat().st_size, source.stat().st_mtime_ns) if source.exists() else None


def check_audio_exists(data: DataDir) -> None:
    """Refuse a missing file now. With a `reco2dur`, nothing else would open it before the jobs do."""
    for name, source in data.audio.items():
        if isinstance(source, Path) and not is_file(source):
            raise SscdiarError(f"{source}: does not exist; correct the path of {name} in wav.scp")


def with_durations(data: DataDir) -> DataDir:
    """A copy that has every recording's duration. Audio is opened only for those it lacks."""
    durations = {
        name: data.durations.get(name) or audio_info(data.sound(name)).duration for name in data.audio
    }
    return replace(data, durations=durations)


def with_checked_audio(data: DataDir, strict: bool, mixing: bool) -> DataDir:
    """`with_durations`, which decodes the audio, so that its faults show here and not only in the jobs' logs."""
    data = replace(data, checked=False)
    measured = {
        name: check_audio(data.sound(name, strict), mixing and not data.channels).duration
        for name in data.audio
        if strict or not data.durations.get(name)
    }
    durations = {name: data.durations.get(name) or measured[name] for name in data.audio}
    return replace(data, durations=durations, checked=len(measured) == len(durations))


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
