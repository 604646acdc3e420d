"""Enrolled people: they correct a recording's clustering, and give their names to its speakers."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.clean_speech import clean_seconds
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.workspace import Workspace
from sscdiar.decision.naming import with_names
from sscdiar.names.folder import FILE, ModelId, People, Voices
from sscdiar.names.prints import Prints, compare, pair_off, rivals

logger = logging.getLogger(__name__)

# Less speech than this gives or gets no name.
_LEAST_SECONDS = 0.8
# Nor does a speaker get one if a second person's score is within this of the best.
_CLEAR_LEAD = 0.03
# A cluster is nearly a person when it is up to this many times as far from a perfect score as a match may be.
_NEARLY = 1.6
# On the telephone, a second cluster is the same person only if its score is within this of the best cluster's.
_AS_GOOD = 0.1


@dataclass(frozen=True)
class KnownVoices:
    """The enrolled people, with one row of `prints` for each of `names`.

    A telephone line changes a voiceprint so much that it no longer matches one from a microphone. So each person
    may have a second one in `telephone_prints`, from their enrolled speech in the telephone's band.
    """

    names: tuple[str, ...]
    prints: Prints
    threshold: float | None = None
    telephone_prints: Prints | None = None

    @classmethod
    def of(cls, people: People, threshold: float | None = None) -> "KnownVoices":
        """Pool each person's samples into one voiceprint."""
        samples = [row for rows in people.values() for row in rows]
        owners = np.repeat(np.arange(len(people)), [len(rows) for rows in people.values()])
        telephone_prints = None
        if any(row.telephone_embedding for row in samples):
            telephone_prints = Prints.of(row.by_telephone() for row in samples).pooled(owners)
        return cls(tuple(people), Prints.of(samples).pooled(owners), threshold, telephone_prints)

    def _compare(self, prints: Prints, distinct: tuple[int, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
        """As `compare`, with whichever of a person's two voiceprints passes its threshold by more."""
        scores, leads = compare(prints, self.prints, self.threshold, distinct)
        if self.telephone_prints is None:
            return scores, leads
        # One party of a wide-band recording may be on the telephone, so every speaker is tried as if they were.
        narrow = replace(prints, narrowband=np.ones(len(prints), bool))
        telephone_scores, telephone_leads = compare(narrow, self.telephone_prints, self.threshold, distinct)
        is_better = telephone_leads > leads
        return np.where(is_better, telephone_scores, scores), np.where(is_better, telephone_leads, leads)

    def _leads(self, prints: Prints, distinct: tuple[int, ...] = (1,)) -> tuple[np.ndarray, np.ndarray]:
        """As `_compare`, but a print passes with one person at most: the one who matches it clearly best."""
        scores, leads = self._compare(prints, distinct)
        enough = np.minimum.outer(prints.seconds, self.prints.seconds) >= _LEAST_SECONDS
        clear = (scores >= rivals(scores, 1) + _CLEAR_LEAD) & enough
        return scores, np.where(clear, leads, -np.inf)

    def _people(self, prints: Prints) -> np.ndarray:
        """Each print's person, or -1."""
        _, leads = self._leads(prints)
        return np.where(leads.max(axis=1) >= 0, leads.argmax(axis=1), -1)

    def _owners(self, clusters: Prints, scores: np.ndarray) -> np.ndarray:
        """Each cluster's person, or -1. `scores` is clusters x people.

        A line can make both parties of a call pass for one person, but one of them then matches clearly better.
        """
        people = self._people(clusters)
        shortfalls = (scores.max(axis=0) - scores)[np.arange(len(clusters)), people]
        return np.where(clusters.narrowband & (shortfalls > _AS_GOOD), -1, people)

    def relabel(self, workspace: Workspace, labels: np.ndarray, count: SpeakerCount) -> np.ndarray:
        """`correct`, for the windows of a workspace."""
        windows = Prints(unit_vectors(workspace.prepared), clean_seconds(workspace), workspace.narrowband)
        return self.correct(windows, labels, count)

    def correct(self, windows: Prints, labels: np.ndarray, count: SpeakerCount) -> np.ndarray:
        """`labels`, with one cluster for each known person who is heard, as far as `count` allows.

        Clusters that are one person are joined. A window that is a known person, and nearer to them than to
        the rest of its own cluster, goes to them: that finds someone who says too little to form a cluster.
        A cluster that is nearly that person keeps the window, or its clearest speech would be split from it.
        """
        # Known people are labelled by their index, and the other clusters after them.
        clusters = windows.pooled(labels)
        scores, leads = self._compare(clusters)  # clusters x people
        owners = self._owners(clusters, scores)
        joined = np.where(owners >= 0, owners, len(self.names) + np.arange(len(clusters)))[labels]

        # Each window's cosine with the rest of its cluster, and with the person whom it matches.
        weighted = windows.seconds[:, None] * windows.vectors
        sums = np.zeros(clusters.vectors.shape)
        np.add.at(sums, labels, weighted)
        to_cluster = np.einsum("ij,ij->i", windows.vectors, unit_vectors(sums[labels] - weighted))
        people = self._people(windows)
        to_person = np.einsum("ij,ij->i", windows.vectors, self.prints.vectors[people])

        thresholds = scores - leads
        nearly = (1 - scores < _NEARLY * (1 - thresholds)) & (owners < 0)[:, None]
        moves = (people >= 0) & (to_person > to_cluster) & ~nearly[labels, people]
        for better in (np.where(moves, people, joined), joined):
            speakers = len(np.unique(better))
            if count.clamp(speakers) == speakers:
                return by_first_appearance(better)
        return labels

    def name(self, result: Diarization) -> Diarization:
        """`result` with the known speakers' names and scores. The other numbers count from 1 again."""
        if not result.voices:
            return result
        speakers = list(result.voices)
        voices = dict(result.voices)
        scores, leads = self._leads(Prints.of(voices.values()), (0, 1))
        names = {}
        for row, person in pair_off(leads).items():
            names[speakers[row]] = self.names[person]
            voices[speakers[row]] = voices[speakers[row]]._replace(score=round(float(scores[row, person]), 3))
        return with_names(replace(result, voices=voices), names, self.names)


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
            people = self._folder.read(self._model)
            if not people:
                logger.warning("%s: has no voices, so nobody gets a name", self._folder.folder)
            self._latest = (stamp, KnownVoices.of(people, self._threshold) if people else None)
        return self._latest[1]
