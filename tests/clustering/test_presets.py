import re

import pytest

from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.systems import SYSTEMS
from sscdiar.core.config import read_config
from sscdiar.core.options import flatten
from sscdiar.evaluation.grid import grid_for, read_grids

# Where the paper's source states each value; N stands for it.
BOTH = {
    "pic-neighbours": "the value of $K$ is chosen as $N$",
    "pic-path-weight": r"$\sigma=N$ is chosen for all our experiments",
    "train-stop-ratio": "stopping threshold of $N$ times the triplet-loss",
    "temporal-decay": r"and $\beta=N$. The inclusion",
    "temporal-reach": "CH1 dataset using $n_b =N $",
}
STATED = {
    "callhome": {
        "pca-dimension": "$128$ input and hidden nodes. The second layer has $N$ output",
        "pca-plda-energy": r"preserving $N$\% of total energy",
        "ssc-start-threshold": "For CH, we use AHC clustering with threshold$=N$",
        "train-negative-weight": r"$\alpha=N$, which is used in CH experiments",
        "train-learning-rate": "The learning rate is set at $N$",
    },
    "ami": {
        "pca-dimension": "$512$ input and hidden nodes. The second layer has $N$ output",
        "pca-plda-dimension": "$N$ output nodes (similar to the PCA dimension used in the baseline",
        "ssc-start-threshold": "We use PLDA-AHC with threshold$=N$",
        "ssc-explained-variance": r"we generate $N^0$ using a stopping threshold $\phi=N$",
    },
}
# Options that the paper describes in words.
DESCRIBED = {
    "callhome": {
        "pic-count-rule": "paper",
        "pca-whitening": 1,
        "train-balance": True,
        "ssc-start": "ahc",
        "train-batch-size": 0,
    },
    "ami": {"pic-count-rule": "paper", "pca-whitening": 1, "train-balance": True, "ssc-start": "pic"},
}


def preset(root, corpus):
    return flatten(read_config(root / f"conf/{corpus}.conf", PaperOptions()))


@pytest.mark.parametrize("corpus", STATED)
def test_presets_hold_the_numbers_in_the_papers_text(root, shared, corpus):
    paper = " ".join((shared.parent / "paper.tex").read_text().split())
    for name, phrase in (BOTH | STATED[corpus]).items():
        (number,) = re.findall(re.sub(r"N(?=\\[$ ])", r"([\\d.]+)", re.escape(phrase)), paper)
        assert float(preset(root, corpus)[name]) == float(number) / (100 if "%" in phrase else 1), name


@pytest.mark.parametrize("corpus", STATED)
def test_only_the_papers_values_are_called_the_papers(root, corpus):
    claimed = (root / f"conf/{corpus}.conf").read_text().split("# From the authors' code")[0]
    assert set(re.findall(r"^--([\w-]+)", claimed, re.MULTILINE)) == {
        *BOTH,
        *STATED[corpus],
        *DESCRIBED[corpus],
    }
    assert DESCRIBED[corpus].items() <= preset(root, corpus).items()


def test_ami_trains_as_the_authors_script_does(root):
    """Its flags are --alpha 1.0 --N_batches 50 --epochs 10 --lr 1e-3."""
    training = read_config(root / "conf/ami.conf", PaperOptions()).train
    assert (training.negative_weight, training.steps, training.epochs) == (1, 50, 10)
    assert (training.learning_rate, training.validation) == (1e-3, 0.2)
    assert training.annealing == training.quick_fall == 0.1


@pytest.mark.parametrize(("corpus", "files"), [("callhome", []), ("ami", ["conf/ami.grid"])])
@pytest.mark.parametrize("system", [system for system in SYSTEMS.values() if system.from_paper], ids=str)
def test_grids_tune_every_systems_count_and_include_the_preset(root, corpus, files, system):
    options = read_config(root / f"conf/{corpus}.conf", PaperOptions())
    grid = grid_for(system, options, "unknown", read_grids(root / file for file in files))
    assert grid and all(system.settings(options)[name] in tried for name, tried in grid.items())
