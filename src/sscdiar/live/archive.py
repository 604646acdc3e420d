"""The analysis behind a stream's final result. It is a file's, made two minutes at a time.

The live steps hear each moment with little after it, so their windows are worse than a file's. Hearing the audio
once more as a file is heard costs about a sixth of what the steps do.
"""

import math
from dataclasses import replace

import numpy as np

from sscdiar.analysis.analyser import Analyser
from sscdiar.analysis.listening import embed_segments
from sscdiar.analysis.side import Side
from sscdiar.analysis.speech import find_speech
from sscdiar.live.listener import HeldSamples
from sscdiar.speech.segmentation.activity import Segmentation

_BLOCK_SECONDS = 120
# Each block starts this long before the one before it ends. They meet in the middle, where both have context.
_SHARED_SECONDS = 4
_SLIVER_SECONDS = 0.05


class Archive:
    """Holds one block of audio, and the windows and the speakers' activity of all blocks before it."""

    def __init__(self, analyser: Analyser, sample_rate: int) -> None:
        self._analyser = analyser
        self._rate = sample_rate
        self._held = [np.zeros(0, np.float32)]
        self._held_samples = 0
        self._first_second = 0
        self._sides: list[Side] = []
        self._activity: list[Segmentation] = []

    def add(self, samples: np.ndarray) -> None:
        """Take the next mono samples."""
        self._held.append(samples)
        self._held_samples += len(samples)
        size = _BLOCK_SECONDS * self._rate
        while self._held_samples > size:
            held = np.concatenate(self._held)
            self._analyse(held[:size], _BLOCK_SECONDS - _SHARED_SECONDS / 2)
            step = _BLOCK_SECONDS - _SHARED_SECONDS
            self._held = [held[step * self._rate :].copy()]
            self._held_samples = len(self._held[0])
            self._first_second += step

    def whole(self) -> Side:
        """The windows and the activity of the whole stream. No audio may be added after this."""
        if self._held_samples:
            self._analyse(np.concatenate(self._held), math.inf)
            self._held = []
            self._held_samples = 0
        side = Side.join(self._sides)
        if not self._activity:
            return side
        first_frames = np.concatenate([block.first_frames for block in self._activity])
        probabilities = np.concatenate([block.probabilities for block in self._activity])
        return replace(side, segmentation=Segmentation(first_frames, probabilities, self._activity[0].layout))

    def _analyse(self, samples: np.ndarray, until: float) -> None:
        """Keep the block's speech from where the block before it left off, to `until` seconds from its start."""
        analyser = self._analyser
        sound = HeldSamples(samples, self._rate)
        segments, activity = find_speech(
            sound, None, analyser.options.vad, analyser.extractor.sample_rate, analyser.segmenter
        )
        since = _SHARED_SECONDS / 2 if self._first_second else 0.0
        clipped = [(max(start, since), min(end, until)) for start, end in segments]
        kept = [(start, end) for start, end in clipped if end - start > _SLIVER_SECONDS]
        side = embed_segments(sound, kept, activity, analyser.extractor, analyser.options)
        self._sides.append(replace(side, times=(side.times + self._first_second).round(3), segmentation=None))
        if activity is not None:
            frames = round(self._first_second / activity.layout.frame_seconds)
            self._activity.append(replace(activity, first_frames=activity.first_frames + frames))
