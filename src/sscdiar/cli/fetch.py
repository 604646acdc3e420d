"""Download named models into the cache, for machines that will have no network, and print their paths.

The cache is $SSCDIAR_CACHE, or else ~/.cache/sscdiar/models. The speech detector is installed with
the package.

example: SSCDIAR_CACHE=/shared/models sscdiar fetch campplus
"""

import argparse
import logging

from sscdiar.analysis.models import (
    DEFAULT_MODEL,
    DEFAULT_SEGMENTATION,
    FALLBACK_MODEL,
    NAMED_MODELS,
    NAMED_SEGMENTATIONS,
    fetch_model,
)
from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="*",
        default=[DEFAULT_MODEL, FALLBACK_MODEL, DEFAULT_SEGMENTATION],
        metavar="NAME",
        help=f"{', '.join([*NAMED_MODELS, *NAMED_SEGMENTATIONS])} "
        f"(default: {DEFAULT_MODEL}, {FALLBACK_MODEL} and {DEFAULT_SEGMENTATION})",
    )


def run(arguments: argparse.Namespace) -> int:
    status = 0
    for name in arguments.names:
        try:
            print(name, fetch_model(name), flush=True)
        except SscdiarError as error:
            logger.error("%s", error)
            status = 1
    return status
