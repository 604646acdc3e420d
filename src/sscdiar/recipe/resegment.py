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
from sscdiar.audio.reading import stream_audio
from sscdiar.clustering.systems import DEFAULT_SYSTEM
from sscdiar.core.options import flatten
from sscdiar.core.timeline import Turn
from sscdiar.embedding.mfcc import compute_mfcc
from sscdiar.kaldi.gmm import read_speaker_model
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.recipe.parts import join_tables
from sscdiar.recipe.recordings import add_channel, plan_audio, weights
from sscdiar.recipe.stamps import Stage, require
from sscdiar.recipe.step import Plan, prepared_corpus
from sscdiar.recipe.train_ubm import EVERY_FOLD, FILES, add_config, read_options

log = logging.getLogger(__name__)

STAGE = Stage.RESEGMENTATION
STARTS = ("plda-ahc", "ssc-pic-temporal", DEFAULT_SYSTEM)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_channel(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("ubm_dir", type=Path, metavar="UBM_DIR")
    parser.add_argument("cluster_dir", type=Path, metavar="CLUSTER_DIR")


def _runs(arguments: argparse.Namespace) -> list[tuple[str, str]]:
    runs = require(arguments.cluster_dir, Stage.CLUSTERING).settings["runs"]
    return [run for run in runs if run[0] in STARTS] or runs


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    runs, data = _runs(arguments), prepared_corpus(arguments.data_dir).data
    plan.need(arguments.cluster_dir, Stage.CLUSTERING, *(f"{system}.{count}/rttm" for system, count in runs))
    plan.need(arguments.ubm_dir, Stage.RESEGMENTATION)
    plan_audio(plan, data, arguments.channel)
    plan.settings |= {"options": flatten(read_options(arguments).hmm)}
    plan.settings["runs"] = [(f"{system}+vb", count) for system, count in runs]
    plan.items = weights(data)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    from sscdiar.hmm.frames import Resegmenter

    corpus, mfcc = prepared_corpus(arguments.data_dir), read_mfcc_conf(arguments.ubm_dir / "mfcc.conf")
    starts = {
        (system, count): read_rttm(arguments.cluster_dir / f"{system}.{count}" / "rttm")
        for system, count in _runs(arguments)
    }
    refined: dict[tuple[str, str], dict[str, list[Turn]]] = {run: {} for run in starts}
    load = cache(lambda folder: read_speaker_model(folder / FILES[0], folder / FILES[1]))
    for fold in corpus.folds:
        own = arguments.ubm_dir / fold.name
        for recording in sorted(set(fold.recordings) & set(items)):
            log.info("%s", recording)
            blocks = stream_audio(
                corpus.data.audio[recording], round(mfcc.sample_frequency), arguments.channel
            )
            model = load(own if own.is_dir() else arguments.ubm_dir / EVERY_FOLD)
            hmm = Resegmenter(
                compute_mfcc(blocks, mfcc), model, read_options(arguments).hmm, 1000 / mfcc.frame_shift
            )
            for run, turns in starts.items():
                refined[run][recording] = hmm.run(turns.get(recording, []))
    for (system, count), turns in refined.items():
        write_rttm(part / f"{system}+vb.{count}" / "rttm", turns)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    join_tables(parts, result)
