"""The default system with the paper's path integrals, or its self-supervised network, in place of our own steps.

example: python benchmarks/paper_parts.py --data DATA

Each variant is shown at the best of several separations, so that none loses only for want of tuning.
"""

from dataclasses import replace

import analysed
import harness
import numpy as np
from labelled import print_heading, print_row

from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.definition import DEFAULT
from sscdiar.clustering.default.merging import merge_down
from sscdiar.clustering.default.windows import Windows
from sscdiar.clustering.labels import by_first_appearance
from sscdiar.clustering.systems import SYSTEMS, run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.evaluation.der import total
from sscdiar.pipeline.inside import look_inside

FACTORS = (0.7, 0.85, 1, 1.15, 1.4, 2)
SETTINGS = [
    replace(DEFAULT.defaults.hmm, separation=DEFAULT.defaults.hmm.separation * one) for one in FACTORS
]
# Path integral clustering starts from groups of nearest neighbours, so it cannot propose more clusters than this.
WINDOWS_IN_A_PROPOSAL = 4
MOST_PROPOSALS = 40


def as_it_is(workspace: Workspace) -> list[np.ndarray]:
    options = (replace(DEFAULT.defaults, hmm=one) for one in SETTINGS)
    return [run_system(DEFAULT, workspace, one, SpeakerCount()) for one in options]


def proposed_by(system: str, workspace: Workspace) -> list[np.ndarray]:
    wanted = int(np.clip(len(workspace) // WINDOWS_IN_A_PROPOSAL, 1, MOST_PROPOSALS))
    proposals = run_system(system, workspace, SYSTEMS[system].defaults, SpeakerCount.of(wanted))
    windows = Windows.of(workspace, SETTINGS[0]).whitened(proposals, SETTINGS[0])
    return [by_first_appearance(merge_down(windows, proposals, one, SpeakerCount(), 3)) for one in SETTINGS]


def on_learnt_embeddings(workspace: Workspace) -> list[np.ndarray]:
    if len(workspace) < 2:
        return as_it_is(workspace)
    learnt = look_inside(workspace.prepared, workspace.times, system="ssc-pic-temporal").embeddings[-1]
    heard = workspace.segmentation, workspace.narrowband
    return as_it_is(Workspace(learnt, workspace.times, None, *heard, timbres=workspace.timbres))


VARIANTS = {
    "as it is": as_it_is,
    "PIC proposes the clusters": lambda workspace: proposed_by("cosine-pic", workspace),
    "SSC-PIC proposes them": lambda workspace: proposed_by("ssc-pic-temporal", workspace),
    "on SSC's learnt embeddings": on_learnt_embeddings,
}


def least_confusion(cases: list[analysed.Case], variant: str) -> float:
    errors = []  # recordings x settings
    for case in cases:
        labellings = VARIANTS[variant](case.analysis.sides[0].workspace(case.backend))
        results = (case.decider().result(case.analysis, [labels], SpeakerCount()) for labels in labellings)
        errors.append([case.scorer.score(result.all_turns) for result in results])
    return min(whole.percent(whole.confusion) for whole in map(total, zip(*errors, strict=True)))


def main() -> None:
    parser = harness.make_parser(__doc__)
    analysed.add_flags(parser)
    arguments = harness.start(parser)
    sets = {"real": analysed.audio_set(arguments)}
    sets |= {name: analysed.xvector_set(arguments.data, name) for name in ("dihard", "libricall")}
    print_heading("Speaker confusion", "Variant", *sets)
    for variant in VARIANTS:
        print_row(variant, *(least_confusion(cases, variant) for cases in sets.values()))


if __name__ == "__main__":
    main()
