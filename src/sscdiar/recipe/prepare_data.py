"""Write a corpus as Kaldi data folders: DATA_ROOT/<corpus> with all of it, and one folder for each set.

example:
  local/prepare_callhome.py --audio-dir LDC2001S97 data
"""

import argparse
import logging
import tempfile
from pathlib import Path

from sscdiar.core.config import read_config
from sscdiar.core.errors import SscdiarError
from sscdiar.corpora import ami, callhome, custom
from sscdiar.corpora.corpus import Corpus, write_corpus
from sscdiar.corpora.demo.options import DemoOptions
from sscdiar.kaldi.data_dir import DataDir, write_data_dir
from sscdiar.recipe.locks import changing_data

log = logging.getLogger(__name__)

# Marks a data folder as ours to replace. Kaldi's recipes use the same folder names.
_OURS = ".sscdiar"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--corpus", choices=("demo", "callhome", "ami", "custom"), required=True)
    parser.add_argument("--audio-dir", type=Path, metavar="DIR", help="the recordings")
    parser.add_argument("--key-dir", type=Path, metavar="DIR", help="the references")
    parser.add_argument(
        "--xvector-dir", type=Path, metavar="DIR", help="custom, callhome: x-vectors in place of audio"
    )
    parser.add_argument("--microphone", choices=tuple(ami.MICROPHONES), default="sdm", help="ami")
    parser.add_argument(
        "--download", choices=("true", "false"), default="true", help="ami: fetch missing audio"
    )
    parser.add_argument("--demo-config", type=Path, metavar="FILE", help="demo: its sizes and seed")
    parser.add_argument("data_root", type=Path, metavar="DATA_ROOT")


def _prepare(arguments: argparse.Namespace) -> tuple[Corpus, DataDir | None]:
    """The corpus, and for the demo its training data."""
    audio, key, downloads = arguments.audio_dir, arguments.key_dir, arguments.data_root / "downloads"
    if arguments.corpus == "demo":
        from sscdiar.corpora.demo import corpus as demo

        if audio:
            raise SscdiarError("the demo makes its own audio; with --audio-dir, also give --corpus")
        options = (
            read_config(arguments.demo_config, DemoOptions()) if arguments.demo_config else DemoOptions()
        )
        return demo.prepare(arguments.data_root / "demo_audio", options)
    if arguments.corpus == "custom" and arguments.xvector_dir and not audio:
        return custom.from_xvectors(arguments.xvector_dir, key), None
    if arguments.corpus == "callhome" and arguments.xvector_dir and not audio:
        return callhome.from_xvectors(arguments.xvector_dir, key, downloads), None
    if not audio:
        raise SscdiarError(
            f"--corpus {arguments.corpus} needs --audio-dir; if it is prepared, start at --stage 1"
        )
    if arguments.corpus == "callhome":
        return callhome.prepare(audio, key, downloads), None
    if arguments.corpus == "ami":
        return ami.prepare(audio, key, downloads, arguments.microphone, arguments.download == "true"), None
    return custom.prepare(audio, key), None


def _folders(root: Path, corpus: Corpus, training: DataDir | None) -> list[Path]:
    return [root / name for name in (corpus.name, *corpus.sets, *[f"{corpus.name}_train"] * bool(training))]


def _write(root: Path, corpus: Corpus, training: DataDir | None) -> None:
    for folder in _folders(root, corpus, training):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _OURS).touch()
    if training:
        write_data_dir(root / f"{corpus.name}_train", training)
    write_corpus(root, corpus)


def _contents(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.glob("*") if path.is_file()}


def run(arguments: argparse.Namespace) -> None:
    root, (corpus, training) = arguments.data_root, _prepare(arguments)
    given = {
        path.resolve() for path in (arguments.audio_dir, arguments.key_dir, arguments.xvector_dir) if path
    }
    for folder in _folders(root, corpus, training):
        if folder.resolve() in given or (any(folder.glob("*")) and not (folder / _OURS).exists()):
            raise SscdiarError(
                f"{folder}: the prepared data would replace this folder's files; use another --data-dir"
            )
    # Data that is as it should be is left alone, so that other runs can go on reading it.
    with tempfile.TemporaryDirectory() as trial:
        _write(Path(trial), corpus, training)
        unchanged = all(
            _contents(folder) == _contents(root / folder.name) for folder in Path(trial).iterdir()
        )
    if not unchanged:
        with changing_data(root / corpus.name):
            _write(root, corpus, training)
    recordings, minutes = len(corpus.data.recordings), sum(corpus.data.durations.values()) / 60
    log.info("%s: %d recordings, %.1f minutes of audio", root / corpus.name, recordings, minutes)
    if corpus.note:
        log.info("%s", corpus.note)
