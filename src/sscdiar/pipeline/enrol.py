"""`sscdiar.enrol`: learning voices from recordings of one person, or from labelled turns.

Both ways end in turns that have names. With `name`, we diarize the recording to find its one main speaker. With
`rttm`, the user's turns are taken as they are. Each named person's speech is then embedded and added to the folder.
"""

import hashlib
import logging
import os
from collections.abc import Iterable, Iterator, Sequence, Set
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from sscdiar.analysis.channels import MIX, parse_channel, sides_of
from sscdiar.annotations.diarization import Diarization
from sscdiar.audio.reading import Audio, OpenFile
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import id_for_file
from sscdiar.core.ownership import file_checksum
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Turn
from sscdiar.names.folder import Sample, Voices, clean_name, model_id
from sscdiar.names.labelled_turns import LabelledFiles, is_cleared
from sscdiar.names.labelled_voices import LEAST_SECONDS, labelled_voices
from sscdiar.names.prints import MOST_SECONDS
from sscdiar.names.telephone import ByTelephone
from sscdiar.pipeline.batch.inputs import audio_files
from sscdiar.pipeline.diarizer import Diarizer
from sscdiar.pipeline.given_speech import names_of
from sscdiar.pipeline.inputs import AudioLike, PathLike, audio_source

logger = logging.getLogger(__name__)

# Someone with fewer seconds of enrolled speech is often not recognised.
_LITTLE_SECONDS = 5.0
# A recording is of one person if they have this share of its speech. In a call, neither party has.
_DOMINANT_SHARE = 0.9
# In a short recording, clustering sometimes splits off up to this many seconds of a lone speaker.
_FRAGMENT_SECONDS = 2.0


class _Labels(NamedTuple):
    """A recording's labelled turns, and those of its speakers who have a name."""

    turns: list[Turn]
    named: set[str]


def _without_leak(recording: Recording) -> Recording:
    """One channel of a call, muted where the other party leaks into it, who would count as a second voice."""
    if recording.channel is None:
        return recording
    sides = sides_of(Recording(recording.source, recording.id, None, recording.reporter), None)
    return next((side for side in sides if side.channel == recording.channel), recording)


def _dominates(main: float, everyone: Sequence[float]) -> bool:
    """Whether the voice with `main` seconds is clearly the one that is meant, given the seconds of `everyone`."""
    fragments = sum(seconds for seconds in everyone if seconds < min(_FRAGMENT_SECONDS, main / 2))
    return main > fragments and main >= _DOMINANT_SHARE * (sum(everyone) - fragments)


def _dominant_speaker(diarizer: Diarizer, recording: Recording, name: str) -> _Labels:
    """The turns of a recording of one person, under their `name`. If it is not clear who is meant, it is an error."""
    sound = _without_leak(recording)
    result = diarizer.decider.decide(diarizer.analyser.analyse(sound.id, [sound]), SpeakerCount())
    seconds = {speaker: voice.seconds for speaker, voice in result.voices.items()}
    main = max(seconds, key=seconds.__getitem__, default=None)
    total = sum(seconds.values())
    if main is not None and not _dominates(seconds[main], list(seconds.values())):
        raise SscdiarError(
            f"{recording}: has {len(seconds)} people in it, of whom one speaks {seconds[main]:.0f} of "
            f"{total:.0f} s, so it is not clear who is {name}; give a recording of {name} alone, "
            "their side of a call with --channel, or named turns with --rttm"
        )
    # The others get a label that no name can be.
    turns = [Turn(start, end, name if speaker == main else "") for start, end, speaker in result.all_turns]
    return _Labels(turns, {name})


def _counted(labelled: LabelledFiles) -> set[str]:
    """The labels that count up from 1 over all recordings, as those of `--link` do."""
    labels = {
        turn.speaker for files in labelled.recordings.values() for own in files.values() for turn in own
    }
    return set(takewhile(labels.__contains__, map(str, count(1))))


