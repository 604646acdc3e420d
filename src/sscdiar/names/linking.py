"""`sscdiar.link`: one label for one person over many recordings, with no enrolment.

This clusters the speakers of all recordings by their voiceprints, under the rule that two speakers of one recording
are different people. Each recording in turn pairs its speakers with the people found so far, and a speaker who
matches nobody becomes a new person.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import count

import numpy as np

from sscdiar.annotations.diarization import Diarization, Voice, everyone_in
from sscdiar.annotations.formats.source import model_name
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.errors import SscdiarError, some
from sscdiar.names.prints import MOST_SECONDS, Prints, check_threshold, compare, least_cosine, pair_off

# The first pass meets people before all their speech is known, so each recording chooses again.
_PASSES = 3
# So many recordings are compared with everyone in one matrix product, which is far quicker than one by one.
_BLOCK = 32


class _People:
    """The people found so far. Each is the sum of their speakers' voiceprints, weighted by seconds of speech."""

    def __init__(self, speakers: Prints) -> None:
        self._speakers = speakers
        self.size = 0
        # There are at most as many people as speakers, so each array has a row for every speaker.
        self._sums = np.zeros(speakers.vectors.shape)
        self._vectors = np.zeros(speakers.vectors.shape, np.float32)
        self._members = np.zeros(len(speakers), int)
        self._seconds = np.zeros(len(speakers))
        self._narrowband_seconds = np.zeros(len(speakers))
        self._vacant: list[int] = []

    def near(self, speakers: np.ndarray, cosine: float) -> np.ndarray:
        """Whether each of `speakers` has at least this cosine with each person, as speakers x people."""
        return self._speakers.vectors[speakers] @ self._vectors[: self.size].T >= cosine

    def present(self, people: np.ndarray) -> np.ndarray:
        """Those of `people` whom not all speakers have left."""
        return people[self._members[people] > 0]

    def prints(self, people: np.ndarray) -> Prints:
        seconds = self._seconds[people]
        return Prints(self._vectors[people], seconds, 2 * self._narrowband_seconds[people] > seconds)

    def join(self, speaker: int, person: int | None) -> int:
        """Add a speaker to a person, or with None to a new one, and return the person."""
        if person is None:
            person = self._vacant.pop() if self._vacant else self.size
            self.size = max(self.size, person + 1)
        self._count(speaker, person, 1)
        return person

    def leave(self, speaker: int, person: int) -> None:
        self._count(speaker, person, -1)
        if self._members[person] == 0:
            # Rounding leaves a remainder, which the next person in this row must not inherit.
            for values in (self._sums, self._vectors, self._seconds, self._narrowband_seconds):
                values[person] = 0
            self._vacant.append(person)

    def _count(self, speaker: int, person: int, sign: int) -> None:
        """Add a speaker's voiceprint to a person's with `sign` 1, or take it away with -1."""
        seconds = sign * min(self._speakers.seconds[speaker], MOST_SECONDS)
        self._members[person] += sign
        self._seconds[person] += seconds
        self._narrowband_seconds[person] += seconds * self._speakers.narrowband[speaker]
        self._sums[person] += seconds * self._speakers.vectors[speaker]
        self._vectors[person] = unit_vectors(self._sums[[person]])[0]


