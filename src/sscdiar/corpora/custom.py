"""A user's own recordings: a folder of audio, a Kaldi data folder, a manifest, or a folder of x-vectors.

Recordings with references are dealt into two folds that are tuned on each other. The others form a
fold that is tuned on all references, and are diarized but not scored. With a dev set, only its recordings
are dealt in this way, and the test set is one more fold that is tuned on them.
"""

import logging
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from sscdiar.annotations.unscored import without
from sscdiar.audio.reading import AudioSource
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ownership import file_checksum
from sscdiar.core.pipes import Pipe
from sscdiar.core.timeline import TOUCHING
from sscdiar.corpora.audio_files import (
    check_audio_exists,
    past_the_audio,
    with_checked_audio,
    with_reference_speech,
)
from sscdiar.corpora.corpus import Corpus, Fold, Inputs, count_speakers, cross_folds, reconciled_counts
from sscdiar.corpora.manifests.pyannote import Protocol
from sscdiar.corpora.references import files_in, with_key, with_key_dir
from sscdiar.corpora.sources import read_source
from sscdiar.kaldi.data_dir import CUSTOM_AUDIO, DataDir
from sscdiar.kaldi.tables import by_recording
from sscdiar.kaldi.xvector_dir import XvectorDir

logger = logging.getLogger(__name__)


def _with_speech(data: DataDir) -> DataDir:
    """`data` with its speech regions, from its segments or else its references. With neither, it has none yet."""
    if not data.segments:
        return with_reference_speech(data)
    if late := past_the_audio(data):
        name, recording, _, end = late[0]
        raise SscdiarError(
            f"segment {name} ends at {end:g} s, and {data.audio[recording]} at {data.durations[recording]:g} s; "
            "correct the segments file, or copy the audio again"
        )
    grouped = by_recording(data.segments)
    if any(a.end > b.start + TOUCHING for rows in grouped.values() for a, b in pairwise(rows)):
        # A folder made for speech recognition has a segment for each speaker's turn.
        return data.with_segments_joined()
    return data.with_segments(data.segments)


def _ready_to_score(data: DataDir) -> DataDir:
    """`data` with a count and regions to score for each reference that has turns."""
    labelled = sorted(count_speakers(data.references))
    # Without a UEM, md-eval would pass over false alarms before the reference's first turn and after its last.
    ends = {
        name: max(data.durations[name], *(turn.end for turn in data.references[name])) for name in labelled
    }
    uem = {name: [(0.0, end)] for name, end in ends.items()} | data.uem
    uem |= {name: without(uem.get(name, ()), zones) for name, zones in data.unscored.items()}
    if data.counts and (uncounted := set(data.recordings).difference(labelled, data.counts)):
        logger.warning("no number of speakers is listed for %s, so it is estimated", some(uncounted))
    # A recording with nothing left to score would vanish from the UEM file, and then be scored whole.
    references = {name: data.references[name] for name in labelled if uem.get(name) != []}
    return replace(
        data, counts=reconciled_counts(data.counts, data.references), references=references, uem=uem
    )


def _folds(prefix: str, recordings: list[str], data: DataDir) -> tuple[Fold, ...]:
    """Two folds of the recordings that have references, and one of the rest; or with too few references, just one."""
    labelled = [name for name in recordings if name in data.references]
    if len(labelled) < 2:
        return (Fold(prefix, recordings),)
    folds = cross_folds(prefix, labelled[0::2], labelled[1::2])
    if others := [name for name in recordings if name not in data.references]:
        folds += (Fold(f"{prefix}_unlabelled", others, tuple(fold.name for fold in folds)),)
    return folds


def _corpus(data: DataDir, dev: list[str] | None = None) -> Corpus:
    """The corpus of `data`, in which `dev` are the recordings to tune on, if the user chose them."""
    data = _ready_to_score(data)
    others = set(data.recordings) - set(data.references)
    note = ""
    if data.references and others:
        share = f"{len(others)} of {len(data.recordings)}"
        note = f"{share} recordings have no reference turns and are not scored: {some(others)}."
        logger.warning("%s", note)
    if dev is None:
        folds = _folds("custom", data.recordings, data)
        sets = {"custom": data.recordings} | {fold.name: list(fold.recordings) for fold in folds[:2]}
        return Corpus("custom", data, folds, {**sets}, note=note)
    if others.issuperset(dev):
        raise SscdiarError(
            f"the dev set ({some(dev)}) has no references to tune on; put them beside its audio or in --key-dir"
        )
    folds = _folds("dev", dev, data)
    test = sorted(set(data.recordings).difference(dev))
    folds += (Fold("test", test, tuple(fold.name for fold in folds[:2])),)
    return Corpus("custom", data, folds, {"dev": dev, "test": test}, note=note)


