"""Choose each system's settings for each fold, on the references of the folds that it is tuned on.

Writes `<fold>/<system>.<count>.conf`, and `all/...` for `sscdiar diarize --config` on new recordings.
`choices.json` has the choices and the tuning curves. A system that was tuned before is not tuned again.

example:
  steps_ssc/tune_systems.py --config conf/callhome.conf data/callhome exp/callhome/{xvectors,backend,tuning}
"""

import argparse
import logging
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sscdiar.core.options import override
from sscdiar.evaluation.grid import Grid, grid_for, read_grids
from sscdiar.evaluation.tuning import choose, errors_at, grid_options
from sscdiar.pipeline.options import write_tuned
from sscdiar.recipe import experiment as shared
from sscdiar.recipe.experiment import Experiment, SystemRun
from sscdiar.recipe.stamps import Stage, read_json, write_json
from sscdiar.recipe.step import Plan, Unit

log = logging.getLogger(__name__)

STAGE = Stage.TUNING
CHOICES = "choices.json"
ALL_FOLDS = "all"
_PRINTED_WARNINGS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--grid",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="values to try in place of a system's own; may be repeated",
    )
    shared.add_protocol(parser)
    shared.add_arguments(parser)


def tuned_file(fold: str, run: str) -> str:
    """Where in this step's folder a run's settings for a fold are, if it had anything to tune."""
    return f"{fold}/{run}.conf"


def choice_warnings(row: dict[str, Any]) -> list[str]:
    """The warnings of one row of `choices.json`, as whole messages."""
    return [
        f"{row['system']}, count {row['count']}, on {row['tuned_on']}: {text}" for text in row["warnings"]
    ]


def _grids(experiment: Experiment) -> dict[str, Grid]:
    """The values to try for each run, by its name."""
    from_files = read_grids(experiment.arguments.grid, [run.system for run in experiment.runs])
    return {run.name: grid_for(run.system, run.options, run.count, from_files) for run in experiment.runs}


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Make a unit of each run, and share out the recordings whose references some fold is tuned on."""
    experiment = Experiment(arguments)
    seconds = experiment.plan(plan)
    experiment.plan_scoring(plan)
    folds = experiment.corpus.folds
    grids = _grids(experiment)
    for run in experiment.runs:
        outputs = [tuned_file(fold, run.name) for fold in (*(fold.name for fold in folds), ALL_FOLDS)]
        settings = run.settings | {"grid": list(grids[run.name].items())}
        plan.units[run.name] = Unit(settings, [], outputs, optional=True)
    # A fold that none is tuned on, such as a test set, gets no job, so its references stay unseen.
    used = {other for fold in folds for other in fold.tuned_on} or {fold.name for fold in folds}
    if any(grids.values()):
        plan.items = {
            recording: weight
            for recording, weight in seconds.items()
            if experiment.fold_of[recording] in used and recording in experiment.data.references
        }


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """For some recordings, write the seconds of error at every point of every pending run's grid.

    Nothing is chosen here. Errors add up over recordings, so `finish` can choose for any fold from these.
    """
    experiment = Experiment(arguments)
    grids = _grids(experiment)
    runs = [run for run in experiment.pending_runs if grids[run.name]]
    points = {run.name: grid_options(grids[run.name], run.options) for run in runs}
    errors = {}
    for analysis, _ in experiment.analyses(items):
        recording = analysis.recording
        scorer = experiment.scorer(recording)
        wrong = {}
        for run in runs:
            decider = experiment.decider(run.system, run.options, recording)
            count = experiment.count(recording, run.count)
            wrong[run.name] = errors_at(points[run.name], decider, analysis, count, scorer)
        errors[recording] = {"scored": scorer.score([]).scored, "wrong": wrong}
    write_json(part / "errors.json", errors)


def _choose(
    experiment: Experiment, run: SystemRun, grid: Grid, errors: dict[str, Any], result: Path
) -> Iterator[dict[str, Any]]:
    """Write the run's tuned file for each fold, and give its rows of `choices.json`."""
    sources = {fold.name: fold.tuned_on for fold in experiment.corpus.folds}
    sources[ALL_FOLDS] = tuple(sorted({experiment.fold_of[recording] for recording in errors}))
    for fold, others in sources.items():
        rows = [row for recording, row in errors.items() if experiment.fold_of[recording] in others]
        scored = [row["scored"] for row in rows]
        if not any(scored):
            continue
        choice = choose(grid, run.options, [row["wrong"][run.name] for row in rows], scored)
        tuned_on = " and ".join(others)
        write_tuned(
            result / tuned_file(fold, run.name),
            run.system,
            override(run.options, choice.values),
            f"With the count {run.count}. Tuned on {tuned_on}, where its DER is {choice.der:.2f}.",
        )
        if fold != ALL_FOLDS:
            about = {"system": run.system.name, "count": run.count, "fold": fold, "tuned_on": tuned_on}
            yield about | {"grid": grid} | asdict(choice)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Choose each fold's settings from the jobs' errors. The choices of runs that were tuned earlier are kept."""
    experiment = Experiment(arguments)
    errors = dict(sorted(row for part in parts for row in read_json(part / "errors.json").items()))
    grids = _grids(experiment)
    choices = [
        row
        for run in experiment.pending_runs
        if grids[run.name]
        for row in _choose(experiment, run, grids[run.name], errors, result)
    ]
    warnings = [warning for row in choices for warning in choice_warnings(row)]
    for warning in warnings[:_PRINTED_WARNINGS]:
        log.warning("%s", warning)
    if warnings[_PRINTED_WARNINGS:]:
        log.warning("the report will list %d more of these", len(warnings) - _PRINTED_WARNINGS)

    stored = arguments.out_dir / CHOICES
    earlier = read_json(stored) if stored.exists() else []
    kept = [row for row in earlier if f"{row['system']}.{row['count']}" not in arguments.pending]
    write_json(result / CHOICES, kept + choices)
