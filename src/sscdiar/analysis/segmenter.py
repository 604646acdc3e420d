"""From a name or a path to a segmentation network that runs, or to none."""

import logging
import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sscdiar.analysis.models import DEFAULT_SEGMENTATION, FALLBACK_SECONDS, NAMED_SEGMENTATIONS, fetch_model
from sscdiar.analysis.options import FrontOptions
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.download.pins import UnavailableError
from sscdiar.download.weights import cache_folder, fetch_weights

if TYPE_CHECKING:
    from sscdiar.speech.segmentation_network import SegmentationNetwork

logger = logging.getLogger(__name__)

AUTO, NONE = "auto", "none"

Choice = str | os.PathLike[str] | None


class Segmenter(NamedTuple):
    name: str
    network: "SegmentationNetwork"


@cache
def _has_default(folder: Path) -> bool:
    """Remembered for each cache `folder`, so that a process waits and warns only once."""
    try:
        fetch_weights(NAMED_SEGMENTATIONS[DEFAULT_SEGMENTATION], FALLBACK_SECONDS)
    except UnavailableError as cause:
        logger.warning(
            "cannot fetch the network %s (%s); going on without it, less accurately and with no overlap",
            *(DEFAULT_SEGMENTATION, cause),
        )
        return False
    return True


def _unused_options(options: FrontOptions) -> str:
    """The flags that were changed, of those that act only without a segmentation."""
    defaults, front = flatten(type(options)()), flatten(FrontOptions())
    changed = (name for name, value in flatten(options).items() if value != defaults[name])
    return ", ".join(f"--{name}" for name in changed if name in front or name.startswith("hmm-"))


def resolve_segmentation(choice: Choice = AUTO, options: FrontOptions | None = None) -> str | None:
    """The name or path that will run, with its weights fetched, or None. Only AUTO falls back."""
    if choice is None or choice == NONE:
        return None
    unused = _unused_options(options) if options else ""
    if choice == AUTO:
        if unused:
            logger.warning("using no segmentation network, since it would ignore %s", unused)
        return DEFAULT_SEGMENTATION if not unused and _has_default(cache_folder()) else None
    if unused:
        logger.warning("a segmentation network ignores %s; give --segmentation none to use them", unused)
    if isinstance(choice, str) and choice in NAMED_SEGMENTATIONS:
        fetch_model(choice)
        return choice
    names = (AUTO, *NAMED_SEGMENTATIONS, NONE)
    if not (isinstance(choice, str | os.PathLike) and Path(choice).is_file()):
        raise SscdiarError(
            f"the segmentation {str(choice)!r} is neither a file nor one of {', '.join(names)}; check it"
        )
    path = os.fspath(choice)
    return f"./{path}" if path in names else path


def load_segmenter(
    choice: Choice = AUTO, device: str = "cpu", options: FrontOptions | None = None
) -> Segmenter | None:
    name = resolve_segmentation(choice, options)
    if name is None:
        return None
    from sscdiar.core.onnx_session import gpu_number
    from sscdiar.speech.segmentation_network import SegmentationNetwork

    path = fetch_model(name) if name in NAMED_SEGMENTATIONS else Path(name)
    # The speaker model may run on a GPU that torch can use and ONNX Runtime cannot.
    return Segmenter(name, SegmentationNetwork(path, "cpu" if gpu_number("auto") is None else device))
