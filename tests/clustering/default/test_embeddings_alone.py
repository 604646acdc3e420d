"""The default system on simulated embeddings, and then on real ones."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from support.measured import labelled
from support.windows import conversation, workspace_of

import sscdiar
from sscdiar.backend.model import Backend
from sscdiar.clustering.constraints import FREE, keeps_pins
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.definition import DEFAULT
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.core.threads import limited_threads

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
der = labelled.der
sweep = labelled.sweep


def turns(speakers, rounds=3, windows=12):
    """Everyone speaks once a round, in a seeded order."""
    rng = np.random.default_rng(speakers)
    order = np.concatenate([rng.permutation(speakers) for _ in range(rounds)])
    return by_first_appearance(np.repeat(order, windows))


def voices(truth, noise=1.0, dimension=128):
    rng = np.random.default_rng(0)
    return rng.normal(size=(truth.max() + 1, dimension))[truth] + noise * rng.normal(
        size=(len(truth), dimension)
    )


@pytest.mark.parametrize("speakers", [1, 2, 5, 14, 22])
@pytest.mark.parametrize("noise", [0.5, 1.5])
def test_speakers_are_counted_at_any_scale_of_cosines(speakers, noise):
    truth = turns(speakers)
    assert sscdiar.cluster(voices(truth, noise)).tolist() == truth.tolist()


@pytest.mark.parametrize("speakers", [1, 4])
def test_embeddings_with_a_common_offset_need_no_setting(speakers):
    truth = turns(speakers)
    embeddings = voices(truth) + 4
    assert sscdiar.cluster(embeddings).tolist() == truth.tolist()


def test_a_denser_shift_changes_nothing():
    truth = turns(3, windows=36)
    times = np.add.outer(np.arange(len(truth)) * 0.25, [0, 1.5])
    assert sscdiar.cluster(voices(truth, 0.5), times).tolist() == truth.tolist()


@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_given_count_holds(count):
    assert len(set(sscdiar.cluster(voices(turns(4)), num_speakers=count))) == count


def test_too_high_a_count_makes_up_no_speaker():
    truth = turns(3, windows=30)
    assert sscdiar.cluster(voices(truth), num_speakers=5).tolist() == truth.tolist()


@pytest.mark.parametrize(
    ("truth", "times"),
    [
        ([0, 1], [[0, 10], [3, 5]]),
        ([0, 1], [[0, 1], [2, 2.5]]),
        ([0, 1, 0, 1], [[0, 10], [3, 5], [12, 14], [15, 17]]),
        ([0, 1, 0, 0, 1, 1], [[0, 10], [3, 5], [10, 11], [11, 13], [13, 15], [15, 16]]),
    ],
)
@pytest.mark.parametrize("offset", [0, 2])
def test_a_handful_of_windows_meet_their_count(truth, times, offset):
    embeddings = np.eye(4)[truth] + offset + np.random.default_rng(0).normal(0, 0.01, (len(truth), 4))
    assert sscdiar.cluster(embeddings, times, num_speakers=2).tolist() == truth


def test_a_few_very_alike_windows_are_one_voice():
    assert (
        sscdiar.cluster(voices(np.zeros(4, int), noise=0.35), np.add.outer(np.arange(4) * 2, [0, 2])).max()
        == 0
    )


def test_speech_in_short_regions_keeps_its_speakers():
    truth = turns(3, windows=14)
    times = np.add.outer(np.arange(len(truth)) * 0.7, [0, 0.5])
    labels = sscdiar.cluster(voices(truth, noise=2.5), times)
    assert labels.max() == 2
    assert np.mean(labels == truth) > 0.97


def test_brief_speakers_in_short_noisy_windows_do_not_melt_into_a_long_one():
    truth = np.repeat([0, 1, 2, 1], [10, 30, 10, 40])
    times = np.add.outer(np.arange(len(truth)) * 0.7, [0, 0.5])
    assert np.mean(sscdiar.cluster(voices(truth, noise=2.75), times) == truth) > 0.95


@pytest.mark.parametrize("seed", range(60))
def test_odd_windows_and_extreme_options_keep_within_the_count(seed):
    rng = np.random.default_rng(seed)
    windows = int(rng.choice([2, 3, 7, 40, 250]))
    starts = np.cumsum(rng.choice([0, 0.01, 0.75, 30], windows))
    times = np.stack([starts, starts + rng.choice([0, 0.3, 1.5, 60], windows)], axis=1)
    embeddings = rng.normal(size=(rng.choice([2, windows]), rng.choice([1, 2, 32]))) + rng.choice([0, 50])
    ends = {"separation": 10, "size_power": 1, "evidence": 1e4, "turn_seconds": 1e3, "whitening": 100}
    options = {f"hmm_{name}": end for name, end in ends.items() if rng.random() < 0.3}
    count = int(rng.integers(1, windows + 1))
    rows = embeddings[rng.integers(len(embeddings), size=windows)]
    assert 1 <= len(set(sscdiar.cluster(rows, times, num_speakers=count, **options))) <= count


def test_no_compiler_is_loaded():
    program = """
