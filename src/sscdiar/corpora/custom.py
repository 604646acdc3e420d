"""A user's own recordings: a folder of audio, a Kaldi data folder, or a folder of x-vectors.

Recordings with references are dealt into two folds that are tuned on each other. The others form a
fold that is tuned on all references, and are diarized but not scored.
"""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

from sscdiar.annotations.rttm import read_key, read_uem
from sscdiar.annotations.unscored import without
from sscdiar.audio.files import files_below, recordings_below
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ids import ids_for_files
from sscdiar.core.text import canonical_id
from sscdiar.core.timeline import TOUCHING, Span, Turn
from sscdiar.corpora.audio_files import past_the_audio, with_checked_audio, with_reference_speech
from sscdiar.corpora.corpus import Corpus, Fold, Inputs, count_speakers, cross_folds
from sscdiar.kaldi.data_dir import DataDir, read_data_dir
from sscdiar.kaldi.tables import by_recording, read_audio_segments, read_counts
from sscdiar.kaldi.xvector_dir import XvectorDir

logger = logging.getLogger(__name__)

T = TypeVar("T")


def _existing(folder: Path, *names: str) -> list[Path]:
    """The first of `names` that is in the folder, if any."""
    return [folder / name for name in names if (folder / name).is_file()][:1]


def _read_by_recording(
    paths: Iterable[Path], read: Callable[[Path], dict[str, T]], data: DataDir
) -> dict[str, T]:
    """The rows of several files, which may call a recording by its id or by its audio file's stem.

    Rows for other recordings are passed over, unless a recording lacks rows: then an id is likely misspelt.
    """
    files = {name: source for name, source in data.audio.items() if isinstance(source, Path)}
    beside = {(path.parent, canonical_id(path.stem)): name for name, path in files.items()}
    by_stem: dict[str, list[str]] = {}
    for name, path in files.items():
        by_stem.setdefault(canonical_id(path.stem), []).append(name)
    ids = {stem: names[0] for stem, names in by_stem.items() if len(names) == 1}
    ids |= {name: name for name in data.recordings}

    rows: dict[str, T] = {}
    origins: dict[str, Path] = {}
    others: dict[str, Path] = {}
    for path in paths:
        for written, row in read(path).items():
            name = beside.get((path.absolute().parent, written)) or ids.get(written, "")
            if not name:
                others[written] = path
                continue
            if rows.setdefault(name, row) != row:
                raise SscdiarError(f"{path}: {written} is also in {origins[name]}; keep one of the two")
            origins[name] = path
    if others:
        written, path = next(iter(others.items()))
        if lacking := set(data.recordings) - set(rows):
            raise SscdiarError(
                f"{path}: names {written}, which is not among the recordings; nothing names {some(lacking)}; "
                "make the ids agree, or remove its lines"
            )
        logger.info("%s: passing over %s, which the input lacks", path, some(others))
    return dict(sorted(rows.items()))


def _read_references(path: Path) -> dict[str, tuple[list[Turn], list[Span]]]:
    turns, unscored = read_key([path])
    return {
        name: (turns[name], [zone for zones in unscored.get(name, ()) for zone in zones]) for name in turns
    }


def _with_references(data: DataDir, rttms: list[Path]) -> DataDir:
    if not (rows := _read_by_recording(rttms, _read_references, data)):
        return data
    references = {name: turns for name, (turns, _) in rows.items()}
    return replace(
        data, references=references, unscored={name: zones for name, (_, zones) in rows.items() if zones}
    )


def _with_key(data: DataDir, folder: Path, candidates: list[Path]) -> DataDir:
    """`data` with the tables that `folder` has in place of its own.

    Where it has no `ref.rttm` or `uem`, the `candidates` with those suffixes are read.
    """
    rttms = _existing(folder, "ref.rttm") or [path for path in candidates if path.suffix.lower() == ".rttm"]
    uems = _existing(folder, "uem") or [path for path in candidates if path.suffix.lower() == ".uem"]
    counts = _existing(folder, "reco2num_spk", "reco2num")
    data = replace(
        _with_references(data, rttms),
        uem=_read_by_recording(uems, read_uem, data) or data.uem,
        counts=_read_by_recording(counts, read_counts, data) or data.counts,
    )
    if data.audio and (folder / "segments").is_file():
        listed, channels = read_audio_segments(folder / "segments")
        segments = _read_by_recording([folder / "segments"], lambda _: by_recording(listed), data)
        rows = [row._replace(recording=name) for name in segments for row in segments[name]]
        data = data.with_segments(replace(data, segments=rows).with_ends().segments, channels)
    return data


