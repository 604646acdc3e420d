"""Speech detection with Silero VAD, which finds the speech when no segmentation network runs.

Silero is a small recurrent network for voice activity detection (VAD). It gives a probability of speech for every
32 ms, and knows nothing of speakers or overlap. `speech_spans` turns any such probabilities into stretches.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from sscdiar.audio.track import regrouped
from sscdiar.core.onnx_cache import open_rewritten
from sscdiar.core.onnx_session import open_session
from sscdiar.core.options import option
from sscdiar.core.timeline import Span
from sscdiar.download.pins import SILERO
from sscdiar.download.weights import cache_folder, require_weights

SAMPLE_RATE = 16000
FRAME_SAMPLES = 512
FRAME_SECONDS = FRAME_SAMPLES / SAMPLE_RATE
# The network is given each frame with the end of the one before.
_CONTEXT_SAMPLES = 64
# One call of the network takes this many frames, which is 16 s.
_BLOCK_FRAMES = 512
_STATE_SHAPE = (1, 1, 128)
# Silero misses much of the speech in quiet recordings, and hears background voices in amplified ones.
_LOWEST_LEVEL = 10 ** (-35 / 20)
_MAX_GAIN = 100.0
_BLOCKS_AHEAD = 20
_REWRITE = "sscdiar.speech.silero_rewrite"
_REWRITE_VERSION = 1


@dataclass(frozen=True)
class SpeechOptions:
    """How each frame's probability of speech becomes stretches of speech."""

    onset: float = option(0.5, "speech must reach this probability", low=0, high=1)
    offset: float = option(0.35, "and extends both ways while it is above this one", low=0, high=1)
    min_pause: float = option(0.75, "a shorter pause, in seconds, counts as speech", low=0, high=60)
    min_duration: float = option(0.2, "shorter speech, in seconds, is dropped", low=0, high=60)
    padding: float = option(0.15, "seconds added on each side of speech", low=0, high=60)


@cache
def _session() -> Any:
    """The network, which is fetched and opened on first use."""
    path = require_weights("silero", SILERO)
    rewritten = open_rewritten(path, "cpu", cache_folder, "Conv", _REWRITE_VERSION, _REWRITE, optimise=True)
    return rewritten or open_session(path)


def _with_gains(blocks: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, np.float32]]:
    """Each block, with the gain that brings a quiet recording up to the lowest level that Silero hears well.

    The recording's level is that of the loudest block up to some minutes ahead, so that a long pause is not
    amplified until its noise sounds like speech.
    """
    level = _LOWEST_LEVEL / _MAX_GAIN
    waiting = deque[np.ndarray]()

    def release(keep: int) -> Iterator[tuple[np.ndarray, np.float32]]:
        while len(waiting) > keep:
            yield waiting.popleft(), np.float32(max(_LOWEST_LEVEL / level, 1))

    for block in blocks:
        frames = np.resize(block, (-(-len(block) // FRAME_SAMPLES), FRAME_SAMPLES))
        level = max(level, float(np.percentile(frames.std(axis=1), 95)))
        waiting.append(block)
        yield from release(_BLOCKS_AHEAD)
    yield from release(0)


class _Stream:
    """Silero on consecutive pieces of mono audio at 16 kHz, with the state that it carries from one to the next."""

    def __init__(self) -> None:
        self._hidden = np.zeros(_STATE_SHAPE, np.float32)
        self._cell = np.zeros(_STATE_SHAPE, np.float32)
        # The end of the last whole frame, which is the next one's context, and any samples after it.
        self._rest = np.zeros(_CONTEXT_SAMPLES, np.float32)

    def push(self, samples: np.ndarray) -> np.ndarray:
        """The probability of speech in each 32 ms frame that these samples complete."""
        joined = np.concatenate([self._rest, samples], dtype=np.float32)
        count = (len(joined) - _CONTEXT_SAMPLES) // FRAME_SAMPLES
        self._rest = joined[count * FRAME_SAMPLES :]
        if count == 0:
            return np.zeros(0, np.float32)
        frames = np.lib.stride_tricks.sliding_window_view(joined, _CONTEXT_SAMPLES + FRAME_SAMPLES)
        feed = {"input": np.ascontiguousarray(frames[::FRAME_SAMPLES]), "h": self._hidden, "c": self._cell}
        probabilities, self._hidden, self._cell = _session().run(["speech_probs", "hn", "cn"], feed)
        return probabilities.ravel()


def speech_probabilities(blocks: Iterable[np.ndarray]) -> tuple[np.ndarray, float]:
    """The probability of speech in each 32 ms frame of a whole recording, and its length in seconds."""
    stream = _Stream()
    found = [np.zeros(0, np.float32)]
    samples = 0
    for block, gain in _with_gains(regrouped(blocks, _BLOCK_FRAMES * FRAME_SAMPLES)):
        samples += len(block)
        found.append(stream.push(np.pad(block * gain, (0, -len(block) % FRAME_SAMPLES))))
    return np.concatenate(found), samples / SAMPLE_RATE


def _bridge(spans: Iterable[Span], pause: float) -> list[Span]:
    """The ordered spans, joined wherever they are at most `pause` seconds apart."""
    joined: list[Span] = []
    for start, end in spans:
        if joined and start - joined[-1][1] <= pause:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined


def speech_spans(
    probabilities: np.ndarray, duration: float, options: SpeechOptions, step: float = FRAME_SECONDS
) -> list[Span]:
    """Stretches above the offset that reach the onset, joined over pauses and padded, in whole milliseconds.

    `probabilities` has one value for every `step` seconds of the `duration`.
    """
    above = probabilities >= min(options.offset, options.onset)
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2).tolist()
    runs = ((a * step, b * step) for a, b in edges if probabilities[a:b].max() >= options.onset)
    kept = (span for span in _bridge(runs, options.min_pause) if span[1] - span[0] >= options.min_duration)
    padded = (
        (round(max(start - options.padding, 0.0), 3), round(min(end + options.padding, duration), 3))
        for start, end in kept
    )
    return [(start, end) for start, end in _bridge(padded, 0) if end > start]


def detect_speech(blocks: Iterable[np.ndarray], options: SpeechOptions | None = None) -> list[Span]:
    """The speech in mono audio at 16 kHz, given in blocks of any size."""
    return speech_spans(*speech_probabilities(blocks), options or SpeechOptions())
