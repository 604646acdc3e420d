"""One party on each channel: a recording as several sides, which are analysed alone."""

import logging
from collections.abc import Iterator

import numpy as np

from sscdiar.audio.reading import audio_info, stream_channels
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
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


class _Channel(Recording):
    """One channel, silent where it only carries the others."""

    def __init__(self, whole: Recording, channel: int, crosstalk: np.ndarray) -> None:
        super().__init__(whole.source, side_id(whole.id, channel), channel, whole.reporter)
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
        return [_Channel(recording, number, own) for number, own in enumerate(crosstalk.T, start=1)]
    if has_a_party_on_each(frame_levels(blocks, _RATE, _GLANCE_SECONDS)):
        logger.warning(
            "%s: seems to have one party on each channel; --channel each keeps them apart", recording
        )
    return [recording]
