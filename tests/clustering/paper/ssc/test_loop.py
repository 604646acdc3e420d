from itertools import pairwise

import numpy as np
import pytest
import torch
from support.windows import conversation, workspace_of

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions, PcaOptions, TrainingOptions
from sscdiar.clustering.paper.projection import centred_inputs
from sscdiar.clustering.paper.space import Space
from sscdiar.clustering.paper.ssc import loop as ssc
from sscdiar.clustering.paper.ssc import network
from sscdiar.clustering.paper.ssc.network import Network, split_windows, train
from sscdiar.clustering.systems import run_system
from sscdiar.core.config import read_config
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import override

TRUTH = np.repeat([0, 1, 2, 0, 2, 1], 25)
NOISY = conversation(TRUTH, noise=1.5)
THREE = SpeakerCount.of(3)


def trained(space, **options):
    inputs = centred_inputs(space.workspace)
    return train(space.projection, inputs, space.scores(), TRUTH, TrainingOptions(**options), 0)


def margin(projection, space):
    """The mean score within a speaker, less that between speakers."""
    matrix = projection.scores(centred_inputs(space.workspace)).rows(slice(None))
    same = TRUTH[:, None] == TRUTH
    return matrix[same].mean() - matrix[~same].mean()


@pytest.fixture(params=[Space.cosine, Space.plda], ids=["cosine", "plda"])
def space(request):
    return request.param(workspace_of(NOISY), PcaOptions(plda_dimension=6))


@pytest.fixture
def trainings(monkeypatch):
    """The starting projection, the labels and the result of each training."""
    calls = []

    def recorded(start, inputs, scores, labels, *rest):
        calls.append((start, labels, train(start, inputs, scores, labels, *rest)))
        return calls[-1][-1]

    monkeypatch.setattr(ssc, "train", recorded)
    return calls


def test_the_network_starts_with_the_baselines_scores(space):
    left, right = Network(space.projection)(torch.from_numpy(centred_inputs(space.workspace)))
    expected = space.scores().left @ space.scores().right.T
    np.testing.assert_allclose((left @ right.T).detach(), expected, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"sampling": "random"}, {"batch_size": 40, "validation": 0.2, "annealing": 0.1}], ids=str
)
def test_training_moves_speakers_apart(space, options):
    assert margin(trained(space, **options), space) > 1.02 * margin(space.projection, space)


def test_training_stops_once_the_loss_has_fallen_to_eta():
    space = Space.cosine(workspace_of(NOISY), PcaOptions())
    early, patient, full = (
        trained(space, stop_ratio=eta, epochs=epochs).first for eta, epochs in ((0.8, 50), (0.8, 99), (0, 50))
    )
    assert np.array_equal(early, patient)
    assert not np.allclose(early, full)


def test_each_minibatch_and_the_validation_set_have_every_cluster():
    options = TrainingOptions(batch_size=40, validation=0.2)
    batches, held = split_windows(TRUTH, options, np.random.default_rng(0))
    assert sorted(np.concatenate([*batches, held])) == list(range(150))
    assert np.bincount(TRUTH[held]).tolist() == [10, 10, 10]
    assert [(len(batch), len(set(TRUTH[batch]))) for batch in batches] == [(40, 3)] * 3


def test_ssc_plda_ahc_learns_every_plda_parameter(trainings):
    run_system("ssc-plda-ahc", workspace_of(NOISY), PaperOptions(), THREE)
    before = trainings[0][0].plda
    after = trainings[-1][-1].plda
    for name in ("mean", "transform", "psi"):
        assert abs(getattr(after, name) - getattr(before, name)).max() > 1e-3, name


def test_each_training_goes_on_from_the_last_with_no_more_clusters(trainings):
    settings = {"ssc-iterations": 3, "ssc-start-threshold": 0.4, "ssc-explained-variance": 0.9}
    run_system("ssc-pic", workspace_of(NOISY), override(PaperOptions(), settings), SpeakerCount())
    counts = [len(set(labels)) for _, labels, _ in trainings]
    assert len(counts) == 4 and counts[0] > counts[-1]
    assert counts == sorted(counts, reverse=True)
    assert all(later[0] is earlier[-1] for earlier, later in pairwise(trainings))


def test_each_round_has_its_own_phi(trainings):
    settings = {"ssc-start": "pic", "ssc-iterations": 2, "ssc-explained-variance": "1,0.1"}
    options = override(PaperOptions(), settings | {"pic-count-rule": "paper", "pic-explained-variance": 1})
    labels = run_system("ssc-pic", workspace_of(NOISY), options, SpeakerCount())
    counts = [len(set(labels)) for _, labels, _ in trainings]
    assert counts[0] > 5 and counts[1:] == [2, 2] and len(set(labels)) > 5


