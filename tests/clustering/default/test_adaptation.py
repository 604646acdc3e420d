"""What the default system takes from timbres, from the embedding of noise and from a PLDA. All are simulated."""

import numpy as np

from sscdiar.backend.model import Backend
from sscdiar.backend.plda import Plda
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.definition import DEFAULT
from sscdiar.clustering.scores import unit_vectors
from sscdiar.clustering.systems import run_system
from sscdiar.clustering.workspace import Workspace

TRUTH = np.tile(np.repeat([0, 1], 5), 6)
TIMES = np.add.outer(np.arange(len(TRUTH)) * 1.5, [0, 1.5])


def drawn(*shape, seed):
    return unit_vectors(np.random.default_rng(seed).normal(size=shape))


def labels_of(embeddings, **more):
    return run_system(
        DEFAULT, Workspace(embeddings, TIMES, **more), DEFAULT.defaults, SpeakerCount()
    ).tolist()


def test_noisy_windows_of_several_people_are_no_speaker():
    noise, *voices = drawn(3, 128, seed=0)
    embeddings = np.array(voices)[TRUTH] + 0.8 * drawn(len(TRUTH), 128, seed=1)
    embeddings[2::5] += 5 * noise
    assert max(labels_of(embeddings)) == 2
    assert labels_of(embeddings, noise=noise) == TRUTH.tolist()


def test_timbre_parts_two_alike_voices_but_not_one_voice_that_changes_its_microphone():
    common, *voices = drawn(3, 128, seed=0)
    embeddings = common + 0.5 * np.array(voices)[TRUTH] + 0.9 * drawn(len(TRUTH), 128, seed=1)
    handsets = drawn(2, 19, seed=2)
    words = 0.3 * drawn(len(TRUTH), 19, seed=3)
    assert max(labels_of(embeddings)) == 0
    assert labels_of(embeddings, timbres=handsets[TRUTH] + words) == TRUTH.tolist()
    alone = common + 0.9 * drawn(len(TRUTH), 128, seed=1)
    assert max(labels_of(alone, timbres=100 * np.repeat(handsets, len(TRUTH) // 2, axis=0) + words)) == 0


def test_a_plda_hides_a_direction_in_which_every_voice_varies():
    mood, *voices = drawn(3, 128, seed=0)
    moods = np.resize(np.repeat([1, -1], 10), len(TRUTH))
    embeddings = np.array(voices)[TRUTH] + np.outer(moods, mood) + 0.8 * drawn(len(TRUTH), 128, seed=1)
    plda = Plda.from_covariances(np.zeros(128), np.outer(mood, mood) + np.eye(128) / 200, np.eye(128) / 128)
    assert max(labels_of(embeddings)) == 3
    assert labels_of(embeddings, backend=Backend(plda=plda)) == TRUTH.tolist()
