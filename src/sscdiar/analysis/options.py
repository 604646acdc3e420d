"""The settings of the analysis, apart from it so that `--help` loads nothing heavy."""

from dataclasses import dataclass, field

from sscdiar.speech.silero import SpeechOptions
from sscdiar.speech.windows import WindowOptions


@dataclass(frozen=True)
class FrontOptions(WindowOptions):
    """How speech is found and cut into windows when there is no segmentation network, which does both itself."""

    vad: SpeechOptions = field(default_factory=SpeechOptions)
