"""`sscdiar.link`: one label for one person over many recordings, with no enrolment."""

from collections.abc import Iterable
from itertools import count

import numpy as np

from sscdiar.annotations.diarization import Diarization, everyone_in
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.errors import SscdiarError, some
from sscdiar.names.prints import MOST_SECONDS, Prints, check_threshold, compare, pair_off

# The first pass meets people before all their speech is known, so each recording chooses again.
_PASSES = 3


class _People:
    """The running sums of those found so far. Time grows as speakers times people, and memory as speakers."""

    def __init__(self, speakers: Prints) -> None:
        self._speakers, self.size = speakers, 0
        self._sums, self._tallies = np.zeros(speakers.vectors.shape), np.zeros((len(speakers), 3))
        self._vectors = np.zeros(speakers.vectors.shape, np.float32)
        self._vacant: list[int] = []

    def prints(self) -> Prints:
        _, seconds, narrow = self._tallies[: self.size].T
        return Prints(self._vectors[: self.size], seconds, 2 * narrow > seconds)

    def join(self, speaker: int, person: int | None) -> int:
        if person is None:
            person = self._vacant.pop() if self._vacant else self.size
            self.size = max(self.size, person + 1)
        self._count(speaker, person, 1)
        return person

    def leave(self, speaker: int, person: int) -> None:
        self._count(speaker, person, -1)
        if self._tallies[person, 0] == 0:
            self._sums[person] = self._tallies[person] = self._vectors[person] = 0
            self._vacant.append(person)

    def is_there(self) -> np.ndarray:
        return self._tallies[: self.size, 0] > 0

    def _count(self, speaker: int, person: int, sign: int) -> None:
        seconds = sign * min(self._speakers.seconds[speaker], MOST_SECONDS)
        self._sums[person] += seconds * self._speakers.vectors[speaker]
        self._tallies[person] += sign, seconds, seconds * self._speakers.narrowband[speaker]
        self._vectors[person] = unit_vectors(self._sums[[person]])[0]


def find_people(speakers: Prints, recordings: np.ndarray, threshold: float | None = None) -> np.ndarray:
    """Each speaker's person. Two speakers of one recording are never one, and the longest recordings go first."""
    speakers = Prints(speakers.vectors.astype(np.float32), speakers.seconds, speakers.narrowband)
    groups = np.split(np.argsort(recordings, kind="stable"), np.cumsum(np.bincount(recordings))[:-1])
    groups = sorted((rows for rows in groups if len(rows)), key=lambda rows: -speakers.seconds[rows].sum())
    people, found = _People(speakers), np.full(len(speakers), -1)
    for _ in range(_PASSES):
        for rows in groups:
            for row in rows[found[rows] >= 0]:
                people.leave(row, found[row])
            pairs = {}
            if people.size:
                leads = compare(speakers[rows], people.prints(), threshold, distinct=(0,))[1]
                pairs = pair_off(np.where(people.is_there(), leads, -np.inf))
            found[rows] = [people.join(row, pairs.get(place)) for place, row in enumerate(rows)]
    return found


def _is_named(result: Diarization, speaker: str) -> bool:
    """By the caller, or by an enrolled voice, whose name may be a number."""
    voice = result.voices.get(speaker)
    return not speaker.isdecimal() or (voice is not None and voice.score is not None)


def link(results: Iterable[Diarization], match_threshold: float | None = None) -> list[Diarization]:
    """The results of one model, with the same number for the same person in all. Named speakers keep their names."""
    check_threshold(match_threshold)
    results = list(results)
    strangers = [
        (index, speaker, voice)
        for index, result in enumerate(results)
        for speaker, voice in result.voices.items()
        if not _is_named(result, speaker)
    ]
    models = {result.model for result in results}
    if len(models) > 1:
        raise SscdiarError(f"the results come from the models {some(models)}; link those of one model")
    people = {}
    if strangers:
        indices, speakers, voices = zip(*strangers, strict=True)
        found = find_people(Prints.of(voices), np.array(indices), match_threshold)
        people = dict(zip(zip(indices, speakers, strict=True), found.tolist(), strict=True))
    named = {speaker for result in results for speaker in everyone_in(result) if _is_named(result, speaker)}
    free, labels, linked = (str(n) for n in count(1) if str(n) not in named), dict[object, str](), []
    for index, result in enumerate(results):
        names = {}
        for speaker in everyone_in(result):
            if not _is_named(result, speaker):
                person = people.get((index, speaker), (index, speaker))
                names[speaker] = labels[person] = labels.get(person) or next(free)
        linked.append(result.renamed(names))
    return linked
