"""A voices folder: one JSON file with the model and each person's embeddings, which only its owner can read.

To enrol someone is to store embeddings of their speech under their name, so that later recordings can name them.
Each recording adds one `Sample` for each person in it. Embeddings of different models cannot be compared, so a
folder records its model and refuses any other.
"""

import hashlib
import json
import logging
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sscdiar.analysis.models import NAMED_MODELS, kaldi_model
from sscdiar.backend.model import Backend
from sscdiar.core.atomic import atomic_file
from sscdiar.core.errors import SscdiarError, some, suggest
from sscdiar.core.ownership import file_checksum
from sscdiar.core.text import canonical_id, read_text

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
FILE = "voices.json"
_LOCK = ".lock"
_LONGEST_NAME = 200
# Two embeddings with at least this cosine were made from the same speech.
_SAME_SPEECH = 0.97


class ModelId(NamedTuple):
    """The checksum of the weights tells models apart, wherever their files are. The name is for messages.

    `path` is where a model without a name of ours was last seen, so that it can be the folder's default.
    """

    name: str
    sha256: str
    path: str = ""


def model_id(name: str, backend: Backend) -> ModelId:
    """The id of the extractor that `name` stands for, with the back end's whitening, which changes embeddings."""
    kaldi = kaldi_model(name)
    if kaldi and backend.whitening is None:
        raise SscdiarError(f"{name}: raw x-vectors cannot be matched; give its back end with --backend")
    if name in NAMED_MODELS:
        path = ""
        digest = NAMED_MODELS[name].weights.sha256
    else:
        path = str(Path(name).absolute())
        digest = file_checksum(kaldi.network if kaldi else Path(name))
    if backend.whitening:
        name = f"{name} with {backend.source}"
        whitening = backend.whitening
        digest = hashlib.sha256(
            digest.encode() + whitening.mean.tobytes() + whitening.transform.tobytes()
        ).hexdigest()
    return ModelId(name, digest, path)


class Sample(NamedTuple):
    """What one recording taught of one person.

    `audio` is a checksum of the recording, since its id is not unique, and is empty in older folders. `channel`
    and `track` are the ones that were heard, or None for the mix. `telephone_embedding` is that of the same speech in
    a telephone's band. It is empty if the speech was in that band already, and in older folders.
    """

    recording: str
    clean_seconds: float
    narrowband: bool
    embedding: tuple[float, ...]
    audio: str = ""
    channel: int | None = None
    track: int | None = None
    telephone_embedding: tuple[float, ...] = ()

    def by_telephone(self) -> "Sample":
        """This sample as a telephone would have heard it, as far as that is known."""
        if not self.telephone_embedding:
            return self
        return self._replace(embedding=self.telephone_embedding, narrowband=True)

    def replaces(self, earlier: "Sample") -> bool:
        """Whether `earlier` was learned from the same sound, under whatever name."""
        if not earlier.audio:
            return self.recording == earlier.recording and (
                np.dot(self.embedding, earlier.embedding) >= _SAME_SPEECH
            )
        pairs = ((self.channel, earlier.channel), (self.track, earlier.track))
        return self.audio == earlier.audio and all(new == old or None in (new, old) for new, old in pairs)


People = dict[str, list[Sample]]


def clean_name(name: str) -> str:
    """A name on one line, with one spelling for its accents."""
    cleaned = " ".join(canonical_id(str(name)).split())
    if not 0 < len(cleaned) <= _LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in cleaned):
        raise SscdiarError(f"{name!r:.60} cannot be a name; give 1 to {_LONGEST_NAME} printable characters")
    return cleaned


def _in_rttm(name: str) -> str:
    """A name as an RTTM spells it, with `_` for a space. Both spellings are one person."""
    return name.replace(" ", "_")


def _parse(stored: Any) -> tuple[ModelId, People]:
    """The content of a voices file. Whatever is wrong with it raises one of Python's own errors."""
    described = stored["model"]
    model = ModelId(str(described["name"]), str(described["sha256"]), str(described.get("path", "")))
    people = {
        clean_name(name): [
            Sample(
                str(row["recording"]),
                float(row["clean_seconds"]),
                bool(row["narrowband"]),
                tuple(map(float, row["embedding"])),
                str(row.get("audio", "")),
                row.get("channel"),
                row.get("track"),
                tuple(map(float, row.get("telephone_embedding", ()))),
            )
            for row in rows
        ]
        for name, rows in stored["voices"].items()
    }
    samples = [row for rows in people.values() for row in rows]
    samples += [row.by_telephone() for row in samples]
    # Embeddings of unequal lengths make no table, which raises too.
    table = np.array([(row.clean_seconds, *row.embedding) for row in samples], ndmin=2)
    if people and not (
        all(people.values())
        and np.isfinite(table).all()
        and (table[:, 0] > 0).all()
        and table[:, 1:].any(axis=1).all()
    ):
        raise ValueError
    return model, people