def _with_key_dir(data: DataDir, key_dir: Path) -> DataDir:
    candidates = files_below(key_dir, (".rttm", ".uem"))
    if not (candidates or _existing(key_dir, "rttm", "uem", "segments", "reco2num_spk", "reco2num")):
        raise SscdiarError(f"{key_dir}: has no *.rttm, *.uem, segments or reco2num_spk; check --key-dir")
    data = _with_references(data, _existing(key_dir, "rttm"))
    data = _with_key(data, key_dir, candidates)
    if not data.references:
        logger.warning("%s: has no references, so nothing is tuned or scored", key_dir)
    return data


def _with_speech(data: DataDir) -> DataDir:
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


def _corpus(data: DataDir) -> Corpus:
    counted = count_speakers(data.references)
    labelled, others = sorted(counted), [name for name in data.recordings if name not in counted]
    whole = {name: [(0.0, data.durations[name])] for name in labelled} if data.uem or data.unscored else {}
    uem = whole | data.uem
    uem |= {name: without(uem.get(name, ()), zones) for name, zones in data.unscored.items()}
    references = {name: data.references[name] for name in labelled}
    if data.counts and (uncounted := set(others) - set(data.counts)):
        logger.warning("reco2num_spk has no count for %s, so it is estimated", some(uncounted))
    data = replace(data, counts=counted | data.counts, references=references, uem=uem)
    note = ""
    if labelled and others:
        note = (
            f"{len(others)} of {len(data.recordings)} recordings have no reference turns and are not scored"
        )
        note += f": {some(others)}."
        logger.warning(note)
    if len(labelled) < 2:
        return Corpus(
            "custom", data, (Fold("custom", data.recordings),), {"custom": data.recordings}, note=note
        )
    folds = cross_folds("custom", labelled[0::2], labelled[1::2])
    sets = {"custom": data.recordings, **{fold.name: fold.recordings for fold in folds}}
    if others:
        folds += (Fold("custom_unlabelled", others, tuple(fold.name for fold in folds)),)
    return Corpus("custom", data, folds, sets, note=note)


def prepare(
    audio_dir: Path, key_dir: Path | None, track: int | None = None, strict: bool = False, mixing: bool = True
) -> Corpus:
    """The recordings of a Kaldi data folder, or else the audio files at any depth below `audio_dir`.

    References are looked for in `key_dir`, or else beside the audio. A recording has no segments
    when its speech is still to be detected.
    """
    if (audio_dir / "wav.scp").is_file():
        data = _with_references(read_data_dir(audio_dir), _existing(audio_dir, "ref.rttm", "rttm"))
    else:
        files = recordings_below(audio_dir)
        if not files:
            raise SscdiarError(f"{audio_dir}: has no audio files and no wav.scp; check --audio-dir")
        data = DataDir(dict(sorted(ids_for_files(files).items())))
        if key_dir is None:
            # RTTMs in other folders may well be a system's output.
            folders = {audio_dir.absolute(), *(path.parent for path in files)}
            near = [path for path in files_below(audio_dir, (".rttm", ".uem")) if path.parent in folders]
            data = _with_key(data, audio_dir, near)
    if key_dir is not None:
        data = _with_key_dir(data, key_dir)
    if track is not None:
        data = replace(data, tracks=dict.fromkeys(data.audio, track))
    return _corpus(_with_speech(with_checked_audio(data, strict, mixing)))


def from_xvectors(xvector_dir: Path, key_dir: Path | None) -> Corpus:
    """A corpus without audio, whose segments are the folder's windows under their own ids."""
    windows = XvectorDir(xvector_dir).segments
    if not windows:
        raise SscdiarError(f"{xvector_dir / 'segments'}: is empty; give a folder that has x-vectors")
    data = DataDir({}, [row for rows in windows.values() for row in rows])
    data = _with_key(data, xvector_dir, [])
    if key_dir is not None:
        data = _with_key_dir(data, key_dir)
    durations = {name: max(row.end for row in rows) for name, rows in windows.items()}
    for name, turns in data.references.items():
        durations[name] = max([durations[name], *(turn.end for turn in turns)])
    return _corpus(replace(data, durations=durations))


def load(inputs: Inputs) -> Corpus:
    if inputs.xvector_dir and not inputs.audio_dir:
        return from_xvectors(inputs.xvector_dir, inputs.key_dir)
    return prepare(inputs.audio("custom"), inputs.key_dir, inputs.track, inputs.strict, inputs.mixing)
