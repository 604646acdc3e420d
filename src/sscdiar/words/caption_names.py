"""Naming the speakers after the names in a meeting's captions.

A meeting service knows whose microphone each caption came from, but times it loosely. Diarization has exact times,
but may split one person or merge two. So the captions say who, and the turns say when:

1. Each speaker gets the name whose captions cover most of their speech. Several may get one name.
2. A caption in which its person still hardly speaks takes the speech within it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sscdiar.annotations.diarization import Diarization, talk_seconds
from sscdiar.annotations.edits import by_speaker
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.timeline import (
    Span,
    Turn,
    covered_seconds,
    inside,
    joined_by_speaker,
    one_at_a_time,
    outside,
    spans_of,
)
from sscdiar.decision.naming import with_names

# How far a caption's times may be off, in seconds.
_LOOSENESS = 0.5
# A speaker stays a number unless this share of their speech lies in one person's captions.
_LEAST_SHARE = 0.3
# A speaker who has a name already is the person whose captions cover this share of their speech.
_SAME_PERSON_SHARE = 0.5


def _times(rows: Sequence[Turn] | Sequence[Passage]) -> np.ndarray:
    return np.reshape([row[:2] for row in rows], (-1, 2))


def _likeliest_names(result: Diarization, captions: Sequence[Turn]) -> list[tuple[float, float, str, str]]:
    """(seconds, share, speaker, name) for each speaker and the name that covers most of them, the longest first."""
    spans = {name: spans_of(own) for name, own in by_speaker(captions).items()}
    rows = []
    for speaker, turns in by_speaker(result.all_turns).items():
        times = _times(turns)
        seconds, name = max((float(covered_seconds(own, times).sum()), name) for name, own in spans.items())
        rows.append((seconds, seconds / max(float(np.diff(times).sum()), 1e-3), speaker, name))
    return sorted(rows, reverse=True)


def _unexplained(result: Diarization, captions: Sequence[Turn]) -> list[Turn]:
    """The captions in which their own person has less than half of the speech."""
    everyone = spans_of(result.all_turns)
    turns = by_speaker(result.all_turns)
    found = []
    for name, own in by_speaker(captions).items():
        times = _times(own)
        theirs = covered_seconds(spans_of(turns.get(name, [])), times + np.array([-_LOOSENESS, _LOOSENESS]))
        is_missing = theirs < covered_seconds(everyone, times) / 2
        found += [caption for caption, missing in zip(own, is_missing, strict=True) if missing]
    return found


def _given_to_captions(result: Diarization, captions: Sequence[Turn], fixed: Sequence[Span]) -> Diarization:
    """`result` with the speech in each unexplained caption given to its person, except in the `fixed` spans.

    Whoever had that speech keeps it too where they have a caption of their own, since both then talk at once.
    """
    unexplained = _unexplained(result, captions)
    if not unexplained:
        return result
    # A caption also takes the speech just beside it, as far as that has no other caption.
    widened = (Turn(start - _LOOSENESS, end + _LOOSENESS, name) for start, end, name in unexplained)
    beside = one_at_a_time(outside(widened, spans_of(captions)))
    taken = outside(inside([*unexplained, *beside], spans_of(result.all_turns)), fixed)
    turns = list(taken)
    captioned = by_speaker(captions)
    for speaker, own in by_speaker(result.all_turns).items():
        turns += outside(own, spans_of(outside(taken, spans_of(captioned.get(speaker, [])))))
    result = replace(result, all_turns=tuple(joined_by_speaker(turns)))
    seconds = talk_seconds(result.all_turns)
    voices = {
        who: voice._replace(seconds=round(seconds.get(who, 0.0), 3)) for who, voice in result.voices.items()
    }
    return replace(result, voices=voices)


def _captions(passages: Sequence[Passage]) -> list[Turn]:
    return [Turn(passage.start, passage.end, passage.speaker) for passage in passages if passage.speaker]


def _unnamed_where_corrected(passages: Sequence[Passage], corrections: Sequence[Turn]) -> list[Passage]:
    """A caption loses its name if more of it was corrected than its loose times can account for."""
    corrected = covered_seconds(spans_of(corrections), _times(passages))
    limits = np.minimum(_LOOSENESS, np.diff(_times(passages))[:, 0] / 2)
    return [
        passage._replace(speaker=None) if is_corrected else passage
        for passage, is_corrected in zip(passages, corrected > limits, strict=True)
    ]


def named_by_captions(
    result: Diarization, passages: Sequence[Passage], count: SpeakerCount, corrections: Sequence[Turn]
) -> tuple[Diarization, list[Passage]]:
    """`result` with the captions' names, and the passages with the speaker that each must have, or with None."""
    if not _captions(passages):
        return result, list(passages)
    passages = _unnamed_where_corrected(passages, corrections)
    captions = _captions(passages)
    if not captions:
        return result, passages
    people = {caption.speaker for caption in captions}
    rows = [row for row in _likeliest_names(result, captions) if row[1] >= _LEAST_SHARE]
    # People who share a room share a name. That shows where the user asks for more speakers than there are names,
    # or where one name has all the captions. Such a name is nobody's, and its words go by the voices.
    shared = set()
    if len(people) < max(count.low, 2):
        claimed = [name for *_, name in rows]
        shared = {name for name in people if claimed.count(name) > 1}
    # A name from corrections, enrolled voices or a track's file stays, and takes the place of the captions' name.
    aliases: dict[str, str | None] = dict.fromkeys(shared)
    for _, share, speaker, name in rows:
        if not speaker.isdecimal() and share >= _SAME_PERSON_SHARE and not {speaker, name} <= people:
            aliases.setdefault(name, speaker)
    names = {speaker: aliases.get(name, name) for *_, speaker, name in rows if speaker.isdecimal()}
    result = with_names(result, {speaker: name for speaker, name in names.items() if name}, people)
    if count.high and len(people) > count.high:  # Not every name can have a speaker, so the voices decide.
        return result, [passage._replace(speaker=None) for passage in passages]
    passages = [each._replace(speaker=aliases.get(each.speaker or "", each.speaker)) for each in passages]
    if not result.channels:  # A channel says whose speech it is more surely than a caption does.
        result = _given_to_captions(result, _captions(passages), spans_of(corrections))
    return result, passages
