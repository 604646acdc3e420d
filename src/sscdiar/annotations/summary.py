"""How much each speaker of a recording talks, as rows of a table."""

from collections import Counter
from typing import NamedTuple

from sscdiar.annotations.diarization import Diarization, talk_seconds
from sscdiar.annotations.formats.utterances import all_speakers
from sscdiar.core.timeline import TOUCHING, Turn, joined_by_speaker


class SpeakerSummary(NamedTuple):
    """One speaker's part in one recording. The members are the table's columns.

    `share` is their part, from 0 to 1, of everyone's seconds. An interruption is a turn that starts while someone
    else is speaking. `words` is None without a transcript, and `channel` where the channels were mixed.
    """

    recording: str
    speaker: str
    seconds: float
    share: float
    turns: int
    interruptions: int
    words: int | None
    channel: int | None


def _interruptions(turns: list[Turn]) -> Counter[str]:
    """`turns` are in time order, and those of one speaker do not overlap. Starting together interrupts nobody."""
    counts: Counter[str] = Counter()
    busy_until = 0.0
    started = 0
    for turn in turns:
        while turns[started].start < turn.start - TOUCHING:
            busy_until = max(busy_until, turns[started].end)
            started += 1
        counts[turn.speaker] += turn.start < busy_until - TOUCHING
    return counts


def summarise(result: Diarization) -> list[SpeakerSummary]:
    """A row for each speaker. A recording without any has one row of zeros, so that it is not overlooked."""
    turns = joined_by_speaker(result.all_turns)
    seconds = talk_seconds(turns)
    total = sum(seconds.values()) or 1.0
    turn_counts = Counter(turn.speaker for turn in turns)
    interruptions = _interruptions(turns)
    # Recognisers give some punctuation a time of its own, and that is no word.
    word_counts = Counter(word.speaker for word in result.words or () if any(map(str.isalnum, word.word)))
    return [
        SpeakerSummary(
            recording=result.recording,
            speaker=speaker,
            seconds=round(seconds.get(speaker, 0.0), 3),
            share=round(seconds.get(speaker, 0.0) / total, 4),
            turns=turn_counts[speaker],
            interruptions=interruptions[speaker],
            words=None if result.words is None else word_counts[speaker],
            channel=result.channels.get(speaker),
        )
        for speaker in all_speakers(result) or [""]
    ]
