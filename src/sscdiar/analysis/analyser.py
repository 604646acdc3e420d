"""The first half of diarization: from audio to an `Analysis`."""

from dataclasses import dataclass, replace

from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.channels import EACH, sides_of
from sscdiar.analysis.listening import listen
from sscdiar.analysis.options import FrontOptions
from sscdiar.analysis.segmenter import Segmenter
from sscdiar.audio.recording import Recording
from sscdiar.core.timeline import Span
from sscdiar.core.warnings import collected_warnings
from sscdiar.embedding.extractor import Extractor


@dataclass(frozen=True)
class Analyser:
    """The networks and their settings, loaded and checked. `fallbacks` are defaults that could not be had."""

    extractor: Extractor
    segmenter: Segmenter | None
    options: FrontOptions
    fallbacks: tuple[str, ...] = ()

    def analyse(
        self, recording: Recording, speech: list[Span] | None = None, each_channel: bool = False
    ) -> Analysis:
        """Listen to each side of the recording. Its `speech` is detected unless it is given."""
        with collected_warnings() as warnings:
            sound = sides_of(recording, each_channel)
            sides = [listen(one, self.extractor, self.segmenter, self.options, speech) for one in sound]
            duration = sound[0].duration(self.extractor.sample_rate)
        if len(sides) > 1:
            sides = [replace(side, channel=one.channel) for side, one in zip(sides, sound, strict=True)]
        return Analysis(
            recording.id,
            duration,
            tuple(sides),
            self.extractor.name,
            self.segmenter.name if self.segmenter else None,
            self.fallbacks,
            missing_seconds=round(recording.source.memo.get("missing", 0.0), 3),
            warnings=tuple(warnings),
            channel=EACH if each_channel else recording.channel,
            track=recording.source.track,
            sound=tuple(sound),
        )