def _without_replaced(people: People, new: Iterable[Sample]) -> People:
    """`people` without the samples that `new` ones replace. Someone who has no other sample is left out."""
    # Only samples with the same checksum, or in an older folder the same id, need be compared.
    rivals: dict[str, list[Sample]] = {}
    for row in new:
        for key in (row.audio, row.recording):
            rivals.setdefault(key, []).append(row)
    kept: People = {}
    for name, rows in people.items():
        for row in rows:
            if not any(rival.replaces(row) for rival in rivals.get(row.audio or row.recording, ())):
                kept.setdefault(name, []).append(row)
    return kept


class Voices:
    """The people in a voices folder. Iterating gives their names. The folder is made by the first enrolment."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    def __iter__(self) -> Iterator[str]:
        return iter(self.read())

    def __len__(self) -> int:
        return len(self.read())

    def seconds(self) -> dict[str, float]:
        """How much of each person's speech has been enrolled."""
        return {name: round(sum(row.clean_seconds for row in rows), 3) for name, rows in self.read().items()}

    def _load(self, model: ModelId | None) -> tuple[ModelId | None, People]:
        """The model, which is the folder's own unless one is given, and the people."""
        path = self.folder / FILE
        if not path.exists():
            return model, {}
        text = read_text(path)
        try:
            stored = json.loads(text)
            if stored["format"] > FORMAT_VERSION:
                raise SscdiarError(f"{path}: written by a later sscdiar; upgrade")
            own, people = _parse(stored)
        except SscdiarError:
            raise
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
            raise SscdiarError(f"{path}: is damaged; restore it, or remove it and enrol again") from None
        if model and people and model.sha256 != own.sha256:
            raise SscdiarError(
                f"{self.folder}: holds voices of the model {own.name} ({own.sha256[:8]}), which {model.name} "
                f"({model.sha256[:8]}) cannot match; give that one with --model, or enrol into another folder"
            )
        return model or own, people

    def read(self, model: ModelId | None = None) -> People:
        """Each person's samples. Those of another model than `model` are refused."""
        return self._load(model)[1]

    def own_model(self) -> str | None:
        """The name or path of the model that these voices were learned with, or None if there are no voices."""
        model, people = self._load(None)
        if model is None or not people:
            return None
        name = model.name.partition(" with ")[0]
        if name in NAMED_MODELS:
            return name
        for path in (model.path, name):
            if path and Path(path).exists():
                return path
        raise SscdiarError(
            f"{self.folder}: holds voices of the model {name}, which is no longer there; give it with --model"
        )

    def require(self) -> "Voices":
        """This folder, which must have been made by an enrolment."""
        if not (self.folder / FILE).is_file():
            raise SscdiarError(
                f"{self.folder}: has no {FILE}; check the path, or make it with `sscdiar enrol`"
            )
        return self

    @contextmanager
    def _changing(self, model: ModelId | None) -> Iterator[People]:
        """The people, to be changed in place. Others wait, and the file is then replaced in one step."""
        from filelock import FileLock

        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if {path.name for path in self.folder.iterdir()} <= {FILE, _LOCK}:
                self.folder.chmod(0o700)
            lock = FileLock(self.folder / _LOCK, mode=0o600).acquire()
        except OSError as error:
            raise SscdiarError(f"cannot write into {self.folder}: {error.strerror}") from None
        with lock:
            model, people = self._load(model)
            yield people
            voices = {name: [row._asdict() for row in people[name]] for name in sorted(people)}
            content = {"format": FORMAT_VERSION, "model": model and model._asdict(), "voices": voices}
            with atomic_file(self.folder / FILE, mode=0o600) as file:
                file.write(json.dumps(content, ensure_ascii=False).encode(errors="replace") + b"\n")

    def add(self, model: ModelId, samples: Mapping[str, Sequence[Sample]]) -> list[str]:
        """Add all of `samples`, or none, in place of all that their recordings taught before.

        So enrolling corrected labels undoes the wrong ones. Returns the names as they are enrolled.
        """
        names = []
        with self._changing(model) as people:
            before = set(people)
            spellings = {_in_rttm(name): name for name in people}
            kept = _without_replaced(people, (row for rows in samples.values() for row in rows))
            people.clear()
            people.update(kept)
            for given, rows in samples.items():
                name = spellings.setdefault(_in_rttm(clean_name(given)), clean_name(given))
                together = [*people.get(name, []), *rows]
                people[name] = list({row.embedding: row for row in together}.values())
                names.append(name)
        if gone := before - set(people):
            logger.warning(
                "%s: forgetting %s, known only from earlier labels of this audio", self.folder, some(gone)
            )
        return names

    def remove(self, *names: str) -> None:
        """Forget these people, or none of them if one is unknown."""
        with self.require()._changing(None) as people:
            spellings = {_in_rttm(name): name for name in people}
            for name in dict.fromkeys(spellings.get(_in_rttm(clean_name(name)), name) for name in names):
                if people.pop(name, None) is None:
                    raise SscdiarError(f"{self.folder}: has no voice named {name}; {suggest(name, people)}")
