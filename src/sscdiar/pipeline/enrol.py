"""`sscdiar.enrol`: learning voices from recordings of one person, or from labelled turns."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from itertools import count, pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from sscdiar.analysis.bandwidth import is_narrowband
from sscdiar.analysis.channels import parse_channel
from sscdiar.analysis.embeddings import embed_windows
from sscdiar.annotations.diarization import Voice
from sscdiar.annotations.rttm import read_rttms
from sscdiar.audio.reading import Audio
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import id_for_file
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Turn, merge_spans
from sscdiar.decision.voiceprints import describe_voices, solo_spans
from sscdiar.names.folder import Sample, Voices, clean_name, model_id
from sscdiar.pipeline.batch import audio_files
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.pipeline.given_speech import names_of
from sscdiar.pipeline.inputs import AudioLike, PathLike, audio_source

logger = logging.getLogger(__name__)

# In seconds. Less speech than the first teaches nothing, and less than the second is often not recognised.
_LEAST, _LITTLE = 0.5, 5.0
_SHORTEST_WINDOW, _LONGEST_WINDOW = 0.2, 2.0


def _main_voice(diarizer: Diarizer, recording: Recording, name: str) -> dict[str, Voice]:
    result = diarizer.decider.decide(diarizer.analyser.analyse(recording), SpeakerCount())
    voices = sorted(result.voices.values(), key=lambda voice: voice.seconds)
    if len(voices) > 1:
        logger.warning(
            "%s: has %d speakers; the one with %.0f of the %.0f s is taken for %s",
            *(recording, len(voices), voices[-1].seconds, sum(voice.seconds for voice in voices), name),
        )
    return {name: voices[-1]} if voices else {}


def _labelled_voices(diarizer: Diarizer, recording: Recording, turns: Sequence[Turn]) -> dict[str, Voice]:
    """From where each person speaks alone. One who never does is learned from under the others' voices."""
    if not turns:
        logger.warning("%s: has no labelled turns to learn from", recording)
        return {}
    rate, spans = diarizer.analyser.extractor.sample_rate, []
    recording.check_within((turn[:2] for turn in turns), rate)
    duration = recording.duration(rate)
    for speaker, solo in solo_spans(turns).items():
        solo = [(start, end) for start, end in solo if end - start >= _SHORTEST_WINDOW]
        enough = sum(end - start for start, end in solo) >= _LEAST
        spans += solo if enough else merge_spans(turn[:2] for turn in turns if turn.speaker == speaker)
    cuts = (
        np.linspace(start, end, int(np.ceil((end - start) / _LONGEST_WINDOW)) + 1)
        for start, end in ((start, min(end, duration)) for start, end in spans)
        if end - start >= _SHORTEST_WINDOW
    )
    times = np.array(sorted(window for edges in cuts for window in pairwise(edges))).reshape(-1, 2)
    if len(times) == 0:
        return {}
    embeddings = np.concatenate(
        list(embed_windows(recording, list(times[:, None]), diarizer.analyser.extractor))
    )
    workspace = Workspace(
        embeddings, times, diarizer.decider.backend, narrowband=is_narrowband(recording, times, rate)
    )
    return describe_voices(workspace, turns)


def _turns_of(labelled: Mapping[str, list[Turn]], names: list[str], only: bool, rttm: Path) -> list[Turn]:
    for name in [*names, *(labelled if only and len(labelled) == 1 else ())]:
        if name in labelled:
            return labelled[name]
    if (own := rttm / f"{names[0]}.rttm").is_file() and not read_rttms([own]):
        return []  # What `diarize` writes for a recording without speech.
    raise SscdiarError(
        f"{rttm}: has lines for {some(labelled) or 'nothing'} but none for {names[0]}; "
        "give the audio file and its lines the same name"
    )


def _counted(labelled: Mapping[str, list[Turn]]) -> set[str]:
    """The labels that count up from 1 over all recordings, as those of `--link` do."""
    labels = {turn.speaker for turns in labelled.values() for turn in turns}
    return set(takewhile(labels.__contains__, map(str, count(1))))


def _is_our_output(rttm: Path, recording: str) -> bool:
    return ((rttm if rttm.is_dir() else rttm.parent) / f"{recording}.info").is_file()


