"""A voices folder: one JSON file with the model and each person's embeddings, which only its owner can read."""

import hashlib
import json
import os
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sscdiar.analysis.models import NAMED_MODELS, kaldi_model
from sscdiar.backend.model import Backend
from sscdiar.core.atomic import atomic_file
from sscdiar.core.errors import SscdiarError, suggest
from sscdiar.core.text import canonical_id, read_text

FORMAT_VERSION = 1
FILE, _LOCK = "voices.json", ".lock"
_LONGEST_NAME = 200


class ModelId(NamedTuple):
    """The checksum of the weights tells models apart, wherever their files are. The name is for messages."""

    name: str
    sha256: str


def model_id(name: str, backend: Backend) -> ModelId:
    """Of the extractor that `name` stands for. A back end's whitening changes the embeddings, so it counts too."""
    kaldi = kaldi_model(name)
    if kaldi and backend.whitening is None:
        raise SscdiarError(f"{name}: raw x-vectors cannot be matched; give its back end with --backend")
    if name in NAMED_MODELS:
        digest = NAMED_MODELS[name].weights.sha256
    else:
        with (kaldi.network if kaldi else Path(name)).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    if backend.whitening:
        name, whitening = f"{name} with {backend.source}", backend.whitening
        digest = hashlib.sha256(
            digest.encode() + whitening.mean.tobytes() + whitening.transform.tobytes()
        ).hexdigest()
    return ModelId(name, digest)


class Sample(NamedTuple):
    """What one recording taught of one person."""

    recording: str
    clean_seconds: float
    narrowband: bool
    embedding: tuple[float, ...]


People = dict[str, list[Sample]]


def clean_name(name: str) -> str:
    """A name on one line, with one spelling for its accents."""
    cleaned = " ".join(canonical_id(str(name)).split())
    if not 0 < len(cleaned) <= _LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in cleaned):
        raise SscdiarError(f"{name!r:.60} cannot be a name; give 1 to {_LONGEST_NAME} printable characters")
    return cleaned


def _known_as(name: str, people: People) -> str:
    """The enrolled spelling of `name`: an RTTM has `_` where a name has a space."""
    return next((known for known in people if known.replace(" ", "_") == name.replace(" ", "_")), name)


def _parse(stored: Any) -> tuple[ModelId, People]:
    model = ModelId(str(stored["model"]["name"]), str(stored["model"]["sha256"]))
    people = {
        clean_name(name): [
            Sample(
                str(row["recording"]),
                float(row["clean_seconds"]),
                bool(row["narrowband"]),
                tuple(map(float, row["embedding"])),
            )
            for row in rows
        ]
        for name, rows in stored["voices"].items()
    }
    table = np.array(
        [(row.clean_seconds, *row.embedding) for rows in people.values() for row in rows], ndmin=2
    )
    if people and not (
        all(people.values())
        and np.isfinite(table).all()
        and (table[:, 0] > 0).all()
        and table[:, 1:].any(axis=1).all()
    ):
        raise ValueError
    return model, people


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
        return own if people else model or own, people

    def read(self, model: ModelId | None = None) -> People:
        """Each person's samples. Those of another model than `model` are refused."""
        return self._load(model)[1]

    def require(self) -> "Voices":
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

    def add(self, model: ModelId, samples: Mapping[str, Iterable[Sample]]) -> list[str]:
        """Add all of `samples`, or none. One that is there already counts once. Returns the names as enrolled."""
        names = []
        with self._changing(model) as people:
            for name, rows in samples.items():
                names.append(_known_as(clean_name(name), people))
                together = [*people.get(names[-1], []), *rows]
                people[names[-1]] = list({row.embedding: row for row in together}.values())
        return names

    def remove(self, *names: str) -> None:
        """Forget these people, or none of them if one is unknown."""
        with self.require()._changing(None) as people:
            for name in dict.fromkeys(_known_as(clean_name(name), people) for name in names):
                if people.pop(name, None) is None:
                    raise SscdiarError(f"{self.folder}: has no voice named {name}; {suggest(name, people)}")
