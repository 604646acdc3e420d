"""The rule that says where the speech is, from a segmentation and the audio's loudness."""

import math

import numpy as np

from sscdiar.core.timeline import Span
from sscdiar.speech.segmentation.activity import Segmentation, nearby_mean
from sscdiar.speech.silero import SpeechOptions, speech_spans

# The threshold is just above the 0.45 that noise without any speech reaches. With a distant talker the network is
# unsure of all the speech, so a higher one would lose much of it.
SPEECH_RULE = SpeechOptions(onset=0.475, offset=0.475, min_pause=0.45, min_duration=0.2, padding=0.0)
# A frame's loudness is compared with the speech within this many seconds. Further off, it may be another person's.
_NEARBY_SECONDS = 2.0
# A frame may be this many decibels below that speech. Each further one takes this much off its probability.
_FREE_DECIBELS = 8.0
_LOSS_PER_DECIBEL = 0.02
# Digital silence counts as this share of the greatest power, which is 100 dB below it.
_LEAST_POWER = 1e-10


def _faintness(powers: np.ndarray, probabilities: np.ndarray, frame_seconds: float) -> np.ndarray:
    """What each frame's probability loses for being fainter than the speech near it.

    The network runs on into pauses and echoes. Those are faint, and without them the threshold can be low.
    """
    smooth = nearby_mean(powers, np.ones(len(powers)), reach=1)
    decibels = 10 * np.log10(smooth / (smooth.max() or 1) + _LEAST_POWER)
    usual = nearby_mean(decibels, probabilities**2, round(_NEARBY_SECONDS / frame_seconds))
    return _LOSS_PER_DECIBEL * np.maximum(usual - decibels - _FREE_DECIBELS, 0)


def speech_in(
    segmentation: Segmentation, powers: np.ndarray, duration: float, rule: SpeechOptions = SPEECH_RULE
) -> list[Span]:
    """The speech in the `duration` seconds of audio that were segmented, in whole milliseconds.

    `powers` are the audio's `loudness.frame_powers`.
    """
    if segmentation.frames == 0 or len(powers) == 0:
        return []
    layout = segmentation.layout
    step = layout.frame_seconds
    # The network's frames start a little after the audio does. These cover all of it, as the powers do.
    middles = (np.arange(math.ceil(duration / step)) + 0.5) * step
    heard_at = layout.frame_edges(np.arange(segmentation.frames) + 0.5)
    probabilities = np.interp(middles, heard_at, segmentation.averaged(lambda chunk: 1 - chunk[:, 0]))
    powers = powers.take(np.arange(len(middles)), mode="clip")
    return speech_spans(probabilities - _faintness(powers, probabilities, step), duration, rule, step)
