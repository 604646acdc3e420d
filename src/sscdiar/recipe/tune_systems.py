"""Choose each system's settings for each fold, on the references of the other folds.

Writes `<fold>/<system>.<count>.conf`, and `all/...` from every fold, for `sscdiar cluster --config`
on new recordings. `choices.json` has the choices and the tuning curves.

example:
  steps_ssc/tune_systems.py --grid conf/callhome.grid data/callhome exp/callhome/{xvectors,backend,tuning}
"""

import argparse
import logging
from dataclasses import asdict
from pathlib import Path

from sscdiar.core.config import write_config
from sscdiar.core.options import flatten, override
from sscdiar.evaluation.grid import Grid, read_grids
from sscdiar.evaluation.tuning import choose, grid_options, sweep
from sscdiar.recipe import experiment as shared
from sscdiar.recipe.experiment import Experiment
from sscdiar.recipe.stamps import Stage, read_json, write_json
from sscdiar.recipe.step import Plan

log = logging.getLogger(__name__)

STAGE = Stage.TUNING
CHOICES = "choices.json"
ALL_FOLDS = "all"
_PRINTED_WARNINGS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--grid", type=Path, action="append", default=[], metavar="FILE", help="may be repeated"
    )
    shared.add_protocol(parser)
    shared.add_arguments(parser)


def _grids(arguments: argparse.Namespace, experiment: Experiment) -> dict[tuple[str, str], Grid]:
    grids = read_grids(arguments.grid)
    return {run: grids[run] for run in experiment.runs if grids.get(run)}


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    experiment = Experiment(arguments)
    seconds, grids = experiment.plan(plan), _grids(arguments, experiment)
    experiment.plan_scoring(plan)
    plan.settings["grids"] = [[run, list(grid.items())] for run, grid in grids.items()]
    folds = experiment.corpus.folds
    # A fold that none is tuned on, such as AMI's eval set, stays unseen.
    used = {other for fold in folds for other in fold.tuned_on} or {fold.name for fold in folds}
    if grids:
        plan.items = {
            recording: weight
            for recording, weight in seconds.items()
            if experiment.fold_of[recording] in used and recording in experiment.data.references
        }


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    experiment, errors = Experiment(arguments), {}
    points = {
        run: grid_options(grid, experiment.options) for run, grid in _grids(arguments, experiment).items()
    }
    for recording, _, workspace in experiment.workspaces(items):
        scorer = experiment.scorer(recording)
        errors[recording] = {"scored": [scorer.score([]).scored]} | {
            f"{system}.{count}": sweep(system, options, workspace, experiment.count(recording, count), scorer)
            for (system, count), options in points.items()
        }
    write_json(part / "errors.json", errors)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    experiment = Experiment(arguments)
    errors = dict(sorted(row for part in parts for row in read_json(part / "errors.json").items()))
    targets = {fold.name: fold.tuned_on for fold in experiment.corpus.folds}
    targets[ALL_FOLDS] = tuple(sorted({experiment.fold_of[recording] for recording in errors}))
    choices, warnings = [], []
    for (system, count), grid in _grids(arguments, experiment).items():
        for fold, sources in targets.items():
            rows = [row for recording, row in errors.items() if experiment.fold_of[recording] in sources]
            if not any(scored := [row["scored"][0] for row in rows]):
                continue
            wrong = [row[f"{system}.{count}"] for row in rows]
            choice, tuned_on = choose(grid, experiment.options, wrong, scored), " and ".join(sources)
            write_config(
                result / fold / f"{system}.{count}.conf",
                flatten(override(experiment.options, choice.values)),
                f"For --system {system}, count {count}. Tuned on {tuned_on}, where its DER is {choice.der:.2f}.",
            )
            if fold != ALL_FOLDS:
                run = {"system": system, "count": count, "fold": fold, "tuned_on": tuned_on, "grid": grid}
                choices.append(run | asdict(choice))
                warnings += [f"{system}, count {count}, on {tuned_on}: {text}" for text in choice.warnings]
    for warning in warnings[:_PRINTED_WARNINGS]:
        log.warning("%s", warning)
    if warnings[_PRINTED_WARNINGS:]:
        log.warning("the report will list %d more of these", len(warnings) - _PRINTED_WARNINGS)
    write_json(result / CHOICES, choices)
