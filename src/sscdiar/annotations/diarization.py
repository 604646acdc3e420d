"""What `diarize` returns."""

from dataclasses import dataclass

from sscdiar.annotations.rttm import format_rttm
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn


@dataclass(frozen=True)
class Diarization:
    """Who spoke when in one recording.

    `turns` are (start, end, speaker) in seconds and in time order, and do not overlap. `model` is the
    extractor that ran, `system` the clustering, and `duration` the audio's seconds.
    """

    recording: str
    turns: tuple[Turn, ...]
    duration: float
    model: str
    system: str

    @property
    def speakers(self) -> tuple[str, ...]:
        """The speakers "1", "2" and so on, in the order in which they first speak."""
        return tuple(dict.fromkeys(turn.speaker for turn in self.turns))

    def to_rttm(self, recording: str | None = None) -> str:
        """The text of an RTTM file, under another id if `recording` is given."""
        recording = self.recording if recording is None else recording
        if recording.split() != [recording]:
            raise SscdiarError(f"{recording!r} cannot be an id in an RTTM; give one word without spaces")
        return format_rttm({recording: self.turns})
