"""`Diarizer.stream`: analyse each new stretch, decide again over what was heard, and keep the labels given."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sscdiar.analysis.analyser import Analyser
from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.side import Side
from sscdiar.annotations.diarization import Diarization
from sscdiar.audio.arrays import samples_of
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError
from sscdiar.core.threads import limited_threads
from sscdiar.core.timeline import Turn, inside, outside
from sscdiar.decision.decider import Decider
from sscdiar.live.archive import Archive
from sscdiar.live.labels import Labels
from sscdiar.live.listener import Listener, Step
from sscdiar.live.memory import Memory, moved
from sscdiar.live.newcomer import newcomer_pins
from sscdiar.speech.segmentation.activity import Segmentation

LEAST_LATENCY = 0.5
# Labels gain nothing from waiting longer, and what is due must lie well inside the latest chunk.
_LONGEST_WAIT = 5.0
# A step gives the labels of this share of the latency, or of the default latency if that is less. The rest of the
# latency is what is heard beyond them, which matters most where the voices change.
_BUSY_SHARE = 0.5
_STEADY_SHARE = 0.75
_DEFAULT_LATENCY = 2.0
# Speech is steady only if its voice was also the only one this long before the labels that are due.
_STEADY_SECONDS = 0.5
_RATES = range(4000, 384_001)
_WELL_HEARD_SECONDS = 1.5
_EARLY_SECONDS = 120.0
# In a result, this stands for a voice that has only been heard under another. No name is empty.
_UNKNOWN = ""


def _unknown_second_voice(turns: Sequence[Turn], segmentation: Segmentation) -> tuple[Turn, ...]:
    """Where the network is sure of two voices, although only one person has been heard alone so far."""
    changes = np.flatnonzero(np.diff(segmentation.overlap() > 0.5, prepend=False, append=False))
    overlaps = segmentation.layout.frame_edges(changes).round(3).reshape(-1, 2).tolist()
    return tuple(Turn(turn.start, turn.end, _UNKNOWN) for turn in inside(turns, map(tuple, overlaps)))


class Stream:
    """Live diarization of one recording. One thread at a time may use it.

    A step is taken when the oldest audio without labels has waited for the whole latency. It labels a short
    stretch where the voices change, and a longer one where one voice or silence goes on. So the steps follow
    from the audio alone, and the pieces that are pushed may have any size.
    """

    def __init__(
        self,
        analyser: Analyser,
        decider: Callable[[], Decider],
        sample_rate: int,
        latency: float,
        count: SpeakerCount,
        recording: str,
        exclusive: bool = False,
    ) -> None:
        if sample_rate not in _RATES:
            raise SscdiarError(
                f"the sample rate must be in whole Hz, from {_RATES[0]} to {_RATES[-1]}, not {sample_rate!r}"
            )
        if not (isinstance(latency, int | float) and LEAST_LATENCY <= latency < math.inf):
            raise SscdiarError(f"the latency must be {LEAST_LATENCY} s or more, not {latency!r}")
        self.sample_rate = int(sample_rate)
        self.latency = float(latency)
        self._analyser = analyser
        self._decider = decider
        self._count = count
        self._recording = recording
        self._exclusive = exclusive
        self._wait = min(self.latency, _LONGEST_WAIT)
        self._listener = Listener(analyser, self.sample_rate)
        self._memory = Memory(self._listener.layout, self._listener.chunk_frames)
        self._archive = Archive(analyser, self.sample_rate)
        self._waiting = [np.zeros(0, np.float32)]
        self._waiting_samples = 0
        self._heard_samples = 0
        self._labels = Labels()
        self._well_heard = 1
        self._has_ended = False
        # The labels of all speech before this time have been given.
        self.final_until = 0.0

    @property
    def duration(self) -> float:
        """The seconds of audio that were pushed."""
        return (self._heard_samples + self._waiting_samples) / self.sample_rate

    def push(self, samples: ArrayLike) -> list[Turn]:
        """Take more audio, and return the stretches that are now final, in time order.

        `samples` is mono, as floats, int16 or int32. A turn that goes on comes as several
        stretches that touch.
        """
        if self._has_ended:
            raise SscdiarError("the stream has ended; start another with Diarizer.stream")
        values = samples_of(samples, self.sample_rate).values
        if np.ndim(samples) > 1 and 1 not in np.shape(samples):
            raise SscdiarError("a stream takes one channel; mix the channels, or open a stream for each")
        mono = values.ravel().copy()  # The caller may fill the same buffer again.
        if not np.isfinite(mono).all():
            raise SscdiarError("the samples hold a NaN or an infinity; leave that piece out, or mend it")
        self._waiting.append(mono)
        self._waiting_samples += len(mono)
        turns: list[Turn] = []
        while (size := self._samples_for_a_step()) <= self._waiting_samples:
            self._hear(size)
            turns += self._step(self._next_due())
        return turns

    def flush(self) -> list[Turn]:
        """End the stream, and return the stretches that were still waiting for later audio."""
        if self._has_ended:
            return []
        self._hear(self._waiting_samples)
        self._has_ended = True
        turns = self._step(math.inf)
        self.final_until = self.duration
        return turns

    def close(self) -> Diarization:
        """End the stream, and decide once more over all of it. Speakers keep the labels that they had live."""
        self.flush()
        given = self._memory.given()
        with limited_threads(1):
            result = self._decider().decide(self._analysis(self._archive.whole()), self._count)
        names = self._labels.match(result, given)
        result = result.renamed(self._labels.completed(names, result.speakers, given))
        return replace(result, all_turns=result.turns) if self._exclusive else result

    def _analysis(self, side: Side) -> Analysis:
        if self._analyser.segmenter is None:  # Silero's one voice says nothing of who speaks.
            side = replace(side, segmentation=None)
        return self._analyser.analysis_of(self._recording, self.duration, (side,))

    def _decide_so_far(self, side: Side, due: float) -> Diarization:
        """The result for the context in `side`, on whose timeline the labels up to `due` are wanted.

        Not everyone may have spoken yet, so of the caller's count only the upper limit holds.
        Early in the stream, those who were well heard in the last step are expected again, which keeps two voices
        from being joined and parted by turns. Later, that would only keep one voice in two parts.
        """
        analysis = self._analysis(side)
        decider = self._decider()
        count = SpeakerCount(self._well_heard if self.final_until < _EARLY_SECONDS else 1, self._count.high)
        with limited_threads(1):
            pins = newcomer_pins(analysis.sides[0].workspace(decider.backend), due)
            result = decider.named_result(analysis, decider.label(analysis, count, [pins]), count)
        heard = sum(voice.clean_seconds >= _WELL_HEARD_SECONDS for voice in result.voices.values())
        self._well_heard = SpeakerCount(1, self._count.high).clamp(heard)
        return result

    def _samples_for_a_step(self) -> int:
        """The samples that may still be heard before the next labels are due."""
        return int((self.final_until + self._wait) * self.sample_rate) - self._heard_samples

    def _hear(self, size: int) -> None:
        """Pass that many of the waiting samples to the listener and to the archive."""
        waiting = self._waiting[0] if len(self._waiting) == 1 else np.concatenate(self._waiting)
        self._waiting = [waiting[size:]]
        self._waiting_samples -= size
        self._heard_samples += size
        with limited_threads(1):
            self._listener.hear(waiting[:size])
            self._archive.add(waiting[:size])

    def _next_due(self) -> float:
        """The time up to which this step gives labels."""
        start = self.final_until
        scale = min(self.latency, _DEFAULT_LATENCY)
        soonest = start + _BUSY_SHARE * scale
        is_steady = self._listener.is_steady(start - _STEADY_SECONDS, soonest)
        return round(start + _STEADY_SHARE * scale if is_steady else soonest, 3)

    def _step(self, due: float) -> list[Turn]:
        """Embed what was heard, decide, and give the stretches up to the time `due`."""
        with limited_threads(1):
            step = self._listener.step(due)
        times = np.concatenate([step.settled.times, step.open.times])
        has_speech = ((times[:, 0] < due) & (times[:, 1] > self.final_until)).any()
        turns = self._due_turns(step, due) if has_speech else []
        self._memory.add(step)
        self.final_until = max(self.final_until, due)
        return turns

    def _due_turns(self, step: Step, due: float) -> list[Turn]:
        context = self._memory.context(step)
        result = self._decide_so_far(context.side, due - context.shift)

        def due_part(turns: Sequence[Turn]) -> list[Turn]:
            recent = moved(
                [turn for turn in turns if turn.end + context.shift > self.final_until], context.shift
            )
            return sorted(outside(recent, [(-math.inf, self.final_until), (due, math.inf)]))

        main = due_part(result.turns)
        all_turns = result.all_turns
        if len(result.speakers) == 1 and self._count.high != 1 and context.side.segmentation:
            all_turns += _unknown_second_voice(result.turns, context.side.segmentation)
        everyone = main if self._exclusive else due_part(all_turns)
        names = self._labels.match(result, context.given)
        names = self._labels.completed(names, [turn.speaker for turn in (*main, *everyone)], context.given)
        self._memory.note_given([turn._replace(speaker=names[turn.speaker]) for turn in main])
        return [turn._replace(speaker=names[turn.speaker]) for turn in everyone if turn.end > turn.start]
