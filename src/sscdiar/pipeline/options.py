"""The settings of `diarize`, apart from it so that `--help` loads nothing heavy."""

from dataclasses import dataclass

from sscdiar.analysis.options import FrontOptions
from sscdiar.clustering.options import ClusterOptions


@dataclass(frozen=True)
class DiarizeOptions(ClusterOptions, FrontOptions):
    """Flat over its parents, so that a config file for `sscdiar cluster` is valid here too."""