def find_people(
    speakers: Prints, recordings: np.ndarray, threshold: float | None = None, settled: Sequence[int] = ()
) -> np.ndarray:
    """Each speaker's person, from 0. Two speakers of one recording are never one, and long recordings go first.

    The first rows of `speakers` belong for good to the people in `settled`, which count up from 0. `recordings`
    has the recording of each later row.
    """
    speakers = Prints(speakers.vectors.astype(np.float32), speakers.seconds, speakers.narrowband)
    people = _People(speakers)
    found = np.full(len(speakers), -1)
    for row, person in enumerate(settled):
        found[row] = people.join(row, person if person < people.size else None)

    order = len(settled) + np.argsort(recordings, kind="stable")
    groups = [rows for rows in np.split(order, np.cumsum(np.bincount(recordings))[:-1]) if len(rows)]
    groups.sort(key=lambda rows: -speakers.seconds[rows].sum())
    cosine = least_cosine(speakers, threshold)

    def choose(rows: np.ndarray, candidates: np.ndarray) -> None:
        """Give the speakers of one recording to the `candidates` that match them, or else to new people."""
        for row in rows[found[rows] >= 0]:
            people.leave(row, found[row])
        candidates = people.present(candidates)
        pairs = {}
        if len(candidates):
            _, leads = compare(speakers[rows], people.prints(candidates), threshold, distinct=(0,))
            pairs = {place: int(candidates[column]) for place, column in pair_off(leads).items()}
        found[rows] = [people.join(row, pairs.get(place)) for place, row in enumerate(rows)]

    for _ in range(_PASSES):
        for first in range(0, len(groups), _BLOCK):
            block = groups[first : first + _BLOCK]
            near = people.near(np.concatenate(block), cosine)
            # A person who changes within the block may come near, and so stays a candidate for the rest of it.
            changed = np.zeros(0, int)
            for rows, own in zip(block, np.split(near, np.cumsum(list(map(len, block)))[:-1]), strict=True):
                changed = np.append(changed, found[rows][found[rows] >= 0])
                choose(rows, np.union1d(np.flatnonzero(own.any(axis=0)), changed))
                changed = np.append(changed, found[rows])
    return found


def _is_named(result: Diarization, speaker: str) -> bool:
    """Whether the caller named the speaker, or an enrolled voice did, whose name may be a number."""
    voice = result.voices.get(speaker)
    return not speaker.isdecimal() or (voice is not None and voice.score is not None)


def _check_linkable(results: Sequence[Diarization]) -> None:
    """Refuse results whose voiceprints are missing, or come from different models."""
    for result in results:
        strangers = [speaker for speaker in result.speakers if not _is_named(result, speaker)]
        if strangers and not any(len(voice.embedding) for voice in result.voices.values()):
            raise SscdiarError(
                f"{result.recording}: has no voiceprints to link by; link results straight from a Diarizer, "
                "or load JSON that was written with --voiceprints"
            )
    models = {result.model for result in results}
    # A result's file has a model's name without its folders, and so has the result that is loaded from it.
    models -= {model_name(model) for model in models if model_name(model) != model}
    if len(models) > 1:
        raise SscdiarError(f"the results come from the models {some(models)}; link those of one model")


def link_after(
    results: Sequence[Diarization],
    earlier: Mapping[str, Sequence[Voice]],
    taken: Collection[str],
    threshold: float | None = None,
) -> list[Diarization]:
    """`link`, where the people of `earlier` keep their numbers, and nobody new gets one that is `taken`."""
    check_threshold(threshold)
    _check_linkable(results)
    # A speaker is known by the index of their result and their label in it.
    strangers = {
        (index, speaker): voice
        for index, result in enumerate(results)
        for speaker, voice in result.voices.items()
        if not _is_named(result, speaker) and len(voice.embedding)
    }
    named = {speaker for result in results for speaker in everyone_in(result) if _is_named(result, speaker)}
    earlier = {number: voices for number, voices in earlier.items() if number not in named}
    people: dict[tuple[int, str], int] = {}
    if strangers:
        settled = [person for person, voices in enumerate(earlier.values()) for _ in voices]
        prints = Prints.of([*(voice for voices in earlier.values() for voice in voices), *strangers.values()])
        found = find_people(prints, np.array([index for index, _ in strangers]), threshold, settled)
        people = dict(zip(strangers, found[len(settled) :].tolist(), strict=True))

    used = {*named, *taken, *earlier}
    free = (number for number in map(str, count(1)) if number not in used)
    numbers: dict[object, str] = dict(enumerate(earlier))
    linked = []
    for index, result in enumerate(results):
        names = {}
        for speaker in everyone_in(result):
            if not _is_named(result, speaker):
                # A speaker without a voiceprint is a person of their own.
                person = people.get((index, speaker), (index, speaker))
                if person not in numbers:
                    numbers[person] = next(free)
                names[speaker] = numbers[person]
        linked.append(result.renamed(names))
    return linked


def link(results: Iterable[Diarization], match_threshold: float | None = None) -> list[Diarization]:
    """The results of one model, with the same number for the same person in all. Named speakers keep their names."""
    return link_after(list(results), {}, (), match_threshold)
