"""Cluster every recording with every system, using the settings that were tuned for its fold.

Writes `<system>.<count>/rttm` and `labels`. Only the systems that are new or changed are run, and the results
of those that are not asked for stay.

example:
  steps_ssc/cluster_systems.py --tuning exp/callhome/tuning data/callhome exp/callhome/{xvectors,backend,clusters}
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.labels import write_clustering
from sscdiar.pipeline.options import Config
from sscdiar.recipe import experiment as shared
from sscdiar.recipe.engines import ENGINES, add_engine
from sscdiar.recipe.experiment import Experiment, SystemRun
from sscdiar.recipe.parts import join_tables
from sscdiar.recipe.recordings import add_speakers, plan_speakers, speaker_limits
from sscdiar.recipe.stamps import Stage, current_units, require
from sscdiar.recipe.step import Plan, Unit
from sscdiar.recipe.system_runs import CHANNELS, was_made_with
from sscdiar.recipe.tune_systems import tuned_file

STAGE = Stage.CLUSTERING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tuning", type=Path, metavar="DIR", help="tune_systems.py's folder (default: no tuning)"
    )
    add_engine(parser)
    add_speakers(parser)
    shared.add_arguments(parser)


def _tuned_files(experiment: Experiment, run: SystemRun) -> dict[str, Path]:
    """The file of the run's settings for each fold. It is absent where there was nothing to tune."""
    tuning = experiment.arguments.tuning
    folds = experiment.corpus.folds if tuning else ()
    return {fold.name: tuning / tuned_file(fold.name, run.name) for fold in folds}


def _require_tuned(tuning: Path, runs: Sequence[SystemRun]) -> None:
    """Refuse to run a system whose tuned settings are missing, or were found before its code or options changed."""
    tuned = current_units(tuning, require(tuning, Stage.TUNING))
    for run in runs:
        if run.name not in tuned or not was_made_with(tuned[run.name], run.system, run.options):
            raise SscdiarError(
                f"{tuning} has no settings for {run.system} as it is now; run again with --stage {Stage.TUNING}"
            )


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Make a unit of each run, which is one system with the count known or unknown. The jobs share out the
    recordings.
    """
    experiment = Experiment(arguments)
    plan.items = experiment.plan(plan)
    plan.settings["engine"] = arguments.engine
    plan.settings["tuned"] = bool(arguments.tuning)
    plan_speakers(arguments, plan)
    if arguments.tuning:
        _require_tuned(arguments.tuning, experiment.runs)
        plan.needs.append(arguments.tuning)
    for run in experiment.runs:
        outputs = [f"{run.name}/{name}" for name in ("rttm", "labels", CHANNELS)]
        inputs = list(_tuned_files(experiment, run).values())
        plan.units[run.name] = Unit(run.settings, inputs, outputs, optional=True)


def _joined(labels: Sequence[np.ndarray]) -> np.ndarray:
    """The labels of all sides in one array. Each side has speakers of its own."""
    firsts = np.cumsum([0, *(own.max(initial=-1) + 1 for own in labels)])
    return np.concatenate([own + first for own, first in zip(labels, firsts, strict=False)])


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Run every pending system on some recordings, and write each run's labels and turns."""
    experiment = Experiment(arguments)
    runs = experiment.pending_runs
    systems = {run.name: ENGINES[arguments.engine].adapt(run.system, part) for run in runs}
    tuned = {
        (run.name, fold): Config.read(path).options(run.system)
        for run in runs
        for fold, path in _tuned_files(experiment, run).items()
        if path.exists()
    }
    labelled: dict[str, dict[str, Any]] = {run.name: {} for run in runs}
    channels: dict[str, list[str]] = {}
    # The systems take turns on one recording, since they share its graphs and networks.
    for analysis, ids in experiment.analyses(items):
        recording = analysis.recording
        for run in runs:
            options = tuned.get((run.name, experiment.fold_of[recording]), run.options)
            decider = experiment.decider(systems[run.name], options, recording)
            limits = speaker_limits(arguments, experiment.data, recording, run.count)
            labels = decider.label(analysis, limits)
            result = decider.result(analysis, labels, limits)
            turns = result.turns if arguments.exclusive == "true" else result.all_turns
            labelled[run.name][recording] = (ids, _joined(labels), turns)
            for speaker, channel in result.channels.items():
                channels.setdefault(run.name, []).append(f"{recording} {speaker} {channel}\n")
    for name, rows in labelled.items():
        write_clustering(part / name, rows)
    for name, lines in channels.items():
        write_text(part / name / CHANNELS, "".join(lines))


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Join the jobs' tables into one RTTM and one table of labels for each run."""
    # With no speech at all there were no jobs, and the files are empty.
    for name in arguments.pending:
        write_clustering(result / name, {})
    join_tables(parts, result)
