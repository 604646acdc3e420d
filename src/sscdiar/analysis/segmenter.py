"""From a name or a path to a segmentation network that runs, or to none.

The segmentation network finds speech, changes of speaker and overlap. Without one, Silero VAD finds the speech, and
the windows are uniform.
"""

import logging
import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sscdiar.analysis.models import DEFAULT_SEGMENTATION, NAMED_SEGMENTATIONS, fetch_model
from sscdiar.analysis.options import FrontOptions
from sscdiar.core.errors import SscdiarError
from sscdiar.core.options import flatten
from sscdiar.download.pins import UnavailableError
from sscdiar.download.weights import cache_folder, fetch_weights

if TYPE_CHECKING:
    from sscdiar.speech.segmentation.network import SegmentationNetwork

logger = logging.getLogger(__name__)

AUTO = "auto"
NONE = "none"

Choice = str | os.PathLike[str] | None


class Segmenter(NamedTuple):
    """A loaded segmentation network, with the name or path by which it was chosen."""

    name: str
    network: "SegmentationNetwork"


@cache
def _has_default(folder: Path) -> bool:
    """Whether the default network can be had. The answer is kept for each cache `folder`, to warn only once."""
    try:
        fetch_weights(NAMED_SEGMENTATIONS[DEFAULT_SEGMENTATION])
    except UnavailableError as cause:
        logger.warning(
            "cannot fetch the network %s (%s); going on without it, less accurately and with no overlap",
            *(DEFAULT_SEGMENTATION, cause),
        )
        return False
    return True


def _refuse_unused(options: FrontOptions | None) -> None:
    """A segmentation network places the speech and the windows itself, so it would ignore their options."""
    given = flatten(options or FrontOptions())
    changed = [f"--{name}" for name, default in flatten(FrontOptions()).items() if given[name] != default]
    if changed:
        raise SscdiarError(
            f"{', '.join(changed)} acts only without a segmentation network; "
            "also give --segmentation none, or leave it out"
        )


def resolve_segmentation(choice: Choice = AUTO, options: FrontOptions | None = None) -> str | None:
    """The name or path of the network that will run, with its weights fetched, or None for no network.

    Only AUTO falls back to none, and only when the download has failed.
    """
    if choice is None or choice == NONE or (choice == AUTO and not _has_default(cache_folder())):
        return None
    _refuse_unused(options)
    if choice == AUTO:
        return DEFAULT_SEGMENTATION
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
    """The network that `resolve_segmentation` chooses, ready to run, or None."""
    name = resolve_segmentation(choice, options)
    if name is None:
        return None
    from sscdiar.core.onnx_session import gpu_number
    from sscdiar.speech.segmentation.network import SegmentationNetwork

    path = fetch_model(name) if name in NAMED_SEGMENTATIONS else Path(name)
    # The speaker model may run on a GPU that torch can use and ONNX Runtime cannot.
    if device != "cpu" and gpu_number("auto") is None:
        device = "cpu"
    return Segmenter(name, SegmentationNetwork(path, device))
