"""A recording's sides: its mix, or each party's channel or track, which are then analysed alone.

A side is what is diarized as one piece of sound. Most recordings have one. But when each party has a channel, that
channel tells who speaks better than any model can, and makes overlap easy. A microphone also picks up the other
parties faintly, so each channel is muted where it carries only that crosstalk.
"""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from sscdiar.audio.reading import audio_info, sound_tracks, stream_channels
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.speech import crosstalk

logger = logging.getLogger(__name__)

EACH = "each"
MIX = "mix"
# A number from 1, EACH, MIX, or None, which is EACH for a call with a party on each channel and otherwise MIX.
Channel = int | str | None

_RATE = 8000
# This much of ordinary stereo is enough to recognise it.
_GLANCE_SECONDS = 120


def parse_channel(value: Channel) -> Channel:
    """The user's choice, with a number that was given as text made a number."""
    if value is None or value in (EACH, MIX) or hasattr(value, "__index__"):
        return value
    if not str(value).isdecimal():
        raise SscdiarError(f"the channel must be a number from 1, {EACH!r} or {MIX!r}, not {value!r}")
    return int(value)


def channel_number(value: Channel) -> int | None:
    """The one channel that the user chose, or None where all of them are heard."""
    channel = parse_channel(value)
    return None if isinstance(channel, str) else channel


def side_id(recording: str, channel: int) -> str:
    """The id by which messages name one channel of a recording."""
    return f"{recording}@{channel}"


class Party(Recording):
    """One channel or track, muted where it only carries the others. `channel` is its number among them."""

    def __init__(
        self, own: Recording, number: int, leaked: np.ndarray, silent: bool, name: str | None
    ) -> None:
        super().__init__(own.source, side_id(own.id, number), number, own.reporter)
        self.silent = silent
        self.name = name
        self._own = own
        self._leaked = leaked

    def stream(self, rate: int) -> Iterator[np.ndarray]:
        return crosstalk.muted(self._own.stream(rate), rate, self._leaked)


def _parties(own: Sequence[Recording], levels: np.ndarray, names: Sequence[str | None]) -> list[Recording]:
    """A muted side for each channel. `levels` is frames x channels, with the loudness of each."""
    if len(levels) == 0:
        return [own[0]]
    leaked = crosstalk.find_crosstalk(levels)
    silent = crosstalk.silent_channels(levels, leaked)
    return [
        Party(one, index + 1, leaked[:, index], bool(silent[index]), names[index])
        for index, one in enumerate(own)
    ]


def sides_of(recording: Recording, each: bool | None) -> list[Recording]:
    """The recording's channels if `each`, or else itself. None keeps them apart if it is a two-channel call."""
    if each is False or recording.channel is not None:
        return [recording]
    info = audio_info(recording.source, estimate=True)
    # A screen recorder's sound tracks may hold the same people, so those are kept apart only when asked.
    if info.channels == 1 or (not each and (info.channels > 2 or sound_tracks(recording.source) > 1)):
        return [recording]

    def levels_of(seconds: float) -> np.ndarray:
        return crosstalk.frame_levels(stream_channels(recording.source, _RATE), _RATE, seconds)

    levels = levels_of(np.inf if each else _GLANCE_SECONDS)
    if not each:
        is_whole = len(levels) < _GLANCE_SECONDS * crosstalk.FRAMES_PER_SECOND
        if not is_whole and not crosstalk.shares_a_sound(levels):
            levels = levels_of(np.inf)
        if not crosstalk.has_a_party_on_each(levels):
            return [recording]
        logger.info("%s: has a party on each channel, so they are kept apart", recording)
    numbers = range(1, info.channels + 1)
    channels = [Recording(recording.source, recording.id, number, recording.reporter) for number in numbers]
    return _parties(channels, levels, [None] * info.channels)


def sides_of_tracks(tracks: Sequence[tuple[str, Recording]]) -> list[Recording]:
    """A side for each person's name and file. The files start together, and may end apart."""
    names, own = zip(*tracks, strict=True)
    columns = [
        crosstalk.frame_levels((block[:, None] for block in one.stream(_RATE)), _RATE)[:, 0] for one in own
    ]
    levels = np.empty((max(map(len, columns)), len(columns)), np.float32)
    for index, column in enumerate(columns):
        # After its end a track counts as holding its own noise, so that its noise level stays what it is.
        levels[:, index] = column.min() if len(column) else crosstalk.SILENCE
        levels[: len(column), index] = column
    return _parties(own, levels, names)
