"""Write a labelled Kaldi data folder for a folder of recordings that have one speaker each.

A file's speaker is the folder at the top of its path below AUDIO_DIR, or without one its name up to the
first - or _.

example:
  local/prepare_training.py LibriSpeech/train-clean-100 data/train
"""

import argparse
import logging
from pathlib import Path

from sscdiar.corpora.speaker_folder import read_speaker_folder
from sscdiar.kaldi.data_dir import write_data_dir

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("audio_dir", type=Path, metavar="AUDIO_DIR")
    parser.add_argument("out_dir", type=Path, metavar="OUT_DIR")


def run(arguments: argparse.Namespace) -> None:
    data = read_speaker_folder(arguments.audio_dir)
    write_data_dir(arguments.out_dir, data)
    speakers = len(set(data.speakers.values()))
    logger.info(
        "%s: %d recordings of %d speakers, named by their paths", arguments.out_dir, len(data.audio), speakers
    )
