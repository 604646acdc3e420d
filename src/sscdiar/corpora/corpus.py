"""A prepared corpus: its data, the folds that are tuned on each other, and the sets that are scored.

Folds keep tuning honest: a recording's settings are never chosen on its own reference. Sets only say which
recordings are scored together, such as AMI's development and evaluation meetings. Each corpus's module builds a
`Corpus` from the user's `Inputs`, and every later stage reads it back from its data folder.
"""

import hashlib
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.text import read_text
from sscdiar.core.timeline import Span, Turn
from sscdiar.kaldi.data_dir import DataDir, check_ids
from sscdiar.kaldi.data_files import read_data_dir, write_data_dir

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Inputs:
    """What the user gave for a corpus. Each corpus reads those that it knows."""

    data_root: Path
    audio_dir: Path | None = None
    key_dir: Path | None = None
    xvector_dir: Path | None = None
    microphone: str = "sdm"
    download: bool = True
    demo_config: Path | None = None
    track: int | None = None
    strict: bool = False
    mixing: bool = True
    dev_dir: Path | None = None

    @property
    def downloads(self) -> Path:
        """The folder that references are downloaded into."""
        return self.data_root / "downloads"

    def audio(self, corpus: str) -> Path:
        """`audio_dir`, which the corpus of this name cannot do without."""
        if self.audio_dir is None:
            raise SscdiarError(f"--corpus {corpus} needs --audio-dir; if it is prepared, start at --stage 1")
        return self.audio_dir


@dataclass(frozen=True)
class Fold:
    """Recordings that share settings, which are chosen on the references of the folds `tuned_on`."""

    name: str
    recordings: Sequence[str]
    tuned_on: tuple[str, ...] = ()


@dataclass(frozen=True)
class Corpus:
    """Every recording is in one fold, and in any number of sets.

    `published` names the paper's table that applies, and only for the real, complete corpus.
    `note` is for whoever reads the results. `training` is labelled speech that comes with the corpus.
    """

    name: str
    data: DataDir
    folds: tuple[Fold, ...]
    sets: dict[str, Sequence[str]]
    published: str = ""
    note: str = ""
    training: DataDir | None = None


def cross_folds(prefix: str, first: Sequence[str], second: Sequence[str]) -> tuple[Fold, ...]:
    """The folds `<prefix>1` and `<prefix>2`, tuned on each other. One alone is tuned on nothing."""
    halves = {f"{prefix}{number}": sorted(half) for number, half in ((1, first), (2, second)) if half}
    return tuple(
        Fold(name, half, tuple(other for other in halves if other != name)) for name, half in halves.items()
    )


def count_speakers(references: Mapping[str, Sequence[Turn]]) -> dict[str, int]:
    """The number of speakers in each recording that has any."""
    speaking = {
        name: {turn.speaker for turn in turns if turn.end > turn.start} for name, turns in references.items()
    }
    return {name: len(speakers) for name, speakers in speaking.items() if speakers}


def reconciled_counts(listed: Mapping[str, int], references: Mapping[str, Sequence[Turn]]) -> dict[str, int]:
    """Each recording's number of speakers: its reference's, which it is scored against, or else the listed one."""
    counted = count_speakers(references)
    if wrong := [name for name, count in counted.items() if listed.get(name, count) != count]:
        logger.warning(
            "the listed number of speakers differs from the reference's in %d recording%s (%s); using the reference's",
            len(wrong),
            "s" * (len(wrong) > 1),
            some(wrong),
        )
    return {**listed, **counted}


def check_download(folder: Path, tables: Iterable[Mapping[str, Sequence[Turn | Span]]], pinned: str) -> None:
    """Refuse downloaded references whose SHA-256 is not `pinned`.

    The digest is of what was read, to the millisecond, so it holds however the archive was packed.
    """
    digest = hashlib.sha256()
    for table in tables:
        for name in sorted(table):
            rows = sorted((round(row[0] * 1000), round(row[1] * 1000), *row[2:]) for row in table[name])
            digest.update(json.dumps([name, rows]).encode())
    if digest.hexdigest() != pinned:
        raise SscdiarError(
            f"{folder}: these are not the published references (SHA-256 {digest.hexdigest()}); "
            "remove the folder to download it again, or give it as --key-dir to use it as it is"
        )


def set_folder(corpus: str, name: str) -> str:
    """The name of a set's data folder. It starts with the corpus's, since data/dev and data/test may be the user's."""
    return name if name.startswith(corpus) else f"{corpus}_{name}"


def is_real(data: DataDir, digest: str) -> bool:
    """Whether `data` has the ids whose SHA-256 is `digest`, with audio as long as the references."""
    if hashlib.sha256(" ".join(data.recordings).encode()).hexdigest() != digest:
        return False
    ends = {recording: max(turn.end for turn in turns) for recording, turns in data.references.items()}
    # Some real references run a little past their audio.
    return all(data.durations[recording] >= 0.9 * end for recording, end in ends.items())


def write_corpus(data_root: Path, corpus: Corpus) -> None:
    """Write a data folder for each set, and `data_root/<name>` with all the data and `corpus.json`."""
    index = data_root / corpus.name / "corpus.json"
    # The index goes first and comes back last, so that a half-written corpus cannot be read.
    index.unlink(missing_ok=True)
    for name, recordings in corpus.sets.items():
        if name != corpus.name:
            write_data_dir(data_root / set_folder(corpus.name, name), corpus.data.subset(recordings))
    write_data_dir(index.parent, corpus.data)
    description = {
        "format": FORMAT_VERSION,
        "name": corpus.name,
        "published": corpus.published,
        "note": corpus.note,
        "folds": [
            {"name": fold.name, "tuned_on": fold.tuned_on, "recordings": list(fold.recordings)}
            for fold in corpus.folds
        ],
        "sets": {name: list(recordings) for name, recordings in corpus.sets.items()},
    }
    write_text(index, json.dumps(description, indent=1, ensure_ascii=False) + "\n")


def read_corpus(folder: Path) -> Corpus:
    """The corpus that `write_corpus` left in `data_root/<name>`."""
    index = folder / "corpus.json"
    if not index.exists():
        raise SscdiarError(f"{index}: does not exist; run the stage that prepares the data")
    text = read_text(index)
    data = read_data_dir(folder)
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT_VERSION:
            raise ValueError
        folds = tuple(Fold(row["name"], row["recordings"], tuple(row["tuned_on"])) for row in stored["folds"])
        corpus = Corpus(stored["name"], data, folds, stored["sets"], stored["published"], stored["note"])
        named = set().union(*(fold.recordings for fold in folds), *corpus.sets.values())
    except (AttributeError, KeyError, TypeError, ValueError):
        raise SscdiarError(f"{index}: damaged, or from another version; prepare the data again") from None
    check_ids(index, named, data.recordings, "the data folder")
    return corpus
