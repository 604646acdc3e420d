"""Write, for each fold, the UBM and i-vector extractor that its recordings are resegmented with.

The first of these that exists is used:
  1. final.dubm and final.ie in --vb-dir
  2. a pair trained on --train-dir
  3. the model's own pair, in a folder beside the network's
  4. a pair trained on the speech of the other folds; training uses no speaker labels

With too little speech none is written, and resegmentation is skipped.

example:
  steps_ssc/train_ubm.py --mfcc-config conf/mfcc_8k.conf data/callhome exp/callhome/{xvectors,ubm}
"""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sscdiar.audio.reading import read_spans, stream_audio
from sscdiar.core.atomic import write_text
from sscdiar.core.config import read_options
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import merge_spans
from sscdiar.corpora.corpus import Corpus
from sscdiar.decision.resegment import FILES, own_speaker_model
from sscdiar.embedding.mfcc import MfccOptions, compute_mfcc
from sscdiar.hmm.options import ResegmentOptions
from sscdiar.kaldi.binaries.frontend import mfcc_flags
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.data_files import read_data_dir
from sscdiar.kaldi.gmm import read_speaker_model, write_speaker_model
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.kaldi.model_dir import ModelDir
from sscdiar.kaldi.tables import by_recording, read_segments
from sscdiar.recipe.model_choice import choose_model
from sscdiar.recipe.parts import gather
from sscdiar.recipe.recordings import add_channel, plan_audio
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import MODEL_RECORD, Plan, prepared_corpus

log = logging.getLogger(__name__)

STAGE = Stage.RESEGMENTATION
EVERY_FOLD = "all"


def add_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="such as conf/vb_small.conf")


def vb_options(arguments: argparse.Namespace) -> ResegmentOptions:
    return read_options(ResegmentOptions(), arguments.config)


