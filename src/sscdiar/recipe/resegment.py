"""Refine the RTTMs of the baseline, the paper's best system and the default with the frame-level VB-HMM.

Writes `<system>+vb.<count>/rttm`. If none of those systems was run, all that were are refined.

example:
  steps_ssc/resegment.py data/callhome exp/callhome/{ubm,clusters,resegmented}
"""

import argparse
import logging
from functools import cache
from pathlib import Path

from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.timeline import Turn
from sscdiar.decision.resegment import FrameModel
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.recipe.parts import join_tables
from sscdiar.recipe.recordings import add_channel, plan_audio, weights
from sscdiar.recipe.stamps import Stage, require
from sscdiar.recipe.step import Plan, prepared_corpus
from sscdiar.recipe.train_ubm import EVERY_FOLD, add_config, vb_options

log = logging.getLogger(__name__)

STAGE = Stage.RESEGMENTATION
STARTS = ("plda-ahc", "ssc-pic-temporal", DEFAULT_SYSTEM)
_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_channel(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("ubm_dir", type=Path, metavar="UBM_DIR")
    parser.add_argument("cluster_dir", type=Path, metavar="CLUSTER_DIR")


def _runs(arguments: argparse.Namespace) -> list[tuple[str, str]]:
    runs = require(arguments.cluster_dir, Stage.CLUSTERING).settings["runs"]
    return [run for run in runs if run[0] in STARTS] or runs


def _check_start(path: Path, data: DataDir, data_dir: Path) -> None:
    """A recording that the start lacks would come out with no speech, so ids that disagree are never passed over."""
    started = set(read_rttm(path))
    lacking = {row.recording for row in data.segments} - started
    if (foreign := started - set(data.recordings)) or (lacking and not started):
        named = f"names {some(foreign, _LISTED)}, which {data_dir} lacks" if foreign else "is empty"
        absent = f", and has no turns for {some(lacking, _LISTED)}" if lacking else ""
        raise SscdiarError(
            f"{path}: {named}{absent}; make the ids agree, or run again with --stage {Stage.CLUSTERING}"
        )
    if lacking:
        log.warning("%s: has no turns for %s, so resegmentation gives none either", path, some(lacking))


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    runs, data = _runs(arguments), prepared_corpus(arguments.data_dir).data
    plan.need(arguments.cluster_dir, Stage.CLUSTERING, *(f"{system}.{count}/rttm" for system, count in runs))
    for system, count in runs:
        _check_start(arguments.cluster_dir / f"{system}.{count}" / "rttm", data, arguments.data_dir)
    plan.need(arguments.ubm_dir, Stage.RESEGMENTATION)
    plan_audio(plan, data, arguments.channel)
    plan.add_options("options", vb_options(arguments).hmm)
    plan.settings["runs"] = [(f"{system}+vb", count) for system, count in runs]
    plan.items = weights(data)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    corpus, options = prepared_corpus(arguments.data_dir), vb_options(arguments).hmm
    starts = {
        (system, count): read_rttm(arguments.cluster_dir / f"{system}.{count}" / "rttm")
        for system, count in _runs(arguments)
    }
    refined: dict[tuple[str, str], dict[str, list[Turn]]] = {run: {} for run in starts}
    data, load = corpus.data, cache(lambda folder: FrameModel.read(folder, None, options))
    for fold in corpus.folds:
        own = arguments.ubm_dir / fold.name
        for name in sorted(set(fold.recordings) & set(items)):
            log.info("%s", name)
            limits = {"known": SpeakerCount.of(data.counts.get(name)), "unknown": SpeakerCount()}
            results = load(own if own.is_dir() else arguments.ubm_dir / EVERY_FOLD).refine(
                Recording(data.sound(name), name, data.channel(name, arguments.channel)),
                [(turns.get(name, []), limits[count]) for (_, count), turns in starts.items()],
            )
            for run, result in zip(starts, results, strict=True):
                refined[run][name] = result
    for (system, count), turns in refined.items():
        write_rttm(part / f"{system}+vb.{count}" / "rttm", turns)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    join_tables(parts, result)
