"""Finding a corpus's audio files, and fitting its segments to them."""

import logging
from dataclasses import replace
from pathlib import Path

from sscdiar.audio.files import AUDIO_SUFFIXES, files_below
from sscdiar.audio.reading import MAX_OVERSHOOT, audio_info, check_audio
from sscdiar.core.errors import some
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.data_dir import DataDir

logger = logging.getLogger(__name__)


def audio_by_stem(folder: Path, preferred: str) -> dict[str, Path]:
    """Audio files by their lower-case stem. The suffix `preferred` wins, and then the first path."""
    paths = sorted(files_below(folder, AUDIO_SUFFIXES), key=lambda path: path.suffix.lower() != preferred)
    return {path.stem.lower(): path for path in reversed(paths)}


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
