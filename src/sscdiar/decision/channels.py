"""One result for a recording that has a party on each channel."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.timeline import one_at_a_time
from sscdiar.core.warnings import warn


def share_count(
    name: object, sizes: Sequence[int], label: Callable[[int, SpeakerCount], np.ndarray], count: SpeakerCount
) -> list[np.ndarray]:
    """Each side's labels, from 0, where `count` is that of all sides together and `sizes` are their windows."""
    spoken = int(np.count_nonzero(sizes))
    if spoken <= 1:
        return [label(side, count) for side in range(len(sizes))]
    if count.high and count.high < spoken:
        warn(name, f"has speech on {spoken} channels, so it gets as many speakers")
    most = count.high and max(count.high - spoken + 1, 1)
    labels = [label(side, SpeakerCount(1, most)) for side in range(len(sizes))]

    def found(side: int) -> int:
        return len(np.unique(labels[side]))

    while count.high and sum(map(found, range(len(sizes)))) > max(count.high, spoken):
        crowded = (side for side in range(len(sizes)) if found(side) > 1)
        side = min(crowded, key=lambda side: np.bincount(labels[side]).min())
        labels[side] = label(side, SpeakerCount(1, found(side) - 1))
    if (lacking := count.low - sum(map(found, range(len(sizes))))) > 0:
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
