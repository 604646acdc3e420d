"""A result as the tiers that Praat and ELAN show: each speaker has one for their turns and one for their words.

A tier is a named row of labelled intervals along the recording. Intervals of one tier cannot overlap, which is why
overlapped speech needs a tier for each speaker.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.utterances import Utterance, all_speakers, lines
from sscdiar.annotations.wording import one_line

WORDS_SUFFIX = " - words"
CHANNEL_SUFFIX = re.compile(r" \(channel (\d+)\)$")
# Praat takes an interval without a label for silence, so a turn that got no words needs one.
NO_WORDS = "[no words]"

Interval = tuple[float, float, str]


class Tier(NamedTuple):
    """Labelled intervals in seconds. `participant` is ELAN's field for the speaker, which Praat lacks."""

    name: str
    participant: str
    intervals: list[Interval]


def _intervals(labelled: Iterable[Interval]) -> list[Interval]:
    """Whole milliseconds in order, none empty or overlapping, as Praat and ELAN demand and Whisper does not give."""
    rows: list[tuple[int, int, str]] = []
    for start, end, text in sorted(labelled, key=lambda item: item[0]):
        first = round(start * 1000)
        last = round(end * 1000)
        if rows and first < rows[-1][1]:
            begun, _, said = rows[-1]
            first = max(first, begun + 1)
            rows[-1] = (begun, first, said)
        rows.append((first, max(last, first + 1), text))
    return [(first / 1000, last / 1000, text) for first, last, text in rows]


def tiers(result: Diarization) -> list[Tier]:
    """The tiers of each speaker in turn. Without a transcript, a turn's label is its speaker's name."""
    spoken: dict[str, list[Utterance]] = {speaker: [] for speaker in all_speakers(result)}
    for line in lines(result):
        spoken[line.speaker].append(line)
    found: dict[str, Tier] = {}
    for speaker, own in spoken.items():
        name = one_line(speaker)
        channel = f" (channel {result.channels[speaker]})" if speaker in result.channels else ""
        blank = NO_WORDS if result.words else name
        rows = {name + channel: [(line.start, line.end, line.text or blank) for line in own]}
        if result.words:
            words = (word for line in own for word in line.words)
            rows[name + WORDS_SUFFIX] = [(word.start, word.end, word.word.strip()) for word in words]
        for tier, labelled in rows.items():
            while tier in found:
                tier += "'"
            found[tier] = Tier(tier, name, _intervals(labelled))
    return list(found.values())
