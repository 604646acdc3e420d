"""Enrolled people: they correct a recording's clustering, and give their names to its speakers."""

import logging
from dataclasses import dataclass, replace
from itertools import count as numbers

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.decision.voiceprints import window_seconds
from sscdiar.names.folder import FILE, ModelId, People, Voices
from sscdiar.names.prints import Prints, compare, pair_off, rivals

logger = logging.getLogger(__name__)

# Less speech than this gives or gets no name, and neither does a speaker whom a second person matches within this.
_LEAST_SECONDS = 0.8
_CLEAR_LEAD = 0.03
# A cluster is nearly a person when it is up to this many times as far from a perfect score as a match may be.
_NEARLY = 1.6


@dataclass(frozen=True)
class KnownVoices:
    names: tuple[str, ...]
    prints: Prints
    threshold: float | None = None

    @classmethod
    def read(cls, folder: Voices, model: ModelId, threshold: float | None = None) -> "KnownVoices | None":
        if not (people := folder.read(model)):
            logger.warning("%s: has no voices, so nobody gets a name", folder.folder)
            return None
        return cls.of(people, threshold)

    @classmethod
    def of(cls, people: People, threshold: float | None = None) -> "KnownVoices":
        owners = np.repeat(np.arange(len(people)), [len(rows) for rows in people.values()])
        samples = Prints.of(row for rows in people.values() for row in rows)
        return cls(tuple(people), samples.pooled(owners), threshold)

    def _leads(self, prints: Prints, distinct: tuple[int, ...] = (1,)) -> tuple[np.ndarray, np.ndarray]:
        """As `compare`, but a print passes with one person at most: the one who matches it clearly best."""
        scores, leads = compare(prints, self.prints, self.threshold, distinct)
        enough = np.minimum.outer(prints.seconds, self.prints.seconds) >= _LEAST_SECONDS
        clear = (scores >= rivals(scores, 1) + _CLEAR_LEAD) & enough
        return scores, np.where(clear, leads, -np.inf)

    def _people(self, prints: Prints) -> np.ndarray:
        """Each print's person, or -1."""
        leads = self._leads(prints)[1]
        return np.where(leads.max(axis=1) >= 0, leads.argmax(axis=1), -1)

    def relabel(self, workspace: Workspace, labels: np.ndarray, count: SpeakerCount) -> np.ndarray:
        """`correct`, for the windows of a workspace."""
        narrowband = np.full(len(workspace), workspace.narrowband)
        windows = Prints(unit_vectors(workspace.prepared), window_seconds(workspace), narrowband)
        return self.correct(windows, labels, count)

    def correct(self, windows: Prints, labels: np.ndarray, count: SpeakerCount) -> np.ndarray:
        """`labels`, with one cluster for each known person who is heard, as far as `count` allows.

        Clusters that are one person are joined. A window that is a known person, and nearer to them than to
        the rest of its own cluster, goes to them: that finds someone who says too little to form a cluster.
        A cluster that is nearly that person keeps the window, or its clearest speech would be split from it.
        """
        clusters = windows.pooled(labels)
        owners = self._people(clusters)
        joined = np.where(owners >= 0, owners, len(self.names) + np.arange(len(clusters)))[labels]

        weighted = windows.seconds[:, None] * windows.vectors
        sums = np.zeros(clusters.vectors.shape)
        np.add.at(sums, labels, weighted)
        at_home = np.einsum("ij,ij->i", windows.vectors, unit_vectors(sums[labels] - weighted))
        people = self._people(windows)
        away = np.einsum("ij,ij->i", windows.vectors, self.prints.vectors[people])
        scores, leads = compare(clusters, self.prints, self.threshold)
        nearly = (1 - scores < _NEARLY * (1 - scores + leads)) & (owners < 0)[:, None]
        moved = np.where((people >= 0) & (away > at_home) & ~nearly[labels, people], people, joined)
        for better in (moved, joined):
            if count.clamp(speakers := len(np.unique(better))) == speakers:
                return by_first_appearance(better)
        return labels

    def name(self, result: Diarization) -> Diarization:
        """`result` with the known speakers' names and scores. The others are numbered from 1 again."""
        if not result.voices:
            return result
        speakers, voices = list(result.voices), dict(result.voices)
        scores, leads = self._leads(Prints.of(voices.values()), (0, 1))
        names = {}
        for row, person in pair_off(leads).items():
            names[speakers[row]] = self.names[person]
            voices[speakers[row]] = voices[speakers[row]]._replace(score=round(float(scores[row, person]), 3))
        free = (str(number) for number in numbers(1) if str(number) not in self.names)
        names |= {speaker: next(free) for speaker in result.speakers if speaker not in names}
        return replace(result, voices=voices).renamed(names)


class Enrolled:
    """The people of a voices folder as they are now. Someone may be enrolled or removed while a Diarizer lives."""

    def __init__(self, folder: Voices, model: ModelId, threshold: float | None = None) -> None:
        self._folder = folder
        self._model = model
        self._threshold = threshold
        # The file's stamp and what was read from it, in one value so that threads always see a matching pair.
        self._latest: tuple[object, KnownVoices | None] = (None, None)
        self.current()  # Voices of another model are refused at once.

    def current(self) -> KnownVoices | None:
        """The known voices, or None if there are none. The file is read again only if it has changed."""
        try:
            status = (self._folder.folder / FILE).stat()
            stamp: object = (status.st_ino, status.st_size, status.st_mtime_ns)
        except FileNotFoundError:
            stamp = "removed"
        if stamp != self._latest[0]:
            self._latest = (stamp, KnownVoices.read(self._folder, self._model, self._threshold))
        return self._latest[1]
