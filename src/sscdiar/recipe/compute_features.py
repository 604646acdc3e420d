"""Compute the MFCCs of each speech segment, as the model was trained on them.

A model that is not a Kaldi network makes its own features from the audio; only the segments are
then written.

example:
  steps_ssc/compute_features.py --model 0006_callhome_diarization_v2_1a data/callhome exp/callhome/features
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sscdiar.audio.reading import audio_info
from sscdiar.core.atomic import write_text
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.core.timeline import Segment
from sscdiar.embedding.mfcc import compute_mfcc
from sscdiar.kaldi.ark import write_ark
from sscdiar.kaldi.binaries.frontend import mfcc_flags
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.data_files import read_data_dir
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.tables import read_rows, read_segments, write_segments, write_table
from sscdiar.recipe.engines import ENGINES, add_engine
from sscdiar.recipe.model_choice import Model, choose_model, experiment_model
from sscdiar.recipe.parts import link_or_copy
from sscdiar.recipe.recordings import add_channel, plan_audio, weights
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan

STAGE = Stage.FEATURES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--model", help="a model's folder, file or name (default: the experiment's own)")
    parser.add_argument(
        "--like", type=Path, metavar="DIR", help="without --model, use that of these x-vectors"
    )
    parser.add_argument(
        "--mfcc-config", type=Path, metavar="FILE", help="for a model that has no conf/mfcc.conf"
    )
    parser.add_argument(
        "--speech", type=Path, metavar="DIR", help="find_speech.py's folder (default: DATA_DIR)"
    )
    add_engine(parser)
    add_channel(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")


def _segments(arguments: argparse.Namespace, data: DataDir) -> list[Segment]:
    """The speech that was found, else the data folder's segments, else each whole recording."""
    if arguments.speech:
        return read_segments(arguments.speech / "segments")
    whole = (
        Segment(name, name, 0.0, data.durations.get(name) or audio_info(source).duration)
        for name, source in data.audio.items()
    )
    return data.segments or list(whole)


def _mfcc_conf(arguments: argparse.Namespace, model: Model) -> Path:
    """The settings of the features: the model's own, or else those of --mfcc-config."""
    path = (model.kaldi and model.kaldi.mfcc_conf) or arguments.mfcc_config
    if path is None:
        raise SscdiarError(f"{model.name}: has no conf/mfcc.conf; give the file with --mfcc-config")
    return path


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on the audio and its speech. Only a Kaldi network needs MFCCs, so any other model gets no jobs."""
    if arguments.speech:
        plan.need(arguments.speech, Stage.FEATURES)
    else:
        plan.read(arguments.data_dir, "segments", "reco2dur")
    data = read_data_dir(arguments.data_dir)
    if not data.audio:
        raise SscdiarError(f"{arguments.data_dir}: has no wav.scp; give its x-vectors with --xvector-dir")
    plan_audio(plan, data, arguments.channel)
    # The features do not depend on the network, so its record is kept current outside the stamp.
    like = arguments.like and choose_model(arguments.model, arguments.like).name
    model = experiment_model(like or arguments.model, arguments.out_dir)
    if model.kaldi:
        plan.settings |= {
            "engine": arguments.engine,
            "mfcc": flatten(read_mfcc_conf(_mfcc_conf(arguments, model))),
        }
        plan.items = weights(data, _segments(arguments, data) if arguments.speech or data.segments else None)
    elif ENGINES[arguments.engine].xvectors:
        raise SscdiarError(f"{model.name} is not a Kaldi network; use --engine native")


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Write an archive with a frames x cepstra matrix for each segment of some recordings."""
    data = read_data_dir(arguments.data_dir).subset(items)
    segments = [row for row in _segments(arguments, data) if row.recording in data.audio]
    options = read_mfcc_conf(_mfcc_conf(arguments, choose_model(None, arguments.out_dir)))
    if elsewhere := ENGINES[arguments.engine].features:
        elsewhere(data, segments, options, arguments.channel, part)
        return

    def features() -> Iterator[tuple[str, np.ndarray]]:
        for row, samples in data.read(segments, round(options.sample_frequency), arguments.channel):
            if len(frames := compute_mfcc(samples, options)):
                yield row.id, frames

    write_ark(part / "feats.ark", features(), part / "feats.scp")


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Write the segments, and keep each job's archive as it is under one index."""
    write_segments(result / "segments", _segments(arguments, read_data_dir(arguments.data_dir)))
    model = choose_model(None, arguments.out_dir)
    if model.kaldi:
        index = {}
        for job, part in enumerate(parts, start=1):
            link_or_copy(part / "feats.ark", result / f"feats.{job}.ark")
            for key, location, _ in read_rows(part / "feats.scp"):
                index[key] = f"{arguments.out_dir.absolute()}/feats.{job}.ark:{location.rsplit(':', 1)[1]}"
        write_table(result / "feats.scp", index)
        write_text(result / "mfcc.conf", mfcc_flags(read_mfcc_conf(_mfcc_conf(arguments, model))))