def _named_speakers(turns: Sequence[Turn], file: Path, recording: str, counted: set[str]) -> set[str]:
    """The speakers without those whose name was cleared, or who still have the number that `diarize` gave.

    Corpora such as LibriSpeech do name everyone by a number, but not beside names, and not counting from 1.
    """
    speakers = {turn.speaker for turn in turns}
    numbered = set(filter(str.isdecimal, speakers))
    is_ours = file.suffix.lower() not in (".rttm", "") or file.with_name(f"{recording}.info").is_file()
    if numbered == speakers and not is_ours:
        numbered &= counted | {str(number + 1) for number in range(len(speakers))}
    if nameless := numbered | set(filter(is_cleared, speakers)):
        logger.warning(
            "%s: passing over speaker %s; give them names to enrol them", recording, some(nameless)
        )
    return speakers - nameless


def _read_labels(path: Path, files: dict[str, Path | None]) -> dict[str, _Labels]:
    """The labels of each recording in `files`, which has None for audio that is not in a file."""
    labelled = LabelledFiles(path, several=len(files) > 1)
    counted = _counted(labelled)
    labels = {}
    for recording, audio in files.items():
        file, turns = labelled.read(names_of(audio, recording) if audio else [recording], audio)
        if not turns:
            logger.warning("%s: has no labelled turns to learn from", audio or recording)
        labels[recording] = _Labels(turns, _named_speakers(turns, file, recording, counted))
    return labels


def _result_labels(result: Diarization, recordings: Sequence[str]) -> dict[str, _Labels]:
    """The labels in a result that a Python caller holds. Its numbered speakers have no name yet."""
    if len(recordings) > 1:
        raise SscdiarError(f"the result {result.recording} is of one recording; give that audio alone")
    named = {speaker for speaker in result.speakers if not (speaker.isdecimal() or is_cleared(speaker))}
    return {recordings[0]: _Labels(list(result.all_turns), named)}


def _sources(audio: Any, sample_rate: int | None, labels: Path | None) -> dict[str, tuple[Any, Path | None]]:
    """Each recording by its id, as its source and its file's path. Ids are as in the folder of the `labels`."""
    given: Any = [audio] if isinstance(audio, str | os.PathLike) else audio
    if isinstance(given, Iterator | Set) and not hasattr(given, "read"):
        given = list(given)
    if not (isinstance(given, list | tuple) and all(isinstance(item, str | os.PathLike) for item in given)):
        source, path = audio_source(given, sample_rate)
        return {id_for_file(path): (source, path)}
    if not given:
        raise SscdiarError("no audio was given; name the recordings to learn from")
    results = labels if labels is None or labels.is_dir() else labels.parent
    files = audio_files(list(map(Path, given)), results)
    return {recording: audio_source(path, sample_rate) for recording, path in files.items()}


def _audio_checksum(recording: Recording, path: Path | None, rate: int) -> str:
    """What a recording is known by when it is enrolled again: its file's bytes, or else its samples."""
    if path is not None and path.is_file():
        return file_checksum(path)
    checksum = hashlib.sha256()
    for block in recording.blocks(rate):
        checksum.update(block.tobytes())
    return checksum.hexdigest()


def _samples(
    diarizer: Diarizer, recording: Recording, path: Path | None, labels: _Labels
) -> dict[str, Sample]:
    """The sample of each named person who says enough."""
    learn = partial(labelled_voices, diarizer.analyser.extractor, diarizer.decider.backend)
    voices = learn(recording, labels.turns, labels.named)
    wideband = {person for person, voice in voices.items() if not voice.narrowband}
    by_telephone = learn(ByTelephone(recording), labels.turns, wideband, MOST_SECONDS)
    checksum = _audio_checksum(recording, path, diarizer.analyser.extractor.sample_rate)
    samples = {}
    for person in sorted(labels.named):
        voice = voices.get(person)
        if voice is None or voice.seconds < LEAST_SECONDS:
            logger.warning("%s: has too little speech of %s to learn from", recording, person)
            continue
        samples[person] = Sample(
            recording.id,
            voice.clean_seconds,
            voice.narrowband,
            voice.embedding,
            checksum,
            recording.channel,
            recording.source.track,
            by_telephone[person].embedding if person in by_telephone else (),
        )
    return samples


