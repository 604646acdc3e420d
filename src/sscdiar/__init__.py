"""Speaker diarization by self-supervised clustering with path integrals."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from sscdiar.core.errors import SscdiarError
from sscdiar.core.version import __version__ as __version__

if TYPE_CHECKING:
    from sscdiar.analysis.analysis import Analysis as Analysis
    from sscdiar.annotations.diarization import Diarization as Diarization
    from sscdiar.annotations.diarization import Voice as Voice
    from sscdiar.annotations.reading import load as load
    from sscdiar.core.timeline import Turn as Turn
    from sscdiar.core.timeline import Word as Word
    from sscdiar.names.folder import Voices as Voices
    from sscdiar.names.linking import link as link
    from sscdiar.pipeline.cluster import cluster as cluster
    from sscdiar.pipeline.diarizer import Diarizer as Diarizer
    from sscdiar.pipeline.diarizer import diarize as diarize
    from sscdiar.pipeline.enrol import enrol as enrol
    from sscdiar.pipeline.inside import look_inside as look_inside
    from sscdiar.pipeline.save import save as save

# The module of each public name.
_HOMES = {
    "Analysis": "analysis.analysis",
    "Diarization": "annotations.diarization",
    "Diarizer": "pipeline.diarizer",
    "Turn": "core.timeline",
    "Voice": "annotations.diarization",
    "Word": "core.timeline",
    "Voices": "names.folder",
    "cluster": "pipeline.cluster",
    "diarize": "pipeline.diarizer",
    "enrol": "pipeline.enrol",
    "load": "annotations.reading",
    "look_inside": "pipeline.inside",
    "link": "names.linking",
    "save": "pipeline.save",
}
__all__ = ["SscdiarError"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `sscdiar --help` and `score` start at once.
    if name in _HOMES:
        return resolve_name(f"sscdiar.{_HOMES[name]}:{name}")
    raise AttributeError(f"module 'sscdiar' has no attribute {name!r}")
