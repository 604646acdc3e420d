"""On simulated embeddings: each person is a random direction, and a second of speech is as much noise."""

from dataclasses import replace

import numpy as np
import pytest

import sscdiar
from sscdiar.annotations.diarization import Diarization, Voice
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.timeline import Turn, Word
from sscdiar.names.known import KnownVoices
from sscdiar.names.prints import Prints, compare

PEOPLE = unit_vectors(np.random.default_rng(0).normal(size=(400, 192)))


def heard(people, seconds, seed=0, narrowband=False):
    seconds = np.broadcast_to(seconds, len(people)).astype(float)
    noise = np.random.default_rng(seed).normal(size=(len(people), 192)) / np.sqrt(192 * seconds[:, None])
    return Prints(unit_vectors(PEOPLE[people] + noise), seconds, np.full(len(people), narrowband))


def result_of(people, seed=1, model="m"):
    turns = tuple(Turn(10.0 * n, 10.0 * n + 10, str(n + 1)) for n in range(len(people)))
    rows = heard(people, 10, seed).vectors
    voices = {turn.speaker: Voice(10, tuple(row), None, 10) for turn, row in zip(turns, rows, strict=True)}
    words = tuple(Word(*turn[:2], "word", turn.speaker) for turn in turns)
    return Diarization(f"r{seed}", turns, 100, model, "s", voices=voices, words=words)


KNOWN = KnownVoices(tuple(f"p{n}" for n in range(200)), heard(range(200), 20, seed=9))


def test_a_score_does_not_depend_on_how_long_someone_speaks():
    for seconds in (2, 5, 30):
        assert compare(heard(range(200), seconds), KNOWN.prints)[0].diagonal().mean() == pytest.approx(
            1, abs=0.03
        )


def test_known_people_get_their_names_and_strangers_are_numbered_from_one():
    named = KNOWN.name(result_of([7, 300, 9, 301]))
    assert named.speakers == tuple(word.speaker for word in named.words) == ("p7", "1", "p9", "2")
    assert named.voices["p7"].score > 0.9 and named.voices["1"].score is None


def test_no_name_is_given_twice_or_in_doubt_and_no_number_is_a_name():
    assert sorted(KNOWN.name(result_of([7, 7])).speakers) == ["1", "p7"]
    twins = KnownVoices(("1", "b"), KNOWN.prints[[7, 7]])
    assert twins.name(result_of([7])).speakers == ("2",)


def test_two_telephone_voices_must_be_more_alike():
    def lead(first, second):
        voice = np.eye(2)[[0]]
        alike = np.array([[0.78, -((1 - 0.78**2) ** 0.5)]])
        long = np.array([600.0])
        return compare(Prints(alike, long, np.array([first])), Prints(voice, long, np.array([second])))[1][
            0, 0
        ]

    assert lead(True, True) < 0 < lead(True, False) == lead(False, False)


def test_known_voices_find_someone_who_says_little_and_join_a_split_speaker():
    truth = [5] * 10 + [6] + [5] * 10 + [300] * 10
    windows = heard(truth, 2)
    labels = np.repeat([0, 1, 2], [11, 10, 10])
    assert KNOWN.correct(windows, labels, SpeakerCount()).tolist() == [0] * 10 + [1] + [0] * 10 + [2] * 10
    assert KNOWN.correct(windows, labels, SpeakerCount(1, 2)).tolist() == [0] * 21 + [1] * 10
    assert KNOWN.correct(windows[:11], labels[:11], SpeakerCount.of(1)).tolist() == [0] * 11


def test_both_parties_of_a_call_are_not_joined_for_passing_as_one_person():
    own = heard([5] * 10, 2, narrowband=True)
    similar = 0.85 * PEOPLE[5] + (1 - 0.85**2) ** 0.5 * PEOPLE[300]
    other = unit_vectors(own.vectors + (similar - PEOPLE[5]) * (2 / 3) ** 0.5)
    windows = Prints(np.vstack([own.vectors, other]), np.full(20, 2.0), np.full(20, True))
    labels = np.repeat([0, 1], 10)
    known = KnownVoices(("agent",), heard([5], 20, seed=9, narrowband=True))
    assert (compare(windows.pooled(labels), known.prints)[1] > 0).all()
    assert known.correct(windows, labels, SpeakerCount()).tolist() == labels.tolist()


def test_a_clear_window_is_not_split_from_its_speakers_overlapped_ones():
    own = heard([5] * 6, 2)
    others = heard([300] * 6, 2, seed=1)
    mixed = unit_vectors(own.vectors + np.array([0, 2, 2, 2, 2, 2])[:, None] * others.vectors)
    windows = replace(own, vectors=mixed)
    labels = np.zeros(6, int)
    assert 0.55 < compare(windows.pooled(labels), KNOWN.prints)[0][0, 5] < 0.7
    assert KNOWN.correct(windows, labels, SpeakerCount()).tolist() == [0] * 6


def test_linking_gives_each_of_many_people_one_label():
    random = np.random.default_rng(0)
    casts = [random.choice(400, 3, replace=False) for _ in range(300)]
    linked = sscdiar.link(result_of(cast, seed) for seed, cast in enumerate(casts))
    pairs = {
        pair
        for cast, result in zip(casts, linked, strict=True)
        for pair in zip(cast, result.speakers, strict=True)
    }
    assert len(pairs) == len(dict(pairs)) == len({label for _, label in pairs})
    assert linked[0].speakers == ("1", "2", "3")


def test_linking_keeps_names_and_never_joins_speakers_of_one_recording():
    silent = Diarization("silent", (), 1, "m", "s")
    first, second, _ = sscdiar.link([KNOWN.name(result_of([300, 7])), result_of([301, 301, 300], 2), silent])
    assert (first.speakers, second.speakers) == (("1", "p7"), ("2", "3", "1"))
    with pytest.raises(sscdiar.SscdiarError, match="models m, other"):
        sscdiar.link([first, result_of([1], model="other")])


def test_a_telephone_match_must_stand_out_from_people_known_to_differ():
    def prints(*cosines):
        rows = np.array([[cosine, -((1 - cosine**2) ** 0.5)] for cosine in cosines])
        return Prints(rows, np.full(len(rows), 600.0), np.full(len(rows), True))

    voice = prints(1.0)
    assert compare(prints(0.85, 0.3), voice, distinct=(0,))[1][0, 0] > 0
    assert compare(prints(0.85, 0.75), voice, distinct=(0,))[1][0, 0] < 0


def test_linking_keeps_a_name_that_the_caller_gave():
    first, second = sscdiar.link([result_of([300, 7]).renamed({"1": "Agent"}), result_of([301, 7], 2)])
    assert (first.speakers, second.speakers) == (("Agent", "1"), ("2", "1"))


def test_linking_takes_a_speaker_whom_exclusive_left_without_a_turn():
    both = result_of([300, 7], 2)
    exclusive = replace(both, turns=both.turns[:1], all_turns=both.turns[:1])
    _, linked = sscdiar.link([result_of([7, 300]), exclusive])
    assert (linked.speakers, [word.speaker for word in linked.words]) == (("2",), ["2", "1"])
    assert linked.voices["1"] == both.voices["2"] and linked.all_turns == linked.turns
