"""The paper's analyses: hyper-parameter sweeps, triplet sampling, the F-ratio, t-SNE and compute time.

They use the preset's settings with the count known, on the corpus's development recordings: CH1, or
the dev set. Nothing is chosen from them.

example:
  steps_ssc/run_analyses.py --config conf/callhome.conf data/callhome exp/callhome/{xvectors,backend,analyses}
"""

import argparse
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from sscdiar.analysis.analysis import Analysis
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.system import System
from sscdiar.clustering.systems import SYSTEMS, run_system
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.evaluation.analyses import SWEEPS, describe_sweep, project_plane, reference_speakers
from sscdiar.evaluation.results import Curve, Scatter, Table
from sscdiar.evaluation.statistics import f_ratio
from sscdiar.evaluation.tuning import errors_at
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
    """The name of the set that is analysed, and those of its recordings that can be scored."""
    corpus = experiment.corpus
    name = next((name for name in corpus.sets if name.endswith(("1", "dev"))), next(iter(corpus.sets)))
    scored = [
        key for key in corpus.sets[name] if key in corpus.data.references and key in experiment.xvectors
    ]
    return name, scored


def _example(experiment: Experiment) -> str:
    """The recording of the paper's t-SNE figure, or else the longest."""
    recordings = _development_set(experiment)[1]
    return max(recordings, key=lambda key: (key == PAPER_EXAMPLE, len(experiment.xvectors.segments[key])))


def _options(experiment: Experiment, system: str) -> Any:
    return experiment.config.options(SYSTEMS[system])


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on the systems that are analysed, and share out the development recordings that have references."""
    experiment = Experiment(arguments)
    seconds = experiment.plan(plan)
    experiment.plan_scoring(plan)
    analysed = [SYSTEMS[name] for name in ("cosine-ahc", *(sweep.system for sweep in SWEEPS))]
    plan.settings["systems"] = {
        system.name: [system.version, flatten(experiment.config.options(system))]
        for system in (*analysed, *experiment.systems)
    }
    plan.items = {recording: seconds[recording] for recording in _development_set(experiment)[1]}
    if not plan.items:
        raise SscdiarError(
            f"{arguments.data_dir}: the analyses need references; add them, or use --analyses false"
        )


def _seconds(experiment: Experiment, system: System, analysis: Analysis, count: SpeakerCount) -> float:
    """How long a system takes from one recording's x-vectors to its labels."""
    decider = experiment.decider(system, experiment.config.options(system), analysis.recording)
    # The first run loads the libraries and kernels, which is not the system's time.
    decider.label(analysis, count)
    # A side keeps the graphs that were built for it, and a copy does not.
    fresh = replace(analysis, sides=tuple(replace(side) for side in analysis.sides))
    started = time.perf_counter()
    decider.label(fresh, count)
    return time.perf_counter() - started


def _embedding_analysis(experiment: Experiment, analysis: Analysis, with_plots: bool) -> dict[str, Any]:
    """How well the speakers are separated before and after SSC, in the side that has most speech."""
    from sscdiar.clustering.paper.ssc.loop import learnt_embeddings

    recording = analysis.recording
    side = max(analysis.sides, key=len)
    workspace = side.workspace(experiment.backends[experiment.fold_of[recording]])
    count = experiment.count(recording, "known" if len(analysis.sides) == 1 else "unknown")
    speakers = reference_speakers(side.times, experiment.data.references[recording])
    options = _options(experiment, "ssc-pic")
    embeddings = learnt_embeddings(workspace, options, count)
    ratios = [f_ratio(vectors, speakers) for vectors in embeddings]
    scatters = []
    stages = zip(("before", "after"), ("cosine-ahc", "ssc-pic"), embeddings, ratios, strict=True)
    for when, system, vectors, ratio in stages if with_plots else ():
        title = f"t-SNE of {recording} {when} SSC (F-ratio {ratio:.2f}); shapes are clusters of {system}"
        labels = run_system(system, workspace, _options(experiment, system), count)
        clusters = [str(label + 1) for label in labels]
        scatters.append(
            asdict(Scatter(title, project_plane(vectors, options.seed), speakers.tolist(), clusters))
        )
    return {"f_ratios": ratios, "scatters": scatters}


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Measure some recordings: the seconds of error at each point of each sweep, and the F-ratios.

    The F-ratio is the variance between speakers over that within them, so a higher one means that they are better
    separated.
    """
    experiment = Experiment(arguments)
    example = _example(experiment)
    measured = {}
    for analysis, _ in experiment.analyses(items):
        recording = analysis.recording
        scorer = experiment.scorer(recording)
        count = experiment.count(recording, "known")
        row = _embedding_analysis(experiment, analysis, recording == example)
        row["scored"] = scorer.score([]).scored
        row["errors"] = []
        for sweep in SWEEPS:
            options = _options(experiment, sweep.system)
            decider = experiment.decider(SYSTEMS[sweep.system], options, recording)
            row["errors"].append(errors_at(sweep.points(options), decider, analysis, count, scorer))
        if recording == example:
            row["seconds"] = {
                one.name: _seconds(experiment, one, analysis, count) for one in experiment.systems
            }
        measured[recording] = row
    write_json(part / ANALYSES, measured)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Add the recordings' measurements up into the curves and tables that the report shows."""
    experiment = Experiment(arguments)
    measured = dict(sorted(row for part in parts for row in read_json(part / ANALYSES).items()))
    set_name = _development_set(experiment)[0]
    example = _example(experiment)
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