import sys, numpy, sscdiar
sscdiar.cluster(numpy.random.default_rng(0).normal(size=(1000, 16)), num_speakers=3)
sys.exit("numba" in sys.modules)"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_labels_do_not_depend_on_the_threads():
    embeddings = voices(turns(5, rounds=30), noise=4)
    results = []
    for threads in (1, 3):
        with limited_threads(threads):
            results.append(sscdiar.cluster(embeddings).tolist())
    assert results[0] == results[1]


def alike(truth):
    """Two voices whose cosine is 0.81 without their noise."""
    return voices(truth, 2.1) + 2.05 * np.random.default_rng(1).normal(size=128)


def test_a_given_count_keeps_similar_voices_apart():
    truth = turns(2, windows=15)
    assert sscdiar.cluster(alike(truth)).max() == 0
    assert np.mean(sscdiar.cluster(alike(truth), num_speakers=2) == truth) > 0.95


def pinned_labels(embeddings, pins):
    workspace = workspace_of(embeddings, Backend()).with_pins(pins)
    return by_first_appearance(DEFAULT.function(workspace, DEFAULT.defaults, SpeakerCount()))


@pytest.mark.parametrize("rounds", [3, 40])
def test_pins_hold_against_the_embeddings(rounds):
    truth = turns(3, rounds)
    pins = np.full(len(truth), FREE)
    pins[np.flatnonzero(truth == 0)[[0, -1]]] = [0, 1]
    pins[np.flatnonzero(truth == 1)[-1]] = 0
    assert keeps_pins(pinned_labels(voices(truth), pins), pins)


def test_a_few_pins_part_two_voices_that_were_taken_for_one():
    truth = turns(2, windows=15)
    embeddings = alike(truth)
    pins = np.where(np.arange(len(truth)) // 4 % 12 == 1, truth, FREE)
    pins[np.flatnonzero(truth == 1)[:4]] = 1
    assert pinned_labels(embeddings, np.full(len(truth), FREE)).max() == 0
    assert np.mean(pinned_labels(embeddings, pins) == truth) > 0.97


def test_speakers_keep_their_labels_across_the_blocks_of_a_long_recording():
    # The last two speakers first appear after an hour.
    truth = np.r_[turns(6, rounds=40, windows=20), turns(8, rounds=5, windows=20)]
    embeddings = conversation(truth)
    sscdiar.cluster(embeddings[:100])  # Imports are not counted.
    tracemalloc.start()
    try:
        labels = sscdiar.cluster(embeddings)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert labels.tolist() == by_first_appearance(truth).tolist()
    assert peak < len(truth) ** 2  # One byte for each pair.


@pytest.fixture(scope="module")
def dihard(shared):
    return labelled.read_set(shared, "dihard")


@pytest.fixture(scope="module")
def unknown(dihard):
    return sweep(dihard)[0]


def test_dihard_is_well_below_vbx(unknown):
    assert der(unknown) <= 2.6


def test_dihard_is_counted(unknown):
    assert np.mean(unknown[:, labelled.FOUND] == unknown[:, labelled.TRUE]) >= 0.7
    assert der(unknown[unknown[:, labelled.TRUE] == 1]) < 0.5


def test_dihard_needs_no_back_end(dihard):
    assert der(sweep(one._replace(backend=Backend()) for one in dihard[::3])[0]) <= 5


def test_dihard_is_about_as_good_with_the_count_given(dihard, unknown):
    (known,) = sweep(dihard, count_given=True)
    assert np.mean(known[:, labelled.FOUND] == known[:, labelled.TRUE]) > 0.8
    assert der(known) < 3


def test_dense_windows_are_no_worse(shared, dihard, unknown):
    dense = labelled.read_set(shared, "dihard_dense")
    same = np.isin([one.name for one in dihard], [one.name for one in dense])
    assert der(sweep(dense)[0]) <= der(unknown[same])


def test_joined_recordings_have_more_than_ten_speakers(dihard):
    # Many of the recordings share their speakers. These three do not.
    parts = [one for one in dihard if one.name[-4:] in ("0001", "0009", "0253")]
    (whole,) = sweep([labelled.joined(parts)])
    (alone,) = sweep(parts)
    assert whole[0, labelled.FOUND] > 10
    assert der(whole) < der(alone) + 1


def test_the_ami_meeting_with_its_count(shared):
    (results,) = sweep(labelled.read_set(shared, "ami_es2005a"), count_given=True)
    assert results[0, labelled.FOUND] == 4
    assert der(results) < 3


def test_weak_x_vectors_of_simulated_calls(shared):
    calls = labelled.read_set(shared, "libricall")
    for given in (True, False):
        assert (
            der(sweep(calls, count_given=given)[0]) < 10
        )  # Kaldi's baseline has 14.50 with the count known.
