"""Write a corpus as Kaldi data folders: DATA_ROOT/<corpus> with all of it, and one folder for each set.

example:
  local/prepare_callhome.py --audio-dir LDC2001S97 data
"""

import argparse
import logging
import tempfile
from pathlib import Path

from sscdiar.core.errors import SscdiarError
from sscdiar.corpora.ami import MICROPHONES
from sscdiar.corpora.audio_files import with_checked_audio
from sscdiar.corpora.corpus import Corpus, Inputs, set_folder, write_corpus
from sscdiar.corpora.table import CORPORA
from sscdiar.kaldi.data_dir import OURS
from sscdiar.kaldi.data_files import write_data_dir
from sscdiar.recipe.locks import changing_data

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--corpus", choices=tuple(CORPORA), required=True)
    parser.add_argument(
        "--audio-dir", type=Path, metavar="DIR", help="the recordings; for custom, also a manifest"
    )
    parser.add_argument(
        "--dev-dir",
        type=Path,
        metavar="DIR",
        help="custom: the recordings to tune on, so that the others are only tested",
    )
    parser.add_argument("--key-dir", type=Path, metavar="DIR", help="the references")
    parser.add_argument(
        "--xvector-dir", type=Path, metavar="DIR", help="custom, callhome: x-vectors in place of audio"
    )
    parser.add_argument("--microphone", choices=tuple(MICROPHONES), default=Inputs.microphone, help="ami")
    parser.add_argument(
        "--download", choices=("true", "false"), default="true", help="ami: fetch missing audio"
    )
    parser.add_argument("--demo-config", type=Path, metavar="FILE", help="demo: its sizes and seed")
    parser.add_argument("--track", type=int, metavar="N", help="custom: the sound track to use, from 1")
    parser.add_argument(
        "--channel", help="custom: the later steps' --channel, if they do not mix the channels"
    )
    parser.add_argument("--strict", choices=("true", "false"), default="false", help="refuse damaged audio")
    parser.add_argument("data_root", type=Path, metavar="DATA_ROOT")


def _folders(root: Path, corpus: Corpus) -> list[Path]:
    """The data folders that the corpus is written to."""
    names = [corpus.name, *corpus.sets, *(["train"] if corpus.training else [])]
    return [root / set_folder(corpus.name, name) for name in names]


def _write(root: Path, corpus: Corpus) -> None:
    """Write the corpus's data folders, each marked as ours so that a later run may replace it."""
    for folder in _folders(root, corpus):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / OURS).touch()
    if corpus.training:
        write_data_dir(root / f"{corpus.name}_train", corpus.training)
    write_corpus(root, corpus)


def _contents(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.glob("*") if path.is_file()}


def run(arguments: argparse.Namespace) -> None:
    """Read and check the corpus, and write its folders unless they are up to date or not ours."""
    root = arguments.data_root
    inputs = Inputs(
        root,
        audio_dir=arguments.audio_dir,
        dev_dir=arguments.dev_dir,
        key_dir=arguments.key_dir,
        xvector_dir=arguments.xvector_dir,
        microphone=arguments.microphone,
        download=arguments.download == "true",
        demo_config=arguments.demo_config,
        track=arguments.track,
        strict=arguments.strict == "true",
        mixing=not arguments.channel,
    )
    for flag, value in (("--track", inputs.track), ("--dev-dir", inputs.dev_dir)):
        if value is not None and arguments.corpus != "custom":
            raise SscdiarError(f"{flag} is for --corpus custom; leave it out")
    corpus = CORPORA[arguments.corpus](inputs)
    given = {
        path.resolve()
        for path in (inputs.audio_dir, inputs.dev_dir, inputs.key_dir, inputs.xvector_dir)
        if path
    }
    if inputs.strict and arguments.corpus != "custom":
        with_checked_audio(corpus.data, strict=True, mixing=False)
    for folder in _folders(root, corpus):
        if folder.resolve() in given or (any(folder.glob("*")) and not (folder / OURS).is_file()):
            raise SscdiarError(
                f"{folder}: the prepared data would replace this folder's files; use another --data-dir"
            )
    # Data that is as it should be is left alone, so that other runs can go on reading it.
    with tempfile.TemporaryDirectory() as trial:
        _write(Path(trial), corpus)
        unchanged = all(
            _contents(folder) == _contents(root / folder.name) for folder in Path(trial).iterdir()
        )
    if not unchanged:
        with changing_data(root / corpus.name):
            _write(root, corpus)
    recordings = len(corpus.data.recordings)
    minutes = sum(corpus.data.durations.values()) / 60
    log.info("%s: %d recordings, %.1f minutes of audio", root / corpus.name, recordings, minutes)
    if corpus.note:
        log.info("%s", corpus.note)
