"""The paper's analyses: hyper-parameter sweeps, triplet sampling, the F-ratio, t-SNE and compute time.

They use the preset's settings with the count known, on the corpus's development recordings: CH1, or
AMI's dev set. Nothing is chosen from them.

example:
  steps_ssc/run_analyses.py --config conf/callhome.conf data/callhome exp/callhome/{xvectors,backend,analyses}
"""

import argparse
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sscdiar.clustering.systems import run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.errors import SscdiarError
from sscdiar.evaluation.analyses import SWEEPS, describe_sweep, project_plane, reference_speakers
from sscdiar.evaluation.results import Curve, Scatter, Table
from sscdiar.evaluation.statistics import f_ratio
from sscdiar.evaluation.tuning import sweep
from sscdiar.recipe import experiment as shared
from sscdiar.recipe.experiment import Experiment
from sscdiar.recipe.stamps import Stage, read_json, write_json
from sscdiar.recipe.step import Plan

STAGE = Stage.ANALYSES
ANALYSES = "analyses.json"
PAPER_EXAMPLE = "ES2011c"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_protocol(parser)
    shared.add_arguments(parser)


def _development_set(experiment: Experiment) -> tuple[str, list[str]]:
    corpus = experiment.corpus
    name = next((name for name in corpus.sets if name.endswith(("1", "_dev"))), next(iter(corpus.sets)))
    return name, [
        key for key in corpus.sets[name] if key in corpus.data.references and key in experiment.xvectors
    ]


def _example(experiment: Experiment) -> str:
    """The recording of the paper's t-SNE figure, or else the longest."""
    recordings = _development_set(experiment)[1]
    return max(recordings, key=lambda key: (key == PAPER_EXAMPLE, len(experiment.xvectors.segments[key])))


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    experiment = Experiment(arguments)
    seconds = experiment.plan(plan)
    experiment.plan_scoring(plan)
    plan.items = {recording: seconds[recording] for recording in _development_set(experiment)[1]}
    if not plan.items:
        raise SscdiarError(
            f"{arguments.data_dir}: the analyses need references; add them, or use --analyses false"
        )


def _seconds(system: str, experiment: Experiment, recording: str, warm: Workspace) -> float:
    options, count = experiment.options, experiment.count(recording, "known")
    run_system(
        system, warm, options, count
    )  # loads the libraries and kernels, which is not the system's time
    started = time.perf_counter()
    run_system(system, Workspace(warm.embeddings, warm.times, warm.backend), options, count)
    return time.perf_counter() - started


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    from sscdiar.clustering.paper.ssc.loop import learnt_embeddings

    experiment, measured = Experiment(arguments), {}
    options, example = experiment.options, _example(experiment)
    for recording, windows, workspace in experiment.workspaces(items):
        scorer, count = experiment.scorer(recording), experiment.count(recording, "known")
        speakers = reference_speakers(windows.times, experiment.data.references[recording])
        before, after = learnt_embeddings(workspace, options, count)
        row: dict[str, Any] = {
            "scored": scorer.score([]).scored,
            "errors": [sweep(one.system, one.points(options), workspace, count, scorer) for one in SWEEPS],
            "f_ratios": [f_ratio(before, speakers), f_ratio(after, speakers)],
        }
        if recording == example:
            row["seconds"] = {
                name: _seconds(name, experiment, recording, workspace) for name in experiment.systems
            }
            row["scatters"] = [
                asdict(
                    Scatter(
                        f"t-SNE of {recording} {when} SSC (F-ratio {ratio:.2f}); shapes are clusters of {system}",
                        project_plane(vectors, options.seed),
                        speakers.tolist(),
                        [str(label + 1) for label in run_system(system, workspace, options, count)],
                    )
                )
                for when, vectors, ratio, system in zip(
                    ("before", "after"),
                    (before, after),
                    row["f_ratios"],
                    ("cosine-ahc", "ssc-pic"),
                    strict=True,
                )
            ]
        measured[recording] = row
    write_json(part / ANALYSES, measured)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    experiment = Experiment(arguments)
    measured = dict(sorted(row for part in parts for row in read_json(part / ANALYSES).items()))
    set_name, example = _development_set(experiment)[0], _example(experiment)
    scored = sum(row["scored"] for row in measured.values()) or 1.0
    shown = [
        describe_sweep(
            one, set_name, 100 * np.sum([row["errors"][index] for row in measured.values()], axis=0) / scored
        )
        for index, one in enumerate(SWEEPS)
    ]
    ratios = np.array([row["f_ratios"] for row in measured.values()])
    if len(ratios := ratios[np.isfinite(ratios).all(axis=1)]):
        before, after = ratios.mean(axis=0).tolist()
        header = ["set", "recordings", "before SSC", "after SSC", "change (%)"]
        rows = [[set_name, len(ratios), before, after, 100 * (after / before - 1)]]
        shown.append(Table("F-ratio", header, rows, "The mean over recordings with two speakers or more."))
    windows = len(experiment.xvectors.segments[example])
    times = [[system, 1000 * seconds] for system, seconds in measured[example]["seconds"].items()]
    note = f"From x-vectors to labels for {example} ({windows} windows), beside the stage's other jobs."
    shown.append(Table("Compute time", ["system", "milliseconds"], times, note))
    write_json(
        result / ANALYSES,
        {
            "curves": [asdict(item) for item in shown if isinstance(item, Curve)],
            "tables": [asdict(item) for item in shown if isinstance(item, Table)],
            "scatters": measured[example]["scatters"],
        },
    )
