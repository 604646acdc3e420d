"""One result for a recording that has a party on each channel or track.

Each side is clustered alone, since nobody is expected on two. What the user knows of the count is about all sides
together, so it has to be shared out among them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.side import Side
from sscdiar.annotations.diarization import Diarization
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.timeline import covered_seconds, merge_spans, one_at_a_time, owned_spans
from sscdiar.core.warnings import warn
from sscdiar.decision.naming import with_names

# A further voice on a channel that speaks this much under the other channels is their leak, or distorted by it.
_MOSTLY = 0.7
# A channel mostly has one person, and a track is one person's own. A further voice has to speak for these seconds.
_GUEST_SECONDS_ON_A_CHANNEL = 4.0
_GUEST_SECONDS_ON_A_TRACK = 10.0


def _has_doubtful_speaker(sides: Sequence[Side], index: int, labels: np.ndarray) -> bool:
    """Whether one of a side's speakers, other than the main one, is unlikely to be a person of their own."""
    spans = owned_spans(sides[index].times)
    others = (side.times.tolist() for side in sides if side is not sides[index])
    elsewhere = merge_spans(tuple(span) for times in others for span in times)
    seconds = np.bincount(labels, np.diff(spans)[:, 0])
    doubtful = np.bincount(labels, covered_seconds(elsewhere, spans)) > _MOSTLY * seconds
    doubtful |= seconds < (
        _GUEST_SECONDS_ON_A_CHANNEL if sides[index].name is None else _GUEST_SECONDS_ON_A_TRACK
    )
    doubtful[seconds.argmax()] = False
    return bool(doubtful.any())


def share_count(
    analysis: Analysis, label: Callable[[int, SpeakerCount], np.ndarray], count: SpeakerCount
) -> list[np.ndarray]:
    """Each side's labels, from 0. `count` is that of all sides together, and `label` runs the system on one."""
    sides = range(len(analysis.sides))
    sizes = [len(side) for side in analysis.sides]
    spoken = int(np.count_nonzero(sizes))
    if spoken <= 1:
        return [label(side, count) for side in sides]
    if count.high and 1 < count.high < spoken:
        warn(analysis.recording, f"has speech on {spoken} channels, so it gets as many speakers")
    # Every other side with speech has at least one speaker, which limits what is left for this one.
    most = count.high and max(count.high - spoken + 1, 1)
    labels = [label(side, SpeakerCount(1, most)) for side in sides]

    def found(side: int) -> int:
        return len(np.unique(labels[side]))

    def drop_one(side: int) -> bool:
        """Whether the side could do with a speaker less. Corrections may forbid that."""
        before = found(side)
        labels[side] = label(side, SpeakerCount(1, before - 1))
        return found(side) < before

    for side in sides:
        while found(side) > 1 and _has_doubtful_speaker(analysis.sides, side, labels[side]):
            if not drop_one(side):
                break
    # While there are too many speakers in all, the side that has the speaker with the fewest windows gives one up.
    fixed = set()
    while count.high and sum(map(found, sides)) > count.high:
        crowded = [side for side in sides if found(side) > 1 and side not in fixed]
        if not crowded:
            break
        side = min(crowded, key=lambda side: np.bincount(labels[side]).min())
        if not drop_one(side):
            fixed.add(side)
    # Speakers who are still lacking are looked for in the side that has most windows.
    if (lacking := count.low - sum(map(found, sides))) > 0:
        side = int(np.argmax(sizes))
        labels[side] = label(side, SpeakerCount.of(found(side) + lacking))
    return labels


def join_sides(sides: Sequence[Diarization]) -> Diarization:
    """One result from those of a recording's channels, with the speakers numbered as they first speak."""
    if len(sides) == 1:
        return sides[0]
    firsts = sorted(
        (turn.start, index, turn.speaker) for index, side in enumerate(sides) for turn in side.all_turns
    )
    names: list[dict[str, str]] = [{} for _ in sides]
    for _, index, speaker in firsts:
        names[index].setdefault(speaker, str(sum(map(len, names)) + 1))
    sides = [side.renamed(own) for side, own in zip(sides, names, strict=True)]
    return replace(
        sides[0],
        turns=tuple(one_at_a_time([turn for side in sides for turn in side.turns])),
        all_turns=tuple(sorted(turn for side in sides for turn in side.all_turns)),
        voices={speaker: voice for side in sides for speaker, voice in side.voices.items()},
        channels={speaker: channel for side in sides for speaker, channel in side.channels.items()},
    )


def named_after_tracks(result: Diarization, analysis: Analysis) -> Diarization:
    """`result` with each track's name for whoever speaks most on it, unless they have a name already."""
    names = {}
    for side in analysis.sides:
        own = [speaker for speaker in result.voices if result.channels.get(speaker) == side.channel]
        if side.name is not None and own:
            main = max(own, key=lambda speaker: result.voices[speaker].seconds)
            if main.isdecimal():
                names[main] = side.name
    if not names:
        return result
    return with_names(result, names)
