"""Words that were recognised on each channel apart, and the speakers whom they can belong to."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.edits import TurnIndex, by_speaker, shared_seconds
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.core.timeline import Turn, Word, covered_seconds, merge_spans, one_at_a_time


def only_of(result: Diarization, speakers: Collection[str]) -> Diarization:
    """`result` with only the turns of these speakers, also where they talk under someone else."""
    turns = [turn for turn in result.all_turns if turn.speaker in speakers]
    return replace(result, turns=tuple(one_at_a_time(turns)), all_turns=tuple(turns))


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