def model_folders(ubm_dir: Path, corpus: Corpus) -> dict[str, Path]:
    """Each fold's model in this step's folder. There are none at all if one fold had too little speech."""
    folders = {fold.name: ubm_dir / fold.name for fold in corpus.folds}
    if (ubm_dir / EVERY_FOLD).is_dir():
        folders = dict.fromkeys(folders, ubm_dir / EVERY_FOLD)
    return folders if all(folder.is_dir() for folder in folders.values()) else {}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--vb-dir", type=Path, metavar="DIR", help="a folder with final.dubm and final.ie")
    parser.add_argument("--train-dir", type=Path, metavar="DIR", help="a Kaldi data folder to train on")
    parser.add_argument("--model", help="a Kaldi model's folder (default: that of XVECTOR_DIR)")
    parser.add_argument(
        "--mfcc-config", type=Path, required=True, metavar="FILE", help="if the model has none"
    )
    add_channel(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("xvector_dir", type=Path, metavar="XVECTOR_DIR")


def _kaldi_model(arguments: argparse.Namespace) -> ModelDir | None:
    known = arguments.model or (arguments.xvector_dir / MODEL_RECORD).exists()
    return choose_model(arguments.model, arguments.xvector_dir).kaldi if known else None


def _mfcc(arguments: argparse.Namespace) -> MfccOptions:
    """The features of the given UBM, else of the x-vector model, else those of --mfcc-config."""
    model = _kaldi_model(arguments)
    beside = arguments.vb_dir and arguments.vb_dir / "mfcc.conf"
    return read_mfcc_conf(
        beside if beside and beside.exists() else (model and model.mfcc_conf) or arguments.mfcc_config
    )


def _ready_made(arguments: argparse.Namespace) -> Path | None:
    """The folder of a trained pair, the user's or the Kaldi model's own, or None if one has to be trained."""
    if arguments.vb_dir or arguments.train_dir:
        return arguments.vb_dir
    return own_speaker_model(_kaldi_model(arguments))


def _training_sets(arguments: argparse.Namespace) -> dict[str, DataDir]:
    """The speech that each fold's model learns from, or one set for every fold."""
    if arguments.train_dir:
        return {EVERY_FOLD: read_data_dir(arguments.train_dir)}
    corpus = prepared_corpus(arguments.data_dir)
    windows = read_segments(arguments.xvector_dir / "segments")
    channels = {row.id: own for row in windows if (own := corpus.data.channel(row.recording))}
    speech = DataDir(
        corpus.data.audio, windows, channels=channels, tracks=corpus.data.tracks, checked=corpus.data.checked
    )
    members = {fold.name: fold.recordings for fold in corpus.folds}
    sets = {}
    for fold in corpus.folds:
        wanted = {recording for other in fold.tuned_on or members for recording in members[other]}
        sets[fold.name] = speech.subset(wanted & {row.recording for row in speech.segments})
    return sets


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on a ready-made model if there is one, and otherwise make a job of each model to train."""
    plan.need(arguments.xvector_dir, Stage.XVECTORS, "segments")
    corpus = prepared_corpus(arguments.data_dir)
    if not corpus.data.audio:
        raise SscdiarError(
            f"{arguments.data_dir}: resegmentation needs audio; give --audio-dir, or --vb false"
        )
    plan.add_options("mfcc", _mfcc(arguments))
    if source := _ready_made(arguments):
        log.info("resegmenting with the UBM and extractor in %s", source)
        plan.read(source, *FILES)
        return
    plan.add_options("options", vb_options(arguments).model)
    if arguments.train_dir:
        plan_audio(plan, read_data_dir(arguments.train_dir), None)
        plan.read(arguments.train_dir, "segments")
    else:
        plan_audio(plan, corpus.data, arguments.channel)
        plan.settings["folds"] = [vars(fold) for fold in corpus.folds]
    plan.items = dict.fromkeys(_training_sets(arguments), 1.0)


class _SpeechFeatures(Sequence[np.ndarray]):
    """The MFCCs of each recording's speech, computed only for those that training draws."""

    def __init__(self, data: DataDir, options: MfccOptions, channel: int | None) -> None:
        self._audio = [(name, data.sound(name)) for name in data.audio]
        self._segments = by_recording(data.segments)
        self._data = data
        self._options = options
        self._channel = channel

    def __len__(self) -> int:
        return len(self._audio)

    def __getitem__(self, index: Any) -> Any:
        recording, source = self._audio[index]
        rate = round(self._options.sample_frequency)
        if not self._segments:
            return compute_mfcc(stream_audio(source, rate, self._channel), self._options)
        sources = self._data.by_source(self._segments.get(recording, []), self._channel)
        pieces = (
            samples
            for (_, channel), rows in sources.items()
            for samples in read_spans(
                source, merge_spans((row.start, row.end) for row in rows), rate, channel
            )
        )
        return compute_mfcc(pieces, self._options)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Train a model on each of some training sets. A set with too little speech gets none."""
    from sscdiar.hmm.ivector_training import TooLittleSpeechError, train_speaker_model

    sets = _training_sets(arguments)
    channel = None if arguments.train_dir else arguments.channel
    for name in items:
        features = _SpeechFeatures(sets[name], _mfcc(arguments), channel)
        try:
            model = train_speaker_model(features, vb_options(arguments).model)
        except TooLittleSpeechError as error:
            log.info("%s: %s", name, error)
            continue
        write_speaker_model(part / name / FILES[0], part / name / FILES[1], model)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Keep the trained models or copy the ready-made one, and write the settings of their features."""
    gather(parts, result)
    write_text(result / "mfcc.conf", mfcc_flags(_mfcc(arguments)))
    if source := _ready_made(arguments):
        model = read_speaker_model(source / FILES[0], source / FILES[1])
        folder = result / EVERY_FOLD
        if model.dimension != _mfcc(arguments).num_ceps:
            raise SscdiarError(
                f"{source}: is for {model.dimension} MFCCs; put the mfcc.conf of its training there"
            )
        write_speaker_model(folder / FILES[0], folder / FILES[1], model)
