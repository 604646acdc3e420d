"""Write, for each fold, the back end that its recordings are clustered with.

The first of these that exists is used:
  1. --backend-dir
  2. whitening estimated on the other folds, and a PLDA trained on --train-xvectors
  3. the model's own: m6 has one for each CALLHOME fold, and a fold gets the other's; the paper's
     AMI model has one from DIHARD, and m7 the mean, LDA and PLDA of its training set
  4. none; systems that need a PLDA are then left out

example:
  steps_ssc/estimate_backend.py data/callhome exp/callhome/xvectors exp/callhome/backend
"""

import argparse
import logging
from pathlib import Path

import numpy as np

from sscdiar.backend.model import Backend
from sscdiar.backend.plda_training import train_plda
from sscdiar.backend.whitening import Whitening, estimate_whitening
from sscdiar.corpora.corpus import Fold
from sscdiar.kaldi.backend_dir import backend_files, read_backend, write_backend
from sscdiar.kaldi.tables import read_pairs
from sscdiar.kaldi.xvector_dir import XvectorDir, read_vectors, stack_vectors
from sscdiar.recipe.engines import ENGINES, add_engine
from sscdiar.recipe.model_choice import choose_model
from sscdiar.recipe.parts import gather
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import MODEL_RECORD, Plan, prepared_corpus

log = logging.getLogger(__name__)

STAGE = Stage.BACKEND

# With fewer windows for each dimension, the other folds give a poorer covariance than the training set.
WINDOWS_PER_DIMENSION = 5
_CHECKED_RECORDINGS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--backend-dir", type=Path, metavar="DIR", help="a back end for every fold")
    parser.add_argument("--train-xvectors", type=Path, metavar="DIR", help="x-vectors with their speakers")
    parser.add_argument("--model", help="a Kaldi model's folder (default: that of XVECTOR_DIR)")
    add_engine(parser)
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("xvector_dir", type=Path, metavar="XVECTOR_DIR")


def _ready_made(arguments: argparse.Namespace, fold: Fold) -> Path | None:
    """The back end that the user gave or that the model has for this fold, unless one is to be trained."""
    if arguments.backend_dir or arguments.train_xvectors:
        return arguments.backend_dir
    if not arguments.model and not (arguments.xvector_dir / MODEL_RECORD).exists():
        return None
    model = choose_model(arguments.model, arguments.xvector_dir).kaldi
    folders = model.backends() if model else []
    return next((path for path in folders if path.name != f"xvectors_{fold.name}"), None)


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on each fold's ready-made back end, or else make a job of each fold to train one."""
    folds = prepared_corpus(arguments.data_dir).folds
    plan.need(arguments.xvector_dir, Stage.XVECTORS)
    if arguments.train_xvectors and not arguments.backend_dir:
        plan.need(arguments.train_xvectors, Stage.XVECTORS)
        plan.settings = {"engine": arguments.engine, "folds": [vars(fold) for fold in folds]}
        plan.items = {fold.name: 1.0 for fold in folds}
        return
    plan.settings["folds"] = [fold.name for fold in folds]
    for fold in folds:
        if source := _ready_made(arguments, fold):
            read_backend(source)
            plan.read(source, *backend_files(source))
            log.info("%s is clustered with the back end %s", fold.name, source)
        else:
            log.info("%s is clustered with no back end", fold.name)


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Estimate the whitening and train the PLDA of some folds. No fold's own x-vectors are used for it."""
    folds = {fold.name: fold for fold in prepared_corpus(arguments.data_dir).folds}
    xvectors = XvectorDir(arguments.xvector_dir)
    speakers = read_pairs(arguments.train_xvectors / "utt2spk")
    training = stack_vectors(read_vectors(arguments.train_xvectors), list(speakers), arguments.train_xvectors)
    for name in items:
        others = [recording for other in folds[name].tuned_on for recording in folds[other].recordings]
        held_out = np.concatenate(
            [training[:0], *(xvectors[key].embeddings for key in others if key in xvectors)]
        )
        if len(held_out) < WINDOWS_PER_DIMENSION * training.shape[1]:
            log.info(
                "%s: the other folds have %d windows, so the training set is whitened", name, len(held_out)
            )
            held_out = training
        if elsewhere := ENGINES[arguments.engine].backend:
            elsewhere(held_out, training, list(speakers.values()), part / name)
            continue
        whitening = estimate_whitening(held_out)
        # As in Kaldi, the training set loses its own mean, which is another domain's.
        prepared = Backend(Whitening(training.mean(axis=0), whitening.transform)).prepare(training)
        write_backend(
            part / name, Backend(whitening, train_plda(prepared, np.array(list(speakers.values()))))
        )


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Keep the trained back ends, and copy each ready-made one after checking it against the x-vectors."""
    gather(parts, result)
    xvectors = XvectorDir(arguments.xvector_dir)
    for fold in prepared_corpus(arguments.data_dir).folds:
        if source := _ready_made(arguments, fold):
            backend = read_backend(source)
            checked = [name for name in fold.recordings if name in xvectors][:_CHECKED_RECORDINGS]
            if checked:
                embeddings = np.concatenate([xvectors[name].embeddings for name in checked])
                backend.check(embeddings.shape[1])
                if arguments.backend_dir:
                    backend.refuse_if_foreign(embeddings)
            write_backend(result / fold.name, backend)
