"""The settings of `diarize`, apart from it so that `--help` loads nothing heavy."""

from dataclasses import dataclass, field

from sscdiar.clustering.options import ClusterOptions
from sscdiar.speech.silero import SpeechOptions
from sscdiar.speech.windows import WindowOptions


@dataclass(frozen=True)
class FrontOptions(WindowOptions):
    """From audio to windows."""

    vad: SpeechOptions = field(default_factory=SpeechOptions)


@dataclass(frozen=True)
class DiarizeOptions(ClusterOptions, FrontOptions):
    """Flat over its parents, so that a config file for `sscdiar cluster` is valid here too."""
