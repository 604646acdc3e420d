"""Words that were recognised on each channel apart, and the speakers whom they can belong to."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.edits import TurnIndex, by_speaker, shared_seconds
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.core.timeline import (
    Span,
    Turn,
    Word,
    covered_seconds,
    inside,
    merge_spans,
    one_at_a_time,
    outside,
)

# A shorter piece of speech beside a turn is a moved boundary, and holds no word of its own.
_SHORTEST_WORD = 0.2


def _with_turns(result: Diarization, turns: Sequence[Turn]) -> Diarization:
    return replace(result, turns=tuple(one_at_a_time(turns)), all_turns=tuple(turns))


def _without(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    return [part[:2] for part in outside((Turn(*span, "") for span in spans), others)]


def only_of(result: Diarization, speakers: Collection[str]) -> Diarization:
    """`result` with only the turns of these speakers, also where they talk under someone else."""
    return _with_turns(result, [turn for turn in result.all_turns if turn.speaker in speakers])


def on_each_channel(
    result: Diarization, speech: Mapping[int | None, Sequence[Span]]
) -> dict[int | None, Diarization]:
    """For each channel, `result` with the turns that are to be heard there. `speech` is each channel's.

    These are mostly the turns of the channel's own speakers. But a count, a correction or a name can join the
    speakers of two channels. Speech that no speaker of its channel accounts for is then in someone else's turns.
    """
    own = {
        channel: [turn for turn in result.all_turns if result.channels.get(turn.speaker) == channel]
        for channel in speech
    }
    unclaimed = {}
    for channel, spans in speech.items():
        parts = _without(merge_spans(spans), (turn[:2] for turn in own[channel]))
        unclaimed[channel] = [(start, end) for start, end in parts if end - start >= _SHORTEST_WORD]
    anywhere = [span for spans in unclaimed.values() for span in spans]

    results = {}
    for channel, spans in speech.items():
        guests = inside(result.all_turns, unclaimed[channel])
        at_home = outside(own[channel], _without(anywhere, spans))
        results[channel] = _with_turns(result, sorted([*at_home, *guests]))
    return results


def speakers_by_channel(result: Diarization, passages: Sequence[Passage]) -> dict[int | None, set[str]]:
    """The speakers of each of the transcript's channels.

    Where the audio was mixed, a speaker belongs to the channel whose words fill most of their turns.
    """
    channels = list(dict.fromkeys(passage.channel for passage in passages))
    spans = {c: merge_spans(p[:2] for p in passages if p.channel == c and p.end < np.inf) for c in channels}
    speakers: dict[int | None, set[str]] = {channel: set() for channel in channels}
    for speaker, turns in by_speaker(result.all_turns).items():
        times = np.array([turn[:2] for turn in turns])
        fullest = channels[int(np.argmax([covered_seconds(spans[c], times).sum() for c in channels]))]
        speakers.setdefault(result.channels.get(speaker, fullest), set()).add(speaker)
    return speakers


def within_turns(words: Sequence[Word], turns: Sequence[Turn], longer_than: float = 0.0) -> list[Word]:
    """The words, with those `longer_than` this cut to the turn of their speaker that they share most time with.

    Recognisers start a word where the one before it ended. An answer's first word would then start before the
    question that another channel asked in between.
    """
    indexes = {speaker: TurnIndex(own) for speaker, own in by_speaker(turns).items()}
    fitted = []
    for word in words:
        if word.speaker in indexes and word.end - word.start > longer_than:
            turn = indexes[word.speaker].nearest(word.start, word.end)
            if shared_seconds(turn, word.start, word.end) > 0:
                word = word._replace(start=max(word.start, turn.start), end=min(word.end, turn.end))
        fitted.append(word)
    return fitted
