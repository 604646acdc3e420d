"""Check a run's options before any work starts, and lock its folders. run.sh calls this."""

import argparse
import os
from pathlib import Path

from sscdiar.core.config import read_config
from sscdiar.evaluation.dscore import find_script
from sscdiar.evaluation.grid import read_grids
from sscdiar.pipeline.options import DiarizeOptions
from sscdiar.recipe.engines import ENGINES, add_engine
from sscdiar.recipe.experiment import parse_systems
from sscdiar.recipe.locks import DATA_LOCK_VARIABLE, lock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_engine(parser)
    parser.add_argument("--config", type=Path, required=True)
    parser.add_argument("--grid", type=Path, action="append", default=[])
    parser.add_argument("--systems", default="")
    parser.add_argument("--dscore-dir", type=Path)
    parser.add_argument("--gpu", choices=("here", "on-nodes"), help="where the jobs need a GPU")
    parser.add_argument("--model", help="what they will run on it")
    parser.add_argument(
        "--exp-lock", type=int, required=True, help="the open descriptor of EXP_DIR's lock file"
    )
    parser.add_argument("data_dir", metavar="DATA_DIR")
    parser.add_argument("exp_dir", metavar="EXP_DIR")


def run(arguments: argparse.Namespace) -> None:
    ENGINES[arguments.engine].check()
    if arguments.dscore_dir:
        find_script(arguments.dscore_dir)
    read_config(arguments.config, DiarizeOptions())
    read_grids(arguments.grid)
    parse_systems(arguments.systems)
    if arguments.gpu:
        from sscdiar.recipe.gpu_check import check_gpu

        check_gpu(arguments.model, Path(arguments.exp_dir), arguments.gpu == "here")
    lock(arguments.exp_lock, arguments.exp_dir)
    lock(int(os.environ[DATA_LOCK_VARIABLE]), arguments.data_dir, shared=True)