def _named(
    voices: dict[str, Voice], turns: Sequence[Turn], recording: Recording, rttm: Path, counted: set[str]
) -> dict[str, Voice]:
    """Without the speakers who still have the numbers that `diarize` gave: those are no names.

    Corpora such as LibriSpeech do name everyone by a number, but not beside names, and not counting from 1.
    """
    speakers = {turn.speaker for turn in turns}
    numbered = set(filter(str.isdecimal, speakers))
    if numbered == speakers and not _is_our_output(rttm, recording.id):
        numbered &= counted | {str(number + 1) for number in range(len(speakers))}
    if numbered:
        logger.warning(
            "%s: passing over speaker %s; give them names to enrol them", recording, some(numbered)
        )
    return {speaker: voices.get(speaker, Voice(0.0, ())) for speaker in sorted(speakers - numbered)}


def enrol(
    audio: AudioLike | Iterable[PathLike],
    *,
    voices: PathLike,
    name: str | None = None,
    rttm: PathLike | None = None,
    sample_rate: int | None = None,
    channel: int | None = None,
    track: int | None = None,
    strict: bool = False,
    **keywords: Any,
) -> dict[str, float]:
    """Add to the folder `voices` the person `name`, or everyone in `rttm`. Returns the seconds learned of each.

    `audio` is one recording as for `diarize`, a folder, or a list of files and folders. Other keywords are
    those of `Diarizer`. If any recording fails, nothing is added.
    """
    if (name is None) == (rttm is None):
        raise SscdiarError("give either --name, for recordings of one person, or --rttm, for labelled turns")
    if isinstance(one := parse_channel(channel), str):
        raise SscdiarError("voices are learned from one channel or from their mix; give a number or none")
    name, labelled = name if name is None else clean_name(name), read_rttms([Path(rttm)]) if rttm else {}
    given: Any = [audio] if isinstance(audio, str | os.PathLike) else audio
    if isinstance(given, Iterator | Set) and not hasattr(given, "read"):
        given = list(given)
    if isinstance(given, list | tuple) and all(isinstance(item, str | os.PathLike) for item in given):
        if not given:
            raise SscdiarError("no audio was given; name the recordings to learn from")
        files = audio_files(list(map(Path, given)))
        sources = {key: audio_source(path, sample_rate) for key, path in files.items()}
    else:
        source, path = audio_source(given, sample_rate)
        sources = {id_for_file(path): (source, path)}
    turns = {
        key: _turns_of(labelled, names_of(path, key) if path else [key], path is None, Path(rttm))
        for key, (_, path) in sources.items()
        if rttm
    }
    folder, diarizer = Voices(voices), Diarizer(**keywords)
    folder.read(
        model := model_id(diarizer.analyser.extractor.name, diarizer.decider.backend)
    )  # Before the long work.
    samples: dict[str, list[Sample]] = {}
    counted = _counted(labelled)
    with limited_threads(keywords.get("threads")):
        for key, (source, _) in sources.items():
            recording = Recording(Audio(source, track, strict), key, one, keywords.get("progress", False))
            if rttm is None:
                found = _main_voice(diarizer, recording, str(name))
            else:
                found = _labelled_voices(diarizer, recording, turns[key])
                found = _named(found, turns[key], recording, Path(rttm), counted)
            for person, voice in found.items():
                if voice.seconds < _LEAST:
                    logger.warning("%s: has too little speech of %s to learn from", recording, person)
                else:
                    sample = Sample(key, voice.clean_seconds, voice.narrowband, voice.embedding)
                    samples.setdefault(person, []).append(sample)
    if not samples:
        raise SscdiarError(
            f"{some(sources)}: no named speaker says enough to learn from; nothing was enrolled"
        )
    names = folder.add(model, samples)
    if brief := {
        person for person, seconds in folder.seconds().items() if person in names and seconds < _LITTLE
    }:
        logger.warning(
            "under %g s of %s are enrolled; add more to have them recognised", _LITTLE, some(brief)
        )
    learned = (round(sum(row.clean_seconds for row in rows), 3) for rows in samples.values())
    return dict(zip(names, learned, strict=True))
