"""Corrections: "these spans are this person".

A correction works twice. Before clustering it pins the windows that it covers, so that what it teaches moves the
other windows. Afterwards its exact times are written over the turns, and its name goes to the speaker whose
windows it pinned.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.side import Side
from sscdiar.annotations.diarization import Diarization, talk_seconds
from sscdiar.audio.reading import check_overshoot
from sscdiar.clustering.constraints import FREE
from sscdiar.clustering.scores import unit_vectors
from sscdiar.core.timeline import (
    Turn,
    covered_seconds,
    joined_by_speaker,
    merge_spans,
    one_at_a_time,
    outside,
    spans_of,
)

# A speaker whom a correction names is held in place by this share of their windows, the most typical ones.
_ANCHORED_SHARE = 0.25
# A speaker who loses this share of their speech to one other, and these seconds, loses the last share as well.
_TELLING_SHARE = 1 / 3
_TELLING_SECONDS = 1.5
_FOLLOWING_SHARE = 0.5
# Someone is taken to speak on a second channel only if corrections give them these seconds there.
_SECONDS_ON_ANOTHER_SIDE = 4.0


@dataclass(frozen=True)
class Corrections:
    """One recording's corrections, laid over its windows.

    before: the result without corrections. A name that it has, such as "2", means that speaker.
    people: the names, whose places here are their numbers in `pins`.
    turns: for each side, the corrections that concern it.
    examples: for each side, those of its corrections that show what a person sounds like.
    pins: for each side, each window's person, or FREE.
    """

    analysis: Analysis
    before: Diarization
    people: list[str]
    turns: list[list[Turn]]
    examples: list[list[Turn]]
    pins: list[np.ndarray]

    @classmethod
    def of(cls, analysis: Analysis, corrections: Sequence[Turn], before: Diarization) -> "Corrections":
        """Lay checked `corrections` over the windows of `analysis`."""
        last = max(corrections, key=lambda turn: turn.end)
        check_overshoot(analysis.recording, (last.start, last.end), analysis.duration)
        end = round(analysis.duration, 3)
        # An RTTM has "_" where a name has a space, and both spellings are one person.
        spelling = {"_".join(name.split()): name for name in before.speakers}
        corrections = [
            turn._replace(end=min(turn.end, end), speaker=spelling.get(turn.speaker, turn.speaker))
            for turn in corrections
            if turn.start < end
        ]
        people = list(dict.fromkeys(turn.speaker for turn in corrections))
        turns = _by_side(analysis, corrections, before)
        examples = _examples(analysis, turns, before)
        pins = []
        for side, own in zip(analysis.sides, examples, strict=True):
            pinned = _pinned(side.times, own, people)
            _hold_speakers(side, pinned, own, people, before)
            pins.append(pinned)
        return cls(analysis, before, people, turns, examples, pins)

    def applied(self, result: Diarization) -> Diarization:
        """`result`, which was decided under the pins, with the names and with exactly the corrected spans."""
        names = self._names(result)
        result = result.renamed(self._numbers(result, names) | names)
        everyone: list[Turn] = []
        channels = dict(result.channels)
        for side, corrected in zip(self.analysis.sides, self.turns, strict=True):
            own = (turn for turn in result.all_turns if result.channels.get(turn.speaker) == side.channel)
            everyone += [*outside(own, spans_of(corrected)), *corrected]
            if side.channel:
                channels = {turn.speaker: side.channel for turn in corrected} | channels
        corrected = [turn for own in self.turns for turn in own]
        main = joined_by_speaker([*outside(result.turns, spans_of(corrected)), *one_at_a_time(corrected)])
        everyone = joined_by_speaker(everyone)
        seconds = talk_seconds(everyone)
        voices = {
            speaker: voice._replace(seconds=round(seconds[speaker], 3))
            for speaker, voice in result.voices.items()
            if speaker in seconds
        }
        channels = {speaker: channel for speaker, channel in channels.items() if speaker in seconds}
        return replace(result, turns=tuple(main), all_turns=tuple(everyone), voices=voices, channels=channels)

    def _names(self, result: Diarization) -> dict[str, str]:
        """The new name of each speaker of `result` who gets one."""
        # Claims sort by strength: pinned windows first, and then spans that were too short to pin one.
        claims = []
        for side, pins, corrected in zip(self.analysis.sides, self.pins, self.examples, strict=True):
            here = [speaker for speaker in result.speakers if result.channels.get(speaker) == side.channel]
            # With a party on each channel, `turns` leaves out whoever talks under another channel.
            spoken = {s: spans_of(result.all_turns if side.channel else result.turns, s) for s in here}
            for person, name in enumerate(self.people):
                pinned = pins == person
                times = side.times[pinned] if pinned.any() else np.reshape(spans_of(corrected, name), (-1, 2))
                shares = [(covered_seconds(spoken[speaker], times).sum(), speaker) for speaker in here]
                seconds, speaker = max(shares, default=(0.0, ""))
                if seconds > 0:
                    claims.append((bool(pinned.any()), seconds, speaker, name))
        names: dict[str, str] = {}
        for _, _, speaker, name in sorted(claims, reverse=True):
            names.setdefault(speaker, name)
        return names

    def _numbers(self, result: Diarization, names: dict[str, str]) -> dict[str, str]:
        """The number of each speaker who gets no name. It is the one that they had before, if that is free.

        A user who looks at the corrected result and adds a correction for its "2" must reach the same person.
        """
        unnamed = [speaker for speaker in result.speakers if speaker.isdecimal() and speaker not in names]
        free = {speaker for speaker in self.before.speakers if speaker.isdecimal()} - set(self.people)
        shared = []
        for speaker in unnamed:
            times = np.reshape(spans_of(result.all_turns, speaker), (-1, 2))
            for number in free:
                seconds = covered_seconds(spans_of(self.before.all_turns, number), times).sum()
                shared.append((seconds, speaker, number))
        numbers: dict[str, str] = {}
        for seconds, speaker, number in sorted(shared, reverse=True):
            if seconds > 0 and speaker not in numbers and number not in numbers.values():
                numbers[speaker] = number
        taken = {*self.before.speakers, *self.people}
        unused = (str(number) for number in count(1) if str(number) not in taken)
        return {speaker: numbers.get(speaker) or next(unused) for speaker in unnamed}


def _by_side(analysis: Analysis, corrections: Sequence[Turn], before: Diarization) -> list[list[Turn]]:
    """Each correction goes to the side that speaks most in it, or if that is close, to its person's usual one."""
    times = np.reshape([turn[:2] for turn in corrections], (-1, 2))
    names = np.array([turn.speaker for turn in corrections])
    speech = [merge_spans(map(tuple, side.times.tolist())) for side in analysis.sides]
    # corrections x sides: the share of the correction in which the side has speech.
    shares = np.stack([covered_seconds(spans, times) for spans in speech], axis=1) / np.diff(times)
    usual = {name: shares[names == name].mean(axis=0) for name in set(names)}
    turns: list[list[Turn]] = [[] for _ in analysis.sides]
    for turn, own in zip(corrections, shares, strict=True):
        channel = before.channels.get(turn.speaker)
        is_theirs = [side.channel == channel or side.name == turn.speaker for side in analysis.sides]
        turns[int((own + (usual[turn.speaker] + is_theirs) / 2).argmax())].append(turn)
    return turns


