"""The bounded part of a stream's past that each live decision sees.

The past is cut into excerpts, each one chunk of the segmentation with the windows that start in it. A live
decision sees some excerpts laid end to end and then the recent audio, as if that were a short recording.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sscdiar.analysis.side import Side
from sscdiar.core.timeline import Turn, joined_by_speaker, outside
from sscdiar.live.listener import Step
from sscdiar.speech.segmentation.activity import Chunk, Segmentation
from sscdiar.speech.segmentation.layout import Layout

# A chunk is kept when it starts this share of a chunk after the last kept one. The rest holds a whole window.
_CHUNK_SPACING = 0.6
_RECENT_CHUNKS = 2
# A live decision sees this many excerpts, or two for each speaker up to the most.
_LEAST_EXCERPTS = 24
_MOST_EXCERPTS = 48


@dataclass(frozen=True, eq=False)
class _Excerpt:
    """`given` has the stretches that were given for its windows, one speaker at a time."""

    chunk: Chunk
    windows: Side
    given: list[Turn]


class Context(NamedTuple):
    """The input of one live decision.

    side: the excerpts and the recent audio, on a timeline of their own.
    shift: what to add to a recent time on that timeline to get the stream's time.
    given: the stretches that were given so far, on the same timeline.
    """

    side: Side
    shift: float
    given: list[Turn]


class Memory:
    """Takes each step of a `Listener`, and the stretches that were given."""

    def __init__(self, layout: Layout, chunk_frames: int) -> None:
        self._layout = layout
        self._chunk_frames = chunk_frames
        self._past_given: list[Turn] = []
        self._chosen: list[_Excerpt] = []
        self._recent_chunks: list[Chunk] = []
        self._recent = Side.empty()
        self._recent_given: list[Turn] = []

    def _chunks_with(self, latest: list[Chunk]) -> list[Chunk]:
        """The `latest` chunks, after the recent ones that start before them."""
        start = latest[0].first_frame
        return [*(chunk for chunk in self._recent_chunks if chunk.first_frame < start), *latest]

    def context(self, step: Step) -> Context:
        """The chosen excerpts, the recent audio and the new `step`."""
        chunks: list[Chunk] = []
        parts: list[Side] = []
        given: list[Turn] = []

        def lay(own_chunks: list[Chunk], windows: Side, own_given: list[Turn]) -> float:
            """Put a stretch of the past after those before it, and return the seconds by which it moved."""
            frames = len(parts) * self._chunk_frames - own_chunks[0].first_frame
            seconds = frames * self._layout.frame_seconds
            chunks.extend(chunk._replace(first_frame=chunk.first_frame + frames) for chunk in own_chunks)
            parts.append(replace(windows, times=(windows.times + seconds).round(3)))
            given.extend(moved(own_given, seconds))
            return seconds

        for excerpt in self._chosen:
            lay([excerpt.chunk], excerpt.windows, excerpt.given)
        recent = Side.join([self._recent, step.settled, step.open])
        seconds = lay(self._chunks_with(step.chunks), recent, self._recent_given)
        side = replace(Side.join(parts), segmentation=Segmentation.of(chunks, self._layout))
        return Context(side, -seconds, given)

    def note_given(self, turns: list[Turn]) -> None:
        self._recent_given = joined_by_speaker([*self._recent_given, *turns])

    def add(self, step: Step) -> None:
        """Keep what the step settled."""
        self._recent = Side.join([self._recent, step.settled])
        first_frame, log_probabilities = step.chunks[-1]
        chunk = Chunk(first_frame, log_probabilities.astype(np.float16))
        if first_frame <= 0:  # This chunk holds the whole stream so far.
            self._recent_chunks = [chunk]
        elif first_frame - self._recent_chunks[-1].first_frame >= _CHUNK_SPACING * self._chunk_frames:
            self._recent_chunks.append(chunk)
        if len(self._recent_chunks) > _RECENT_CHUNKS:
            self._retire(self._recent_chunks.pop(0))

    def _retire(self, chunk: Chunk) -> None:
        """Make an excerpt of the oldest recent chunk."""
        end = self._recent_chunks[0].first_frame * self._layout.frame_seconds
        count = int(self._recent.times[:, 0].searchsorted(end))
        windows = self._recent.take(np.arange(count))
        end = float(windows.times[-1, 1]) if count else end
        excerpt = _Excerpt(chunk, windows, outside(self._recent_given, [(end, math.inf)]))
        self._recent = self._recent.take(np.arange(count, len(self._recent)))
        self._recent_given = outside(self._recent_given, [(-math.inf, end)])
        self._past_given += excerpt.given
        if count:
            self._chosen.append(excerpt)
            self._forget_one()

    def _forget_one(self) -> None:
        """With too many chosen excerpts, drop the one whose speakers are best known from the others."""
        speakers = sorted({turn.speaker for excerpt in self._chosen for turn in excerpt.given})
        if len(self._chosen) <= np.clip(2 * len(speakers), _LEAST_EXCERPTS, _MOST_EXCERPTS):
            return
        seconds = np.zeros((len(self._chosen), len(speakers)))
        for row, excerpt in enumerate(self._chosen):
            for start, end, speaker in excerpt.given:
                seconds[row, speakers.index(speaker)] += end - start
        # The square root makes a speaker's first seconds worth more than their later ones.
        left = np.sqrt((seconds.sum(axis=0) - seconds).clip(0)).sum(axis=1)
        del self._chosen[int(left.argmax())]

    def given(self) -> list[Turn]:
        """All the stretches that were given, one speaker at a time."""
        return self._past_given + self._recent_given


def moved(turns: list[Turn], seconds: float) -> list[Turn]:
    """The turns so many seconds later, in whole milliseconds."""
    return [
        Turn(round(turn.start + seconds, 3), round(turn.end + seconds, 3), turn.speaker, turn.confidence)
        for turn in turns
    ]
