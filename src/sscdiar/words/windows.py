"""A recording's speech, packed into Whisper's windows of 30 s.

Whisper costs the same for a window however little is said in it, and invents words for silence. So the silence
between turns is left out, and each window is filled with speech.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sscdiar.audio.reading import cut_spans
from sscdiar.audio.recording import Recording
from sscdiar.core.timeline import Span, Turn

RATE = 16000
# All of these are in seconds. Whisper ends its text more reliably if a window has a little room to spare.
_FULL_WINDOW = 29.5
# The sound that is kept on each side of a turn, whose edges may be a little off. A short pause is kept whole.
_MARGIN = 0.2
_SHORT_PAUSE = 0.7
# A long turn is read in pieces, which bounds the memory and lets its language change on the way.
_LONGEST_CLIP = 10.0
# A full window ends in the quietest moment of its last seconds.
_CUT_RANGE = 5.0
_MOMENT = 0.25
_WORD_ENDING = 0.4


class Clip(NamedTuple):
    """A piece of one speaker's turn: its start in the recording, and its samples at 16 kHz."""

    start: float
    samples: np.ndarray
    speaker: str

    @property
    def seconds(self) -> float:
        return len(self.samples) / RATE


@dataclass(frozen=True)
class Window:
    """Clips in time order, which Whisper hears one straight after the other."""

    clips: Sequence[Clip]

    @property
    def samples(self) -> np.ndarray:
        return np.concatenate([clip.samples for clip in self.clips])

    @property
    def edges(self) -> np.ndarray:
        """The time in the window at which each clip starts, and then the window's end."""
        return np.cumsum([0.0] + [clip.seconds for clip in self.clips])

    @property
    def seconds(self) -> float:
        return float(self.edges[-1])

    def split_at(self, time: float) -> tuple["Window", "Window"]:
        """The window before this time, and the window after it."""
        before = []
        after = []
        for clip, offset in zip(self.clips, self.edges, strict=False):
            count = min(max(round((time - offset) * RATE), 0), len(clip.samples))
            if count > 0:
                before.append(clip._replace(samples=clip.samples[:count]))
            if count < len(clip.samples):
                after.append(Clip(clip.start + count / RATE, clip.samples[count:], clip.speaker))
        return Window(before), Window(after)

    def quietest(self, first: float, last: float) -> float:
        """The time between these two at which a cut is least likely to hit a word."""
        samples = self.samples[round(first * RATE) : round(last * RATE)]
        energy = np.cumsum(np.square(samples, dtype=np.float64))
        length = round(_MOMENT * RATE)
        return first + (int(np.argmin(energy[length:] - energy[:-length])) + length / 2) / RATE

    def in_recording(self, start: float, end: float) -> Span:
        """A word's times in the window, as times in the recording. It stays on one side of any left-out silence.

        Whisper starts a word where the one before it ended, so the word's ending says on which side.
        """
        edges = self.edges
        # The recording's time less the window's. Clips that touch in the recording have the same shift.
        shifts = np.array([clip.start for clip in self.clips]) - edges[:-1]
        firsts = np.flatnonzero(np.diff(shifts, prepend=-np.inf) > 0.01)
        bounds = np.append(edges[firsts], edges[-1])
        ending = max(start, end - _WORD_ENDING)
        run = int(np.argmax(np.minimum(end, bounds[1:]) - np.maximum(ending, bounds[:-1])))
        times = np.clip([start, max(start, end)], bounds[run], bounds[run + 1]) + shifts[firsts[run]]
        return float(times[0]), float(times[1])


def clip_times(turns: Sequence[Turn], duration: float) -> list[Turn]:
    """The stretches to transcribe, for `turns` that do not overlap. Neighbours share a short pause."""
    starts = [max(turn.start - _MARGIN, 0.0) for turn in turns]
    ends = [min(turn.end + _MARGIN, duration) for turn in turns]
    for index, (turn, later) in enumerate(pairwise(turns)):
        if later.start - turn.end <= _SHORT_PAUSE:
            ends[index] = starts[index + 1] = (turn.end + later.start) / 2
    stretches = []
    for turn, start, end in zip(turns, starts, ends, strict=True):
        if start < end:
            edges = np.linspace(start, end, math.ceil((end - start) / _LONGEST_CLIP) + 1)
            stretches += [Turn(first, last, turn.speaker) for first, last in pairwise(edges.tolist())]
    return stretches


def read_clips(recording: Recording, stretches: Sequence[Turn]) -> Iterator[Clip]:
    """The sound of each stretch. It is decoded as it is needed, which costs little beside Whisper."""
    pieces = cut_spans(recording.stream(RATE), (turn[:2] for turn in stretches), RATE, recording.source)
    for stretch, samples in zip(stretches, pieces, strict=True):
        if len(samples):
            yield Clip(stretch.start, samples, stretch.speaker)


def packed(clips: Iterable[Clip]) -> Iterator[Window]:
    """The clips in as few windows as hold them, each cut where it is quiet."""
    window = Window([])
    for clip in clips:
        window = Window([*window.clips, clip])
        if window.seconds > _FULL_WINDOW:
            full, window = window.split_at(window.quietest(_FULL_WINDOW - _CUT_RANGE, _FULL_WINDOW))
            yield full
    if window.clips:
        yield window
