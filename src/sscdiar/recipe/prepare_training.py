"""Make a labelled Kaldi data folder to train on, and print its path.

SOURCE is one of these:
  conversations with references, in a folder or a manifest; each speaker's single-speaker stretches are used
  a folder of recordings that have one speaker each, who is the folder at the top of the file's path,
    or without one its name up to the first - or _
  a Kaldi data folder whose utt2spk names the speakers; it is used as it is, and nothing is written

example:
  local/prepare_training.py LibriSpeech/train-clean-100 data/train
"""

import argparse
import logging
from pathlib import Path

from sscdiar.audio.files import files_below
from sscdiar.core.errors import SscdiarError
from sscdiar.corpora.conversations import training_data
from sscdiar.corpora.corpus import count_speakers
from sscdiar.corpora.manifests.lhotse import find_recordings_file
from sscdiar.corpora.manifests.pyannote import Protocol
from sscdiar.corpora.references import REFERENCE_SUFFIXES, existing, files_in
from sscdiar.corpora.sources import read_source
from sscdiar.corpora.speaker_folder import read_speaker_folder
from sscdiar.kaldi.data_dir import OURS, DataDir
from sscdiar.kaldi.data_files import read_data_dir, write_data_dir

logger = logging.getLogger(__name__)

# The folder that run.sh gives, which needs no mark to be ours.
_RECIPES_FOLDER = "train_data"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--labels",
        choices=("recording", "global"),
        help="where a reference's label is one person (default: recording, unless database.yml's scope says more)",
    )
    parser.add_argument("source", type=Path, metavar="SOURCE")
    parser.add_argument("out_dir", type=Path, metavar="OUT_DIR")


def _is_labelled_already(folder: Path) -> bool:
    """Whether it is a Kaldi folder to use as it is. In one for diarization, `utt2spk` only names the recordings."""
    if not (folder / "wav.scp").is_file():
        return False
    if not (existing(folder, "rttm") or files_in(folder, *REFERENCE_SUFFIXES)):
        return True
    data = read_data_dir(folder, with_references=False)
    return not set(data.speakers.values()) <= set(data.recordings)


def _read(source: Path, labels: str | None, out_dir: Path) -> DataDir:
    """The training data in `source`. File names stand for speakers only where there is no reference at all."""
    is_folder_of_audio = (
        source.is_dir() and not (source / "wav.scp").exists() and not find_recordings_file(source)
    )
    if is_folder_of_audio and not files_below(source, REFERENCE_SUFFIXES):
        return read_speaker_folder(source)
    data = read_source(source, "train", out_dir / "audio")
    is_conversation = any(count > 1 for count in count_speakers(data.references).values())
    if is_folder_of_audio and not is_conversation and not files_below(source, [".rttm"]):
        # Its TextGrids only transcribe recordings that have one speaker each.
        return read_speaker_folder(source)
    if not any(data.references.values()):
        raise SscdiarError(
            f"{source}: has no references for its recordings; add RTTMs that say who speaks when"
        )
    protocol = Protocol.given(source)
    global_labels = labels == "global" if labels else bool(protocol and protocol.has_global_labels)
    logger.info(
        "%s: a label is one person %s", source, "in all recordings" if global_labels else "within a recording"
    )
    return training_data(data, global_labels, source)


def run(arguments: argparse.Namespace) -> None:
    """Write OUT_DIR unless SOURCE can be used as it is, and print the folder to train on."""
    source = arguments.source
    out_dir = arguments.out_dir
    if _is_labelled_already(source):
        print(source)
        return
    is_ours = (out_dir / OURS).is_file() or out_dir.name == _RECIPES_FOLDER or not any(out_dir.glob("*"))
    if not is_ours or out_dir.resolve() == source.resolve():
        raise SscdiarError(
            f"{out_dir}: the prepared data would replace this folder's files; give another OUT_DIR"
        )
    out_dir.mkdir(parents=True, exist_ok=True)
    (out_dir / OURS).touch()
    data = _read(source, arguments.labels, out_dir)
    write_data_dir(out_dir, data)
    speakers = len(set(data.speakers.values()))
    logger.info(
        "%s: %d utterances of %d speakers in %d recordings",
        out_dir,
        len(data.speakers),
        speakers,
        len(data.audio),
    )
    print(out_dir)
