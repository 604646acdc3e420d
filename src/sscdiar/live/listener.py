"""The analysis of live audio: at each step, the networks hear the latest chunk."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import soxr

from sscdiar.analysis.analyser import Analyser
from sscdiar.analysis.listening import side_of
from sscdiar.analysis.side import Side
from sscdiar.audio.reading import Audio, Samples
from sscdiar.audio.recording import Recording
from sscdiar.speech import silero
from sscdiar.speech.segmentation.activity import Chunk, Segmentation
from sscdiar.speech.segmentation.detection import speech_in
from sscdiar.speech.segmentation.layout import Layout

# A window is embedded anew at each step until this many seconds have been heard after it.
_SETTLING_SECONDS = 2.0
# Speech that goes on for less than this after a settled window gets no window of its own.
_SLIVER_SECONDS = 0.15
_LEAST_PROBABILITY = 1e-6


class _SileroChunks:
    """Silero in the place of a segmentation network. It hears one voice, and so only finds the speech."""

    layout = Layout(silero.SAMPLE_RATE, silero.FRAME_SAMPLES, silero.FRAME_SAMPLES, voices=1, most_at_once=1)
    chunk_samples = 10 * silero.SAMPLE_RATE

    def run(self, samples: np.ndarray) -> np.ndarray:
        speech = silero.speech_probabilities([samples])[0][: self.layout.frames_in(len(samples))]
        return np.log(np.stack([1 - speech, speech], axis=1).clip(_LEAST_PROBABILITY))


class _Held(Recording):
    """Mono samples in memory, which are taken as they are: a survey of them would differ from step to step."""

    def __init__(self, samples: np.ndarray, rate: int) -> None:
        super().__init__(Audio(Samples(samples[:, None], rate)), "live")
        self._samples = samples
        self._rate = rate

    def stream(self, rate: int) -> Iterator[np.ndarray]:
        yield _resampled(self._samples, self._rate, rate)


def _resampled(samples: np.ndarray, rate: int, wanted: int) -> np.ndarray:
    return samples if rate == wanted else soxr.resample(samples, rate, wanted)


class Step(NamedTuple):
    """What one step found. Times count from the start of the stream.

    chunk: the activity of the speakers in the latest chunk.
    settled: the windows that will not change any more, and were not in an earlier step's `settled`.
    open: the windows after them.
    """

    chunk: Chunk
    settled: Side
    open: Side


class Listener:
    """Holds one chunk of audio, and remembers how far its windows are settled."""

    def __init__(self, analyser: Analyser, sample_rate: int) -> None:
        self._analyser = analyser
        self._network = analyser.segmenter.network if analyser.segmenter else _SileroChunks()
        self.layout = self._network.layout
        self.chunk_frames = self.layout.frames_in(self._network.chunk_samples)
        self._rate = sample_rate
        self._samples = np.zeros(0, np.float32)
        # The held samples start at a whole second, where the samples of every rate line up.
        self._first_second = 0
        self._settled_until = 0.0

    def hear(self, samples: np.ndarray, due: float) -> Step:
        """Take the next mono samples. No window settles that ends after `due`, and infinity settles them all."""
        layout = self.layout
        self._samples = np.concatenate([self._samples, samples])
        held = _resampled(self._samples, self._rate, layout.sample_rate)
        first_sample = self._first_second * layout.sample_rate
        # The first frame from which one chunk reaches the end of the audio.
        first_frame = max(
            -((self._network.chunk_samples - first_sample - len(held)) // layout.hop_samples), 0
        )
        latest = held[first_frame * layout.hop_samples - first_sample :]
        origin = first_frame * layout.frame_seconds
        seconds = len(latest) / layout.sample_rate

        spare = max(int(origin) - 1 - self._first_second, 0)
        self._samples = self._samples[spare * self._rate :]
        self._first_second += spare

        log_probabilities = self._activity(latest)
        windows = self._windows(latest, log_probabilities, self._settled_until - origin)
        windows = replace(windows, times=(windows.times + origin).round(3), segmentation=None)
        limit = due if np.isinf(due) else min(due, origin + seconds - _SETTLING_SECONDS)
        is_settled = windows.times[:, 1] <= limit
        settled = windows.take(np.flatnonzero(is_settled))
        still_open = windows.take(np.flatnonzero(~is_settled))
        # A pause settles too, or speech that the network only later hears in it would come out of order.
        pause_end = min([limit, *still_open.times[:1, 0]])
        self._settled_until = max(self._settled_until, pause_end, *settled.times[:, 1])
        return Step(Chunk(first_frame, log_probabilities), settled, still_open)

    def _activity(self, latest: np.ndarray) -> np.ndarray:
        """Chunk frames x classes log-probabilities. At the stream's start, the frames to come are silent."""
        found = np.full((self.chunk_frames, self.layout.classes), np.log(_LEAST_PROBABILITY), np.float32)
        found[:, 0] = 0.0
        if frames := self.layout.frames_in(len(latest)):
            # The network takes noise for speech in a short chunk, so the start is filled up with its mirror image.
            lacking = (self._network.chunk_samples - len(latest)) // self.layout.hop_samples
            filled = np.pad(latest, (lacking * self.layout.hop_samples, 0), "reflect")
            found[:frames] = self._network.run(filled)[lacking:]
            # The last samples fill no frame, and whoever speaks there most likely goes on.
            unfilled = self.layout.field_samples // self.layout.hop_samples + 1
            found[frames : frames + unfilled] = found[frames - 1]
        return found

    def _windows(self, latest: np.ndarray, log_probabilities: np.ndarray, since: float) -> Side:
        """The windows of the latest chunk's speech from `since` on, with times from the chunk's start."""
        analyser = self._analyser
        segmentation = Segmentation.of([Chunk(0, log_probabilities)], self.layout)
        spans = speech_in(segmentation, len(latest) / self.layout.sample_rate)
        speech = [(max(start, round(since, 3)), end) for start, end in spans if end > since + _SLIVER_SECONDS]
        sound = _Held(latest, self.layout.sample_rate)
        return side_of(
            sound, speech, segmentation if analyser.segmenter else None, analyser.extractor, analyser.options
        )
