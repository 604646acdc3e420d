"""Cluster every recording with every system, using the settings that were tuned for its fold.

Writes `<system>.<count>/rttm` and `labels`.

example:
  steps_ssc/cluster_systems.py --tuning exp/callhome/tuning data/callhome exp/callhome/{xvectors,backend,clusters}
"""

import argparse
from pathlib import Path
from typing import Any

from sscdiar.analysis.analysis import Analysis
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import override
from sscdiar.decision.decider import Decider
from sscdiar.kaldi.labels import write_clustering
from sscdiar.recipe import experiment as shared
from sscdiar.recipe.engines import ENGINES, add_engine
from sscdiar.recipe.experiment import Experiment
from sscdiar.recipe.parts import join_tables
from sscdiar.recipe.recordings import add_speakers, plan_speakers, unknown_count
from sscdiar.recipe.stamps import Stage, read_json
from sscdiar.recipe.step import Plan
from sscdiar.recipe.tune_systems import CHOICES

STAGE = Stage.CLUSTERING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tuning", type=Path, metavar="DIR", help="tune_systems.py's folder (default: no tuning)"
    )
    add_engine(parser)
    add_speakers(parser)
    shared.add_arguments(parser)


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    experiment = Experiment(arguments)
    plan.items = experiment.plan(plan)
    plan.settings["engine"] = arguments.engine
    plan_speakers(arguments, plan)
    if arguments.tuning:
        tuned = plan.brought_up_to_date(plan.need(arguments.tuning, Stage.TUNING, CHOICES).settings)
        if tuned["options"] != plan.settings["options"] or not set(experiment.runs) <= set(
            map(tuple, tuned["runs"])
        ):
            raise SscdiarError(
                f"{arguments.tuning} was made for other systems or options; run again with --stage {Stage.TUNING}"
            )


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    experiment = Experiment(arguments)
    choices = read_json(arguments.tuning / CHOICES) if arguments.tuning else []
    tuned = {(row["system"], row["count"], row["fold"]): row["values"] for row in choices}
    results: dict[tuple[str, str], dict[str, Any]] = {run: {} for run in experiment.runs}
    for recording, windows, workspace in experiment.workspaces(items):
        analysis = Analysis.of_embeddings(
            recording, windows.embeddings, windows.times, workspace.segmentation
        )
        for system, count in experiment.runs:
            options = override(
                experiment.options, tuned.get((system, count, experiment.fold_of[recording]), {})
            )
            limits = experiment.count(recording, count)
            if count == "unknown":
                limits = unknown_count(arguments, experiment.data, recording)
            decider = Decider(system, options, workspace.backend)
            if elsewhere := ENGINES[arguments.engine].systems.get(system):
                labels = elsewhere(windows.embeddings, workspace.backend, options, limits, part)
            else:
                (labels,) = decider.label(analysis, limits)
            result = decider.result(analysis, [labels], limits)
            turns = result.turns if arguments.exclusive == "true" else result.all_turns
            results[system, count][recording] = windows.ids, labels, turns
    for (system, count), labelled in results.items():
        write_clustering(part / f"{system}.{count}", labelled)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    for system, count in Experiment(arguments).runs:
        write_clustering(result / f"{system}.{count}", {})
    join_tables(parts, result)
