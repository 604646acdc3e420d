"""Download named models into the cache, for machines that will have no network, and print their paths.

The cache is $SSCDIAR_CACHE, or else ~/.cache/sscdiar/models. silero finds the speech when there is no
segmentation network.

example: SSCDIAR_CACHE=/shared/models sscdiar fetch campplus segmentation-3.0
"""

import argparse
import logging

from sscdiar.analysis.models import (
    DEFAULT_MODEL,
    DEFAULT_SEGMENTATION,
    FALLBACK_MODEL,
    SPEECH_DETECTOR,
    fetch_model,
    pinned_weights,
)
from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)

_USUAL = [DEFAULT_MODEL, FALLBACK_MODEL, DEFAULT_SEGMENTATION, SPEECH_DETECTOR]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names",
        nargs="*",
        default=_USUAL,
        metavar="NAME",
        help=f"{', '.join(pinned_weights())} (default: {', '.join(_USUAL)})",
    )


def run(arguments: argparse.Namespace) -> int:
    """Fetch each model. One that fails does not stop the others, and makes the status 1."""
    status = 0
    for name in arguments.names:
        try:
            print(name, fetch_model(name), flush=True)
        except SscdiarError as error:
            logger.error("%s", error)
            status = 1
    return status
