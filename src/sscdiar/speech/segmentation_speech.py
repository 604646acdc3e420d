"""The rule that says where the speech is, from a segmentation."""

import math

import numpy as np

from sscdiar.core.timeline import Span
from sscdiar.speech.segmentation import Segmentation
from sscdiar.speech.silero import SpeechOptions, speech_spans

# The threshold is over a half because the network runs on a little into pauses.
SPEECH_RULE = SpeechOptions(onset=0.55, offset=0.55, min_pause=0.5, min_duration=0.1, padding=0.0)


def speech_in(segmentation: Segmentation, duration: float, rule: SpeechOptions = SPEECH_RULE) -> list[Span]:
    """The speech in the `duration` seconds of audio that were segmented, in whole milliseconds."""
    if segmentation.frames == 0:
        return []
    layout = segmentation.layout
    probabilities = segmentation.averaged(lambda chunk: 1 - chunk[:, 0])
    # The network's frames start a little after the audio does. These cover all of it.
    middles = (np.arange(math.ceil(duration / layout.frame_seconds)) + 0.5) * layout.frame_seconds
    covering = np.interp(middles, layout.frame_edges(np.arange(segmentation.frames) + 0.5), probabilities)
    return speech_spans(covering, duration, rule, layout.frame_seconds)
