"""One party on each channel: a recording as several sides, which are diarized alone and then joined."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.audio.reading import audio_info, stream_channels
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import one_at_a_time
from sscdiar.pipeline.recording import Recording
from sscdiar.pipeline.words.steps import interleaved
from sscdiar.speech.crosstalk import find_crosstalk, frame_levels, has_a_party_on_each, muted

logger = logging.getLogger(__name__)

EACH = "each"
Channel = int | str | None
_RATE = 8000
_GLANCE_SECONDS = 300


def parse_channel(value: Channel) -> Channel:
    """A number from 1, EACH, or None for their mix."""
    if value is None or value == EACH or hasattr(value, "__index__"):
        return value
    if not str(value).isdecimal():
        raise SscdiarError(f"the channel must be a number from 1 or {EACH!r}, not {value!r}")
    return int(value)


class _Side(Recording):
    """One channel, silent where it only carries the others."""

    def __init__(self, whole: Recording, channel: int, crosstalk: np.ndarray) -> None:
        super().__init__(whole.source, side_id(whole.id, channel), channel, whole.show_progress)
        self._crosstalk = crosstalk

    def _stream(self, rate: int) -> Iterator[np.ndarray]:
        return muted(super()._stream(rate), rate, self._crosstalk)


def side_id(recording: str, channel: int) -> str:
    return f"{recording}@{channel}"


def sides_of(recording: Recording, each: bool) -> list[Recording]:
    """The recording's channels if `each`, or else itself, with a hint if it looks as if it should be."""
    if recording.channel is not None or audio_info(recording.source, estimate=True).channels == 1:
        return [recording]
    blocks = stream_channels(recording.source, _RATE)
    if each:
        crosstalk = find_crosstalk(frame_levels(blocks, _RATE))
        return [_Side(recording, number, own) for number, own in enumerate(crosstalk.T, start=1)]
    if has_a_party_on_each(frame_levels(blocks, _RATE, _GLANCE_SECONDS)):
        logger.warning(
            "%s: seems to have one party on each channel; --channel each keeps them apart", recording
        )
    return [recording]


def share_count(
    name: object, sizes: Sequence[int], label: Callable[[int, SpeakerCount], np.ndarray], count: SpeakerCount
) -> list[np.ndarray]:
    """Each side's labels, from 0, where `count` is that of all sides together and `sizes` are their windows."""
    spoken = int(np.count_nonzero(sizes))
    if spoken <= 1:
        return [label(side, count) for side in range(len(sizes))]
    if count.high and count.high < spoken:
        logger.warning("%s: has speech on %d channels, so it gets as many speakers", name, spoken)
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
        words=None if sides[0].words is None else interleaved(side.words or () for side in sides),
    )
