"""Finding and reading what is known of a corpus's recordings: references, regions to score and speaker counts.

A reference is the true turns of a recording. A UEM lists the regions in which errors count. Users keep these in one
file for all recordings or in one for each, beside the audio or in a folder of their own, which we call the key.
Whatever the layout, an id that fits no recording must not silently leave one unscored.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from sscdiar.annotations.reading import load
from sscdiar.annotations.rttm import read_key, read_uem
from sscdiar.audio.files import files_below
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.ownership import Record, is_own_output
from sscdiar.core.text import canonical_id
from sscdiar.core.timeline import Span, Turn
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.tables import by_recording, read_audio_segments, read_counts

logger = logging.getLogger(__name__)

T = TypeVar("T")

# Praat's and ELAN's files, which have a tier for each speaker and do not name their recording.
TIER_SUFFIXES = (".textgrid", ".eaf")
REFERENCE_SUFFIXES = (".rttm", *TIER_SUFFIXES)
KEY_SUFFIXES = (*REFERENCE_SUFFIXES, ".uem")
# How long it may take to write all the files of one result.
_WRITING_SECONDS = 5.0


class Reference(NamedTuple):
    """One recording's turns, and the spans that its file takes out of scoring."""

    turns: list[Turn]
    unscored: list[Span]


def read_references(path: Path) -> dict[str, Reference]:
    """The references in an RTTM, a TextGrid or an ELAN file, by the name that the file gives the recording."""
    if path.suffix.lower() in TIER_SUFFIXES:
        named = sorted(Turn(start, end, "_".join(name.split())) for start, end, name in load(path).all_turns)
        # A forced aligner's file has the times of words, and says nothing of speakers.
        is_alignment = {turn.speaker.lower() for turn in named} <= {"words", "word"}
        return {} if is_alignment else {canonical_id(path.stem): Reference(named, [])}
    turns, unscored = read_key([path])
    return {
        name: Reference(turns[name], [zone for zones in unscored.get(name, ()) for zone in zones])
        for name in turns
    }


def _is_ours(path: Path) -> bool:
    """Earlier releases kept no record of their files. Their TextGrid is unedited if it is as old as its RTTM."""
    if path.suffix.lower() not in TIER_SUFFIXES or Record(path.parent, path.stem).origin(path) is not None:
        return is_own_output(path)
    rttm = path.with_suffix(".rttm")
    return is_own_output(rttm) and abs(path.stat().st_mtime - rttm.stat().st_mtime) <= _WRITING_SECONDS


def without_our_output(paths: Iterable[Path]) -> list[Path]:
    """The files that can be references. Scored against its own output, a system would seem perfect."""
    files = list(paths)
    ours = set(filter(_is_ours, files))
    if ours:
        logger.warning(
            "%s: sscdiar's own results are not references until someone has corrected them; passing over %s",
            min(ours).parent,
            some(path.name for path in ours),
        )
    return [path for path in files if path not in ours]


def existing(folder: Path, *names: str) -> list[Path]:
    """The first of `names` that is in the folder, if any."""
    return [folder / name for name in names if (folder / name).is_file()][:1]


def with_suffix(paths: Iterable[Path], *suffixes: str) -> list[Path]:
    """Those of `paths` that end in one of the lower-case `suffixes`, in any case."""
    return [path for path in paths if path.suffix.lower() in suffixes]


def files_in(folder: Path, *suffixes: str) -> list[Path]:
    """The folder's own files with these suffixes, without hidden ones."""
    return with_suffix(sorted(filter(Path.is_file, folder.absolute().glob("[!.]*"))), *suffixes)


