"""Speaker diarization by self-supervised clustering with path integrals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sscdiar.core.errors import SscdiarError
from sscdiar.core.version import __version__ as __version__

if TYPE_CHECKING:
    from sscdiar.pipeline.cluster import cluster
    from sscdiar.pipeline.diarizer import Diarizer, diarize
    from sscdiar.pipeline.enrol import enrol
    from sscdiar.pipeline.names.folder import Voices
    from sscdiar.pipeline.names.linking import link
    from sscdiar.pipeline.save import save

__all__ = ["Diarizer", "SscdiarError", "Voices", "cluster", "diarize", "enrol", "link", "save"]

_HOMES = {
    "Diarizer": "diarizer",
    "cluster": "cluster",
    "diarize": "diarizer",
    "enrol": "enrol",
    "link": "names.linking",
    "save": "save",
    "Voices": "names.folder",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `sscdiar --help` and `score` start at once.
    if name in _HOMES:
        return getattr(import_module(f"sscdiar.pipeline.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sscdiar' has no attribute {name!r}")
