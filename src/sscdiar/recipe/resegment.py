"""Refine the RTTMs of the baseline, the paper's best system, the default and yours with the frame-level VB-HMM.

Writes `<system>+vb.<count>/rttm`. If none of those systems was run, all that were are refined.

example:
  steps_ssc/resegment.py data/callhome exp/callhome/{ubm,clusters,resegmented}
"""

import argparse
import logging
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from sscdiar.analysis.channels import sides_of
from sscdiar.annotations.rttm import read_rttm, write_rttm
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import DEFAULT_SYSTEM, SYSTEMS
from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.timeline import Turn
from sscdiar.decision.resegment import FrameModel
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.recipe.parts import join_tables
from sscdiar.recipe.recordings import add_channel, plan_audio, weights
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan, Unit, prepared_corpus
from sscdiar.recipe.system_runs import (
    CHANNELS,
    base_system,
    clustered_runs,
    read_channels,
    refined_name,
    split_name,
)
from sscdiar.recipe.train_ubm import add_config, model_folders, vb_options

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


def _starts(cluster_dir: Path) -> dict[str, Path]:
    """The folder that each refined run starts from, by the refined run's name."""
    runs = clustered_runs(cluster_dir)
    chosen = [run for run in runs if base_system(run) in STARTS or base_system(run) not in SYSTEMS]
    return {refined_name(run): runs[run] for run in chosen or runs}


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
    """Make a unit of each run to refine, or none if there was too little speech to train the VB-HMM's model."""
    corpus = prepared_corpus(arguments.data_dir)
    starts = _starts(arguments.cluster_dir)
    plan.needs.append(arguments.cluster_dir)
    plan.need(arguments.ubm_dir, Stage.RESEGMENTATION)
    plan_audio(plan, corpus.data, arguments.channel)
    plan.read(arguments.data_dir, "reco2num_spk")
    plan.add_options("options", vb_options(arguments).hmm)
    if not model_folders(arguments.ubm_dir, corpus):
        log.warning(
            "resegmentation is skipped: its model would have too little speech to train on, and raise the DER; "
            "give --train-dir or --vb-dir"
        )
        return
    for name, folder in starts.items():
        _check_start(folder / "rttm", corpus.data, arguments.data_dir)
        plan.units[name] = Unit({}, [folder / "rttm", folder / CHANNELS], [f"{name}/rttm"], optional=True)
    plan.items = weights(corpus.data)


def _refine_sides(
    model: FrameModel, recording: Recording, starts: Sequence[tuple[Sequence[Turn], Mapping[str, int]]]
) -> list[list[Turn]]:
    """Refine each channel on its own. A start has the turns and each speaker's channel, which keeps its speakers."""
    results: list[list[Turn]] = [[] for _ in starts]
    for side in sides_of(recording, True):
        own_turns = [
            [turn for turn in turns if channels[turn.speaker] == side.channel] for turns, channels in starts
        ]
        counts = [SpeakerCount.of(len({turn.speaker for turn in turns}) or None) for turns in own_turns]
        for result, turns in zip(
            results, model.refine(side, list(zip(own_turns, counts, strict=True))), strict=True
        ):
            result += turns
    return [sorted(turns) for turns in results]


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Refine all pending runs on some recordings. The runs of a recording go together, since they share its
    features.
    """
    corpus = prepared_corpus(arguments.data_dir)
    data = corpus.data
    options = vb_options(arguments).hmm
    load = cache(lambda folder: FrameModel.read(folder, None, options))
    models = model_folders(arguments.ubm_dir, corpus)
    folders = {
        run: folder for run, folder in _starts(arguments.cluster_dir).items() if run in arguments.pending
    }
    starts = {run: read_rttm(folder / "rttm") for run, folder in folders.items()}
    channels = {run: read_channels(folder) for run, folder in folders.items()}
    refined: dict[str, dict[str, list[Turn]]] = {run: {} for run in starts}
    for fold in corpus.folds:
        for name in sorted(set(fold.recordings) & set(items)):
            log.info("%s", name)
            model = load(models[fold.name])
            recording = Recording(data.sound(name), name, data.channel(name, arguments.channel))
            if any(name in own for own in channels.values()):
                sided = [(starts[run].get(name, []), channels[run].get(name, {})) for run in starts]
                results = _refine_sides(model, recording, sided)
            else:
                limits = {"known": SpeakerCount.of(data.counts.get(name)), "unknown": SpeakerCount()}
                whole = [(starts[run].get(name, []), limits[split_name(run)[1]]) for run in starts]
                results = model.refine(recording, whole)
            for run, turns in zip(starts, results, strict=True):
                refined[run][name] = turns
    for run, recordings in refined.items():
        write_rttm(part / run / "rttm", recordings)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Join the jobs' RTTMs into one for each run."""
    join_tables(parts, result)