def sample_of_clip(diarizer: Diarizer, clip: OpenFile) -> Sample:
    """The voice in a few seconds of one person's speech. Nothing is written.

    So short a clip is too little to count its speakers by, and is taken at its word.
    """
    recording = Recording(Audio(clip), str(clip))
    with limited_threads(1):
        analysis = diarizer.analyser.analyse(recording.id, [recording])
        result = diarizer.decider.decide(analysis, SpeakerCount.of(1))
        samples = _samples(diarizer, recording, None, _Labels(list(result.all_turns), set(result.speakers)))
    if not samples:
        raise SscdiarError(f"{clip}: has too little speech to learn a voice from; give 2 to 10 s of speech")
    return next(iter(samples.values()))


def enrol(
    audio: AudioLike | Iterable[PathLike],
    *,
    voices: PathLike,
    name: str | None = None,
    rttm: PathLike | Diarization | None = None,
    sample_rate: int | None = None,
    channel: int | None = None,
    track: int | None = None,
    strict: bool = False,
    **keywords: Any,
) -> dict[str, float]:
    """Add to the folder `voices` the person `name`, or everyone in `rttm`. Returns the seconds learned of each.

    `audio` is one recording as for `diarize`, a folder, or a list of files and folders. `rttm` is an RTTM, any
    other file that `load` reads, a folder of those, or the one recording's result itself. Other keywords are
    those of `Diarizer`, and the model is by default the folder's own. What a recording teaches replaces what it
    taught before. If any recording fails, nothing is added.
    """
    if (name is None) == (rttm is None):
        raise SscdiarError("give either --name, for recordings of one person, or --rttm, for labelled turns")
    chosen = parse_channel(channel)
    if isinstance(chosen, str) and chosen != MIX:
        raise SscdiarError("voices are learned from one channel or from their mix; give a number or none")
    number = None if isinstance(chosen, str) else chosen
    name = None if name is None else clean_name(name)
    labels_path = None if rttm is None or isinstance(rttm, Diarization) else Path(rttm)
    sources = _sources(audio, sample_rate, labels_path)
    labels = _result_labels(rttm, list(sources)) if isinstance(rttm, Diarization) else {}
    if labels_path:
        labels = _read_labels(labels_path, {key: path for key, (_, path) in sources.items()})

    folder = Voices(voices)
    diarizer = Diarizer(keywords.pop("model", None) or folder.own_model(), **keywords)
    extractor = diarizer.analyser.extractor
    model = model_id(extractor.name, diarizer.decider.backend)
    folder.read(model)  # Another model's folder is refused before the long work.

    samples: dict[str, list[Sample]] = {}
    with limited_threads(keywords.get("threads")):
        for key, (source, path) in sources.items():
            recording = Recording(Audio(source, track, strict), key, number, keywords.get("progress", False))
            own = labels[key] if name is None else _dominant_speaker(diarizer, recording, name)
            for person, sample in _samples(diarizer, recording, path, own).items():
                samples.setdefault(person, []).append(sample)
    if not samples:
        raise SscdiarError(
            f"{some(sources)}: no named speaker says enough to learn from; nothing was enrolled"
        )

    names = folder.add(model, samples)
    enrolled = folder.seconds()
    if brief := {person for person in names if enrolled.get(person, 0) < _LITTLE_SECONDS}:
        logger.warning(
            "under %g s of %s are enrolled; add more to have them recognised", _LITTLE_SECONDS, some(brief)
        )
    learned = (round(sum(row.clean_seconds for row in rows), 3) for rows in samples.values())
    return dict(zip(names, learned, strict=True))