def _check_apart(dev: DataDir, test: DataDir) -> None:
    """Refuse a test recording that is in the dev set too, as the same file or as a copy."""
    dev_sizes, test_sizes = (
        {source.stat().st_size for source in data.audio.values() if isinstance(source, Path)}
        for data in (dev, test)
    )
    shared_sizes = dev_sizes & test_sizes

    def content(source: AudioSource) -> object:
        """Only a file of a size that both sets have can be a copy, so no other is read."""
        if isinstance(source, Path) and source.stat().st_size in shared_sizes:
            return file_checksum(source)
        return source.command if isinstance(source, Pipe) else source

    in_dev = set(map(content, dev.audio.values()))
    for name, source in test.audio.items():
        if content(source) in in_dev:
            raise SscdiarError(
                f"{source}: the test recording {name} is in the dev set too, so tuning would see its reference; "
                "keep it in one of them, and neither folder inside the other"
            )


def _split_corpus(dev: DataDir, test: DataDir) -> Corpus:
    """One corpus of the two sets. A dev recording whose id the test set has too is renamed."""
    taken = {name.casefold() for name in test.recordings}
    if shared := [name for name in dev.recordings if name.casefold() in taken]:
        taken.update(name.casefold() for name in dev.recordings)
        if not dev.audio or any(f"dev-{name.casefold()}" in taken for name in shared):
            raise SscdiarError(
                f"both the dev set and the test set have {some(shared)}; give them different ids"
            )
        logger.warning("both sets have the id %s, so the dev set's get the prefix dev-", some(shared))
        dev = dev.renamed({name: f"dev-{name}" for name in shared})
    return _corpus(dev.joined(test), dev.recordings)


def _with_key_dir(parts: list[DataDir], key_dir: Path | None) -> list[DataDir]:
    """The test set and perhaps the dev set with the references in `key_dir`, which may serve either or both."""
    if key_dir is None:
        return parts
    names = {name for data in parts for name in data.recordings}
    names |= {source.stem for data in parts for source in data.audio.values() if isinstance(source, Path)}
    if len(parts) > 1 and (shared := set(parts[0].recordings) & set(parts[1].recordings)):
        raise SscdiarError(
            f"both the dev set and the test set have {some(shared)}, so --key-dir cannot tell them apart; "
            "put the references beside the audio"
        )
    return [with_key_dir(data, key_dir, names if len(parts) > 1 else ()) for data in parts]


def _from_audio(inputs: Inputs) -> Corpus:
    """The test set and any dev set are read and checked alike, and only then joined."""
    source = inputs.audio("custom")
    audio_folder = inputs.data_root / CUSTOM_AUDIO
    protocol = Protocol.given(source)
    dev_source = inputs.dev_dir or (source if protocol and protocol.has("development") else None)
    parts = [read_source(source, "test", audio_folder, with_own_key=not inputs.key_dir or bool(dev_source))]
    if dev_source:
        parts.append(read_source(dev_source, "development", audio_folder))
    parts = _with_key_dir(parts, inputs.key_dir)
    if inputs.track is not None:
        parts = [replace(data, tracks=dict.fromkeys(data.audio, inputs.track)) for data in parts]
    for data in parts:
        check_audio_exists(data)
    test, *dev = (_with_speech(with_checked_audio(data, inputs.strict, inputs.mixing)) for data in parts)
    if not dev:
        return _corpus(test)
    _check_apart(dev[0], test)
    return _split_corpus(dev[0], test)


def _read_xvectors(folder: Path) -> DataDir:
    """Tables without audio, whose segments are the folder's windows under their own ids."""
    windows = [row for rows in XvectorDir(folder).segments.values() for row in rows]
    if not windows:
        raise SscdiarError(f"{folder / 'segments'}: is empty; give a folder that has x-vectors")
    # Any RTTM here but ref.rttm is likely a system's, as VBx writes its result beside its x-vectors.
    return with_key(DataDir({}, windows), folder, files_in(folder, ".uem"))


def _with_apparent_durations(data: DataDir) -> DataDir:
    """With no audio, a recording lasts until its last window or reference turn ends."""
    durations = {name: max(row.end for row in rows) for name, rows in by_recording(data.segments).items()}
    for name, turns in data.references.items():
        durations[name] = max([durations[name], *(turn.end for turn in turns)])
    return replace(data, durations=durations)


def load(inputs: Inputs) -> Corpus:
    """The user's corpus. A recording has no segments when its speech is still to be detected."""
    if inputs.audio_dir or not inputs.xvector_dir:
        return _from_audio(inputs)
    parts = [_read_xvectors(folder) for folder in (inputs.xvector_dir, inputs.dev_dir) if folder]
    test, *dev = map(_with_apparent_durations, _with_key_dir(parts, inputs.key_dir))
    return _split_corpus(dev[0], test) if dev else _corpus(test)