@pytest.mark.parametrize("text", ["", "0.7;0.6", "0,7", "1.5", "nan"])
def test_a_bad_list_of_phis_is_refused(text):
    with pytest.raises(SscdiarError, match="--ssc-explained-variance must be numbers"):
        override(PaperOptions(), {"ssc-explained-variance": text})


@pytest.mark.parametrize("system", ["ssc-ahc", "ssc-pic", "ssc-pic-temporal"])
def test_a_speaker_that_the_first_labels_miss_is_still_counted(trainings, system):
    settings = {"ssc-start-threshold": -1, "ahc-cosine-threshold": 0.5}
    options = override(PaperOptions(), settings)
    workspace = workspace_of(conversation(TRUTH))
    labels = run_system(system, workspace, options, SpeakerCount())
    assert len(set(trainings[0][1])) == 1
    assert len(set(labels)) == len(set(zip(labels, TRUTH, strict=True))) >= 3


def test_both_pic_systems_and_every_final_phi_share_the_plotted_network(trainings):
    workspace = workspace_of(NOISY)
    for system in ("ssc-pic", "ssc-pic-temporal"):
        for phi in (0.5, 0.95):
            options = override(
                PaperOptions(),
                {"pic-count-rule": "paper", "pic-explained-variance": phi, "temporal-decay": 0.5},
            )
            run_system(system, workspace, options, SpeakerCount())
    plotted = ssc.learnt_embeddings(workspace, options, SpeakerCount())[1]
    assert len(trainings) == 2
    assert np.array_equal(plotted, trainings[-1][-1].scores(centred_inputs(workspace)).left)


def test_a_long_recording_trains_on_a_sample_and_is_labelled_whole(trainings):
    options = override(PaperOptions(), {"ssc-most-windows": 100})
    truth = np.repeat(TRUTH, 3)
    labels = run_system("ssc-pic-temporal", workspace_of(conversation(truth)), options, THREE)
    assert [len(labels) for _, labels, _ in trainings] == [100, 100] and np.array_equal(labels, truth)


def test_an_epoch_on_ami_takes_fifty_steps_while_the_loss_stands_still(root, monkeypatch):
    steps = []
    monkeypatch.setattr(network._Adam, "step", lambda self, loss: steps.append(loss.item()))
    options = override(read_config(root / "conf/ami.conf", PaperOptions()), {"train-epochs": 1})
    truth = np.repeat(TRUTH, 10)
    space = Space.cosine(workspace_of(conversation(truth)), options.pca)
    train(space.projection, centred_inputs(space.workspace), space.scores(), truth, options.train, 0)
    assert len(steps) == 50 and len(set(steps)) == 3


def test_a_quick_fall_cuts_the_step_size_and_the_next_epoch_starts_lower(monkeypatch):
    rates = []
    losses = iter(np.arange(100, 0, -0.02))
    monkeypatch.setattr(network._Adam, "step", lambda self, loss: rates.append(self.rate))

    def held_out(*_):
        return torch.tensor(next(losses))

    def batch(*_):
        return None

    monkeypatch.setattr(network, "triplet_loss", lambda labels, *_: held_out if len(labels) == 30 else batch)
    space = Space.cosine(workspace_of(NOISY), PcaOptions())
    trained(space, learning_rate=2e-3, epochs=2, steps=50, validation=0.2, annealing=0.1, quick_fall=0.1)
    # Each step gains 0.02, which is quick from the third on, where the limit is 0.0125.
    assert np.log10(np.array(rates) / 2).round().tolist() == [-3, -3, -3, -4, -5, -6, -4, -4, -4, -5, -6]


def test_the_seed_decides_the_sampled_training(trainings):
    runs = []
    for seed in (1, 1, 2):
        options = override(PaperOptions(), {"seed": seed, "train-sampling": "random", "train-batch-size": 60})
        labels = run_system("ssc-pic-temporal", workspace_of(NOISY), options, THREE)
        runs.append((labels.tobytes(), trainings[-1][-1].first.tobytes()))
    assert runs[0] == runs[1]
    assert runs[0][1] != runs[2][1]


def test_temporal_continuity_gives_fewer_turns_and_is_off_at_beta_1():
    workspace = workspace_of(conversation(TRUTH, noise=2))

    def labels(system, decay):
        options = override(PaperOptions(), {"temporal-decay": decay, "temporal-reach": 4})
        return run_system(system, workspace, options, THREE)

    plain = labels("ssc-pic", 0.7)
    assert np.array_equal(labels("ssc-pic-temporal", 1), plain)
    assert np.count_nonzero(np.diff(labels("ssc-pic-temporal", 0.7))) < 0.8 * np.count_nonzero(np.diff(plain))