def _examples(analysis: Analysis, turns: Sequence[Sequence[Turn]], before: Diarization) -> list[list[Turn]]:
    """Each side's corrections, without a person's few words on a side that is not theirs.

    Those are mostly a "mm-hm" that was missed on their own channel. The sound there is of the one whom they
    talk over, who must not get their name.
    """
    seconds = [talk_seconds(own) for own in turns]

    def speaks_on(index: int, name: str) -> bool:
        if name in before.channels:
            is_own_side = before.channels[name] == analysis.sides[index].channel
        else:
            is_own_side = seconds[index][name] == max(own.get(name, 0.0) for own in seconds)
        return is_own_side or seconds[index][name] >= _SECONDS_ON_ANOTHER_SIDE

    return [[turn for turn in own if speaks_on(index, turn.speaker)] for index, own in enumerate(turns)]


def _pinned(times: np.ndarray, corrections: Sequence[Turn], people: Sequence[str]) -> np.ndarray:
    """A window is pinned to the person who fills most of it, unless another also fills much of it."""
    if not people:
        return np.full(len(times), FREE)
    lengths = np.maximum(np.diff(times), 1e-3)
    shares = (
        np.stack([covered_seconds(spans_of(corrections, name), times) for name in people], axis=1) / lengths
    )
    most = shares.max(axis=1)
    others = shares.sum(axis=1) - most
    return np.where(most - others > 0.5, shares.argmax(axis=1), FREE)


def _hold_speakers(
    side: Side, pins: np.ndarray, corrections: Sequence[Turn], people: Sequence[str], before: Diarization
) -> None:
    """Add the pins that follow where corrections use the name of a speaker of the result `before` them.

    That speaker's most typical windows are pinned, so that the name stays with them. And a speaker who has lost
    much of their speech to that one alone was no person of their own, so more of their windows follow.
    """
    lengths = np.diff(side.times)[:, 0]
    corrected = pins.copy()
    untouched = covered_seconds(spans_of(corrections), side.times) == 0
    speakers = [speaker for speaker in before.speakers if before.channels.get(speaker) == side.channel]
    if not set(people) & set(speakers):
        return
    turns = before.all_turns if side.channel else before.turns
    for speaker in speakers:
        own = covered_seconds(spans_of(turns, speaker), side.times) > lengths / 2
        rest = np.flatnonzero(own & untouched)
        moved = own & (corrected != FREE)
        takers = np.unique(corrected[moved])
        lost_much = lengths[moved].sum() >= max(_TELLING_SHARE * lengths[own].sum(), _TELLING_SECONDS)
        if speaker in people:
            pins[_nearest(side, rest, rest, _ANCHORED_SHARE)] = people.index(speaker)
        elif lost_much and len(takers) == 1 and people[takers[0]] in speakers:
            pins[_nearest(side, rest, np.flatnonzero(moved), _FOLLOWING_SHARE)] = takers[0]


def _nearest(side: Side, rows: np.ndarray, examples: np.ndarray, share: float) -> np.ndarray:
    """The `share` of the windows in `rows` that are most like the mean of the `examples`."""
    if len(rows) == 0:
        return rows
    cosines = unit_vectors(side.embeddings[rows]) @ unit_vectors(side.embeddings[examples]).mean(axis=0)
    return rows[np.argsort(-cosines, kind="stable")[: math.ceil(share * len(rows))]]