class _Names:
    """Which recording a file means. It may call one by its id, or by the stem of its audio file.

    `elsewhere` has the names of the corpus's other part, whose rows a shared file may hold as well.
    """

    def __init__(self, data: DataDir, elsewhere: Collection[str]) -> None:
        self.recordings = data.recordings
        self.elsewhere = elsewhere
        files = {name: source for name, source in data.audio.items() if isinstance(source, Path)}
        self._beside = {(path.parent, canonical_id(path.stem)): name for name, path in files.items()}
        by_stem: dict[str, list[str]] = {}
        for name, path in files.items():
            by_stem.setdefault(canonical_id(path.stem), []).append(name)
        self._ids = {stem: names[0] for stem, names in by_stem.items() if len(names) == 1}
        self._ids |= {name: name for name in self.recordings}

    def find(self, written: str, path: Path) -> str | None:
        """The id of the recording that the file `path` calls `written`."""
        return self._beside.get((path.absolute().parent, written)) or self._ids.get(written)

    def read(self, paths: Iterable[Path], read: Callable[[Path], Mapping[str, T]]) -> dict[str, T]:
        """The rows of several files, by recording.

        Rows for other recordings are passed over, unless a recording lacks rows: then an id is likely misspelt.
        """
        rows: dict[str, T] = {}
        origins: dict[str, Path] = {}
        others: dict[str, Path] = {}
        for path in paths:
            for written, row in read(path).items():
                if name := self.find(written, path):
                    if rows.setdefault(name, row) != row:
                        raise SscdiarError(
                            f"{path}: {written} is also in {origins[name]}; keep one of the two"
                        )
                    origins[name] = path
                elif written not in self.elsewhere:
                    others[written] = path
        if others:
            written, path = next(iter(others.items()))
            if lacking := set(self.recordings) - set(rows):
                raise SscdiarError(
                    f"{path}: names {written}, which is not among the recordings; nothing names {some(lacking)}; "
                    "make the ids agree, or remove its lines"
                )
            logger.info("%s: passing over %s, which the input lacks", path, some(others))
        return dict(sorted(rows.items()))

    def references(self, paths: Iterable[Path]) -> dict[str, Reference]:
        """The references in these files. Where a recording has an RTTM, its TextGrid or ELAN file is not read."""
        files = without_our_output(paths)
        tiers = with_suffix(files, *TIER_SUFFIXES)
        rttms = [path for path in files if path.suffix.lower() not in TIER_SUFFIXES]
        rows = self.read(rttms, read_references)
        if unlabelled := set(self.recordings) - set(rows):
            needed = [path for path in tiers if self.find(canonical_id(path.stem), path) in unlabelled]
            rows |= self.read(needed, read_references)
        return rows


def with_references(data: DataDir, rows: Mapping[str, Reference]) -> DataDir:
    """`data` with these references in place of its own, if there are any."""
    if not rows:
        return data
    return replace(
        data,
        references={name: row.turns for name, row in rows.items()},
        unscored={name: row.unscored for name, row in rows.items() if row.unscored},
    )


def with_uem(data: DataDir, folder: Path, candidates: list[Path], elsewhere: Collection[str] = ()) -> DataDir:
    """`data` with the regions to score that the folder's `uem` and every UEM among `candidates` give."""
    uems = existing(folder, "uem") + with_suffix(candidates, ".uem")
    return replace(data, uem=data.uem | _Names(data, elsewhere).read(uems, read_uem))


def with_key(data: DataDir, folder: Path, candidates: list[Path], elsewhere: Collection[str] = ()) -> DataDir:
    """`data` with the references, UEMs and counts that `folder` has in place of its own.

    The references are `ref.rttm`, or else those of `candidates` that are not UEMs.
    """
    names = _Names(data, elsewhere)
    files = existing(folder, "ref.rttm") or [path for path in candidates if path.suffix.lower() != ".uem"]
    data = with_references(data, names.references(files))
    counts = names.read(existing(folder, "reco2num_spk", "reco2num"), read_counts)
    return with_uem(replace(data, counts=counts or data.counts), folder, candidates, elsewhere)


def with_listed_speech(data: DataDir, folder: Path, elsewhere: Collection[str] = ()) -> DataDir:
    """`data` with the speech that the folder's `segments` gives, if it has that file."""
    if not (data.audio and existing(folder, "segments")):
        return data
    listed, channels = read_audio_segments(folder / "segments")
    segments = _Names(data, elsewhere).read([folder / "segments"], lambda _: by_recording(listed))
    rows = [row._replace(recording=name) for name in segments for row in segments[name]]
    return data.with_segments(replace(data, segments=rows).with_ends().segments, channels) if rows else data


def with_key_dir(data: DataDir, key_dir: Path, elsewhere: Collection[str] = ()) -> DataDir:
    """`data` with what the user's `--key-dir` holds, at any depth."""
    candidates = files_below(key_dir, KEY_SUFFIXES)
    if not (candidates or existing(key_dir, "rttm", "uem", "segments", "reco2num_spk", "reco2num")):
        raise SscdiarError(
            f"{key_dir}: has no *.rttm, *.TextGrid, *.eaf, *.uem, segments or reco2num_spk; check --key-dir"
        )
    if not with_suffix(candidates, ".rttm"):
        candidates += existing(key_dir, "rttm")
    data = with_listed_speech(with_key(data, key_dir, candidates, elsewhere), key_dir, elsewhere)
    if not data.references:
        logger.warning("%s: has no references for %s, so they are not scored", key_dir, some(data.recordings))
    return data
