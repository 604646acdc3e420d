"""Take x-vectors that were extracted elsewhere, such as by Kaldi's recipe.

XVECTOR_DIR is a folder of Kaldi's, VBx's or WeSpeaker's x-vectors; or it has one Kaldi folder for each
fold, named `xvectors_<fold>` or `<fold>`.

example:
  steps_ssc/import_xvectors.py data/callhome kaldi/exp/xvector_nnet_1a exp/callhome/xvectors
"""

import argparse
import hashlib
from pathlib import Path

import numpy as np

from sscdiar.core.errors import SscdiarError, some
from sscdiar.core.timeline import Segment
from sscdiar.kaldi.xvector_dir import XvectorDir, xvector_dirs
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan, prepared_corpus
from sscdiar.recipe.xvector_folder import write_xvectors

STAGE = Stage.XVECTORS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dev-dir", type=Path, metavar="DIR", help="the dev set's x-vectors, if they lie apart"
    )
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")
    parser.add_argument("xvector_dir", type=Path, metavar="XVECTOR_DIR")


def _read(arguments: argparse.Namespace) -> tuple[dict[str, np.ndarray], list[Segment]]:
    """The embeddings by id, and the windows, of the corpus's recordings alone."""
    corpus = prepared_corpus(arguments.data_dir)
    top = arguments.xvector_dir
    wanted = set(corpus.data.recordings)
    windows = []
    vectors: dict[str, np.ndarray] = {}
    folders = xvector_dirs(top, (fold.name for fold in corpus.folds))
    if arguments.dev_dir:
        folders.append(XvectorDir(arguments.dev_dir))
    for folder in folders:
        for recording in sorted(wanted & set(folder)):
            found = folder[recording]
            if shared := [key for key in found.ids if key in vectors]:
                raise SscdiarError(
                    f"{folder.folder}: another folder has {some(shared)} too; ids must be unique"
                )
            vectors.update(zip(found.ids, found.embeddings, strict=True))
            windows += folder.segments[recording]
            wanted.remove(recording)
    if wanted:
        raise SscdiarError(f"{top}: has no x-vectors for {some(wanted)}; give those of {arguments.data_dir}")
    return vectors, windows


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Check the x-vectors and depend on their values. There is too little work for jobs."""
    # An scp can point anywhere, so the digest is of what was read.
    vectors, windows = _read(arguments)
    digest = hashlib.sha256(repr(windows).encode())
    for window in windows:
        digest.update(vectors[window.id].tobytes())
    plan.settings["imported"] = digest.hexdigest()


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Write the x-vectors as if stage 3 had extracted them."""
    write_xvectors(*_read(arguments), result, arguments.out_dir)
