"""Train the x-vector network on a labelled Kaldi data folder. An interrupted run goes on from its checkpoint.

example:
  steps_ssc/train_extractor.py --config conf/tdnn_paper.conf --mfcc-config conf/mfcc_8k.conf data/train exp/model
"""

import argparse
from pathlib import Path

from sscdiar.core.config import read_config
from sscdiar.embedding.training.options import TrainingOptions
from sscdiar.kaldi.data_files import read_data_dir
from sscdiar.kaldi.mfcc_conf import read_mfcc_conf
from sscdiar.recipe.parts import gather
from sscdiar.recipe.recordings import plan_audio
from sscdiar.recipe.stamps import Stage
from sscdiar.recipe.step import Plan

STAGE = Stage.TRAINING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the network's sizes")
    parser.add_argument("--mfcc-config", type=Path, required=True, metavar="FILE", help="its features")
    parser.add_argument("--device", default="auto", help="cpu, cuda, or auto for a GPU when there is one")
    parser.add_argument("data_dir", type=Path, metavar="DATA_DIR")


def plan(arguments: argparse.Namespace, plan: Plan) -> None:
    """Depend on the audio, its labels and the two configs. Training is a single job."""
    plan_audio(plan, read_data_dir(arguments.data_dir), None)
    plan.read(arguments.data_dir, "segments", "utt2spk")
    plan.add_options("training", read_config(arguments.config, TrainingOptions()))
    plan.add_options("mfcc", read_mfcc_conf(arguments.mfcc_config))
    plan.items = {"network": 1.0}


def work(arguments: argparse.Namespace, items: list[str], part: Path) -> None:
    """Train. The checkpoints lie beside `part`, so that they outlast an interrupted job."""
    from sscdiar.recipe.training import train_extractor

    options = read_config(arguments.config, TrainingOptions())
    checkpoints = part.parent / "checkpoints"
    train_extractor(arguments.data_dir, part, options, arguments.mfcc_config, arguments.device, checkpoints)


def finish(arguments: argparse.Namespace, parts: list[Path], result: Path) -> None:
    """Move the trained model into place."""
    gather(parts, result)
