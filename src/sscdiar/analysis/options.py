"""The settings of the analysis, apart from it so that `--help` loads nothing heavy."""

from dataclasses import dataclass, field

from sscdiar.speech.silero import SpeechOptions
from sscdiar.speech.windows import WindowOptions


@dataclass(frozen=True)
class FrontOptions(WindowOptions):
    """From audio to windows."""

    vad: SpeechOptions = field(default_factory=SpeechOptions)
