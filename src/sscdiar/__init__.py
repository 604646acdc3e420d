"""Speaker diarization by self-supervised clustering with path integrals."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sscdiar.errors import SscdiarError

if TYPE_CHECKING:
    from sscdiar.api.cluster import cluster
    from sscdiar.api.diarize import diarize

__version__ = "0.1.0"
__all__ = ["SscdiarError", "cluster", "diarize"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `sscdiar --help` and `score` start at once.
    if name in ("cluster", "diarize"):
        return getattr(import_module(f"sscdiar.api.{name}"), name)
    raise AttributeError(f"module 'sscdiar' has no attribute {name!r}")
