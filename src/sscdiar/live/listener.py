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
from sscdiar.speech.segmentation.detection import SPEECH_RULE, speech_in
from sscdiar.speech.segmentation.layout import Layout
from sscdiar.speech.segmentation.loudness import frame_powers

# A window is embedded anew at each step until this many seconds have been heard after it.
_SETTLING_SECONDS = 2.0
# Speech that goes on for less than this after a settled window gets no window of its own.
_SLIVER_SECONDS = 0.15
# The network wavers from one chunk to the next, so the last two are averaged, as a file's overlapping chunks are.
_AVERAGED_CHUNKS = 2
# Near a chunk's end the network takes noise for speech more often, so the threshold is higher than a file's.
_SPEECH_RULE = replace(SPEECH_RULE, onset=0.6, offset=0.6)
# One voice, or silence, goes on steadily if its mean probability is above this.
_STEADY_PROBABILITY = 0.8
_LEAST_PROBABILITY = 1e-6


class _SileroChunks:
    """Silero in the place of a segmentation network. It hears one voice, and so only finds the speech."""

    layout = Layout(silero.SAMPLE_RATE, silero.FRAME_SAMPLES, silero.FRAME_SAMPLES, voices=1, most_at_once=1)
    chunk_samples = 10 * silero.SAMPLE_RATE

    def run(self, samples: np.ndarray) -> np.ndarray:
        speech = silero.speech_probabilities([samples])[0][: self.layout.frames_in(len(samples))]
        return np.log(np.stack([1 - speech, speech], axis=1).clip(_LEAST_PROBABILITY))


class HeldSamples(Recording):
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

    chunks: the activity of the speakers in the last two chunks, the latest last. In the stream's first seconds
        they start before it does, at a negative frame.
    settled: the windows that will not change any more, and were not in an earlier step's `settled`.
    open: the windows after them.
    """

    chunks: list[Chunk]
    settled: Side
    open: Side


class Listener:
    """Holds one chunk of audio and the last two chunks' activity, and remembers how far its windows are settled."""

    def __init__(self, analyser: Analyser, sample_rate: int) -> None:
        self._analyser = analyser
        self._network = analyser.segmenter.network if analyser.segmenter else _SileroChunks()
        self.layout = self._network.layout
        self.chunk_frames = self.layout.frames_in(self._network.chunk_samples)
        self._rate = sample_rate
        self._samples = np.zeros(0, np.float32)
        # The held samples start at a whole second, where the samples of every rate line up.
        self._first_second = 0
        self._chunks: list[Chunk] = []
        self._latest = self._samples
        self._settled_until = 0.0

    def hear(self, samples: np.ndarray) -> None:
        """Take the next mono samples, and run the segmentation network on the chunk that ends with them."""
        first_frame, self._latest = self._latest_audio(samples)
        earlier = [chunk for chunk in self._chunks if chunk.first_frame < first_frame]
        activity = self._network.run(self._latest[: self._network.chunk_samples])
        self._chunks = [*earlier, Chunk(first_frame, activity)][-_AVERAGED_CHUNKS:]

    def _classes_since(self, time: float) -> np.ndarray:
        """Frames x classes: the latest chunk's probabilities from that time on."""
        first_frame, log_probabilities = self._chunks[-1]
        starts = self.layout.frame_edges(first_frame + np.arange(len(log_probabilities)))
        return np.exp(log_probabilities[starts >= time])

    def is_steady(self, since: float, due: float) -> bool:
        """Whether at most one voice is heard after the time `since`, and it neither starts nor stops after `due`."""
        voices = self.layout.class_voices[self._classes_since(since).argmax(axis=1)].any(axis=0)
        return bool(voices.sum() <= 1 and self._classes_since(due).mean(axis=0).max() > _STEADY_PROBABILITY)

    def step(self, due: float) -> Step:
        """Embed what was heard. No window settles that ends after `due`, and infinity settles them all."""
        windows = self._unsettled_windows()
        layout = self.layout
        heard = self._chunks[-1].first_frame * layout.frame_seconds + len(self._latest) / layout.sample_rate
        limit = due if np.isinf(due) else min(due, heard - _SETTLING_SECONDS)
        is_settled = windows.times[:, 1] <= limit
        settled = windows.take(np.flatnonzero(is_settled))
        still_open = windows.take(np.flatnonzero(~is_settled))
        # A pause settles too, or speech that the network only later hears in it would come out of order.
        pause_end = min([limit, *still_open.times[:1, 0]])
        self._settled_until = max(self._settled_until, pause_end, *settled.times[:, 1])
        return Step(self._chunks, settled, still_open)

    def _latest_audio(self, samples: np.ndarray) -> tuple[int, np.ndarray]:
        """Add the samples. Return the first frame of the chunk that ends with them, and that chunk's audio."""
        layout = self.layout
        self._samples = np.concatenate([self._samples, samples])
        held = _resampled(self._samples, self._rate, layout.sample_rate)
        first_sample = self._first_second * layout.sample_rate
        last_frame = (first_sample + len(held) - layout.field_samples) // layout.hop_samples
        first_frame = last_frame + 1 - self.chunk_frames
        start = first_frame * layout.hop_samples - first_sample

        spare = max(int(first_frame * layout.frame_seconds) - 1 - self._first_second, 0)
        self._samples = self._samples[spare * self._rate :]
        self._first_second += spare
        if start >= 0:
            return first_frame, held[start:]
        # The network takes noise for speech in a short chunk, so a stream is preceded by its mirror image.
        return first_frame, np.pad(held, (-start, 0), "reflect" if len(held) else "constant")

    def _unsettled_windows(self) -> Side:
        """The windows of the speech that is not settled yet, which lies in the latest chunk's audio."""
        layout = self.layout
        analyser = self._analyser
        # In here, times count from the start of the oldest chunk, whose first samples are not needed any more.
        first_frame = self._chunks[0].first_frame
        origin = first_frame * layout.frame_seconds
        chunks = [chunk._replace(first_frame=chunk.first_frame - first_frame) for chunk in self._chunks]
        samples = np.pad(self._latest, (chunks[-1].first_frame * layout.hop_samples, 0))
        segmentation = Segmentation.of(chunks, layout)

        since = round(self._settled_until - origin, 3)
        powers = frame_powers(samples, layout.hop_samples)
        spans = speech_in(segmentation, powers, len(samples) / layout.sample_rate, _SPEECH_RULE)
        speech = [(max(start, since), end) for start, end in spans if end > since + _SLIVER_SECONDS]
        windows = side_of(
            HeldSamples(samples, layout.sample_rate),
            speech,
            segmentation if analyser.segmenter else None,
            analyser.extractor,
            analyser.options,
        )
        times = (windows.times + origin).round(3).clip(self._settled_until)
        return replace(windows, times=times, segmentation=None)
