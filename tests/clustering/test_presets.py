import pytest

from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import SYSTEMS
from sscdiar.core.config import read_config
from sscdiar.core.options import flatten
from sscdiar.evaluation.grid import read_grids

BOTH = {
    "pic-neighbours": 30,
    "pic-path-weight": 0.1,
    "pic-explained-variance": 0.7,
    "ssc-start-threshold": 0,
    "train-negative-weight": 0.6,
    "train-balance": True,
    "train-learning-rate": 0.001,
    "train-stop-ratio": 0.5,
    "temporal-decay": 0.95,
    "temporal-reach": 2,
}
PAPER = {
    "callhome": {"pca-dimension": 10, "pca-plda-energy": 0.1, "ssc-start": "ahc", "train-batch-size": 0},
    "ami": {"pca-dimension": 30, "pca-plda-dimension": 30, "ssc-start": "pic"},
}


@pytest.mark.parametrize("corpus", PAPER)
def test_presets_hold_the_papers_values(root, corpus):
    preset, expected = (
        flatten(read_config(root / f"conf/{corpus}.conf", ClusterOptions())),
        BOTH | PAPER[corpus],
    )
    assert {name: preset[name] for name in expected} == expected


def test_ami_trains_on_minibatches_with_validation_and_annealing(root):
    training = read_config(root / "conf/ami.conf", ClusterOptions()).train
    assert training.batch_size > 0 and training.validation > 0 and training.annealing < 1


@pytest.mark.parametrize("corpus", PAPER)
def test_grids_tune_every_systems_count_and_include_the_preset(root, corpus):
    preset = flatten(read_config(root / f"conf/{corpus}.conf", ClusterOptions()))
    grids = read_grids([root / f"conf/{corpus}.grid"])
    assert {(name, "unknown") for name, system in SYSTEMS.items() if system.from_paper} <= set(grids)
    assert all(preset[name] in values for grid in grids.values() for name, values in grid.items())
