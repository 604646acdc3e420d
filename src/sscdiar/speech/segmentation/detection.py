"""The rule that says where the speech is, from a segmentation."""

import math

import numpy as np

from sscdiar.core.timeline import Span
from sscdiar.speech.segmentation.activity import Segmentation
from sscdiar.speech.silero import SpeechOptions, speech_spans

# The threshold is over a half because the network runs on a little into pauses.
SPEECH_RULE = SpeechOptions(onset=0.6, offset=0.6, min_pause=0.5, min_duration=0.2, padding=0.0)
# A frame is compared with the speech that lies within this many seconds of it.
_NEARBY_SECONDS = 8.0
# Noise without any speech reaches probabilities of about 0.45, so the threshold must not sink below that.
_LEAST_USUAL = 0.75


def _relative_to_nearby_speech(probabilities: np.ndarray, reach: int) -> np.ndarray:
    """Each frame's probability of speech, divided by what is usual for speech within `reach` frames.

    Close to the microphone that is nearly 1. With a distant talker in a noisy room the network is unsure of all
    the speech, and a fixed threshold would lose much of it.
    """

    def nearby_sums(values: np.ndarray) -> np.ndarray:
        totals = np.cumsum(np.pad(values, (reach + 1, reach)), dtype=float)
        return totals[2 * reach + 1 :] - totals[: len(values)]

    # The mean probability, with each frame weighted by its own, so that silence has no part in it.
    usual = nearby_sums(probabilities**2) / (nearby_sums(probabilities) + 1e-6)
    return probabilities / np.maximum(usual, _LEAST_USUAL)


def speech_in(segmentation: Segmentation, duration: float, rule: SpeechOptions = SPEECH_RULE) -> list[Span]:
    """The speech in the `duration` seconds of audio that were segmented, in whole milliseconds."""
    if segmentation.frames == 0:
        return []
    layout = segmentation.layout
    probabilities = segmentation.averaged(lambda chunk: 1 - chunk[:, 0])
    relative = _relative_to_nearby_speech(probabilities, round(_NEARBY_SECONDS / layout.frame_seconds))
    # The network's frames start a little after the audio does. These cover all of it.
    middles = (np.arange(math.ceil(duration / layout.frame_seconds)) + 0.5) * layout.frame_seconds
    covering = np.interp(middles, layout.frame_edges(np.arange(segmentation.frames) + 0.5), relative)
    return speech_spans(covering, duration, rule, layout.frame_seconds)
