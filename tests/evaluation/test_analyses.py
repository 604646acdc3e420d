import numpy as np
import pytest
from support.windows import conversation, workspace_of

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.paper.options import PaperOptions
from sscdiar.clustering.systems import run_system
from sscdiar.core.config import read_config
from sscdiar.core.options import override
from sscdiar.core.timeline import Turn
from sscdiar.evaluation.analyses import SWEEPS, Sweep, reference_speakers


@pytest.mark.parametrize("corpus", ["callhome", "ami"])
@pytest.mark.parametrize("sweep", SWEEPS, ids=lambda sweep: sweep.title)
def test_no_figure_is_flat_under_a_preset(root, corpus, sweep):
    preset = override(read_config(root / f"conf/{corpus}.conf", PaperOptions()), {"train-epochs": 3})
    workspace = workspace_of(conversation(np.repeat([0, 1, 2, 0, 2, 1], 25), noise=4))
    name, values = list(sweep.grid.items())[-1]
    ends = Sweep("", sweep.system, {name: [values[0], values[-1]]}, sweep.fixed).points(preset)
    first, last = (run_system(sweep.system, workspace, options, SpeakerCount.of(3)) for options in ends)
    assert not np.array_equal(first, last)


def test_a_window_belongs_to_whoever_talks_longest_in_it():
    turns = [Turn(0, 1, "a"), Turn(1, 3, "b")]
    assert reference_speakers(np.array([[0, 1.5], [0.75, 2.25]]), turns).tolist() == ["a", "b"]
