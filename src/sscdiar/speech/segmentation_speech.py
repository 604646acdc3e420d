"""The rule that says where the speech is, from a segmentation."""

import math

import numpy as np

from sscdiar.core.timeline import Span
from sscdiar.speech import silero
from sscdiar.speech.segmentation import Segmentation

# Silero's share of the probability of speech. The network alone runs on into pauses.
_SILERO_SHARE = 0.35
_SPEECH = silero.SpeechOptions(onset=0.5, offset=0.45, min_pause=0.4, min_duration=0.1, padding=0.0)


def speech_in(segmentation: Segmentation, detected: np.ndarray, duration: float) -> list[Span]:
    """The speech in `duration` seconds, from the network and from the probabilities that Silero `detected`."""
    if not len(detected):
        return []
    layout = segmentation.layout
    # On a grid that starts with the audio, and goes on to its end.
    middles = (np.arange(math.ceil(duration / layout.frame_seconds)) + 0.5) * layout.frame_seconds
    heard = segmentation.averaged(lambda chunk: 1 - chunk[:, 0])
    fused = (1 - _SILERO_SHARE) * np.interp(middles, layout.frame_edges(np.arange(len(heard)) + 0.5), heard)
    fused += _SILERO_SHARE * np.interp(
        middles, (np.arange(len(detected)) + 0.5) * silero.FRAME_SECONDS, detected
    )
    return silero.speech_spans(fused, duration, _SPEECH, layout.frame_seconds)
