"""The first half of diarization: from audio to an `Analysis`.

This half runs the networks, and so takes nearly all of the time. It is told nothing of the number of speakers or of
the system, which is why one analysis can serve any number of decisions. `channels` takes the recording apart into
sides, and `listening` finds each side's speech, windows and embeddings.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sscdiar.analysis.analysis import Analysis
from sscdiar.analysis.channels import EACH, MIX, Party
from sscdiar.analysis.listening import listen
from sscdiar.analysis.options import FrontOptions
from sscdiar.analysis.segmenter import Segmenter
from sscdiar.analysis.side import Side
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
        self, recording: str, sound: Sequence[Recording], speech: list[Span] | None = None
    ) -> Analysis:
        """Listen to each side in `sound`, as `sides_of` gives them. The `speech` is detected unless it is given."""
        with collected_warnings() as warnings:
            sides = tuple(self._side(one, speech) for one in sound)
            audible = [one for one in sound if not (isinstance(one, Party) and one.silent)]
            duration = max(one.duration(self.extractor.sample_rate) for one in audible or sound[:1])
        return replace(
            self.analysis_of(recording, duration, sides),
            missing_seconds=round(max(one.source.missing_seconds for one in sound), 3),
            warnings=tuple(warnings),
            channel=EACH if len(sound) > 1 else sound[0].channel or MIX,
            track=sound[0].source.track,
            sound=tuple(sound),
        )

    def analysis_of(self, recording: str, duration: float, sides: tuple[Side, ...]) -> Analysis:
        """An analysis of `sides` that these networks found."""
        segmentation = self.segmenter.name if self.segmenter else None
        return Analysis(
            recording, duration, sides, self.extractor.name, segmentation, self.fallbacks, self._quantised()
        )

    def _quantised(self) -> tuple[str, ...]:
        """The networks that were rewritten to run with 8-bit weights."""
        networks = {"model": self.extractor, "segmentation": self.segmenter and self.segmenter.network}
        return tuple(role for role, network in networks.items() if getattr(network, "is_quantised", False))

    def _side(self, sound: Recording, speech: list[Span] | None) -> Side:
        """The analysis of one side. A channel in which nobody speaks is not given to the networks."""
        if not isinstance(sound, Party):
            return listen(sound, self.extractor, self.segmenter, self.options, speech)
        if sound.silent:
            side = Side.empty()
        else:
            side = listen(sound, self.extractor, self.segmenter, self.options, speech)
            sound.release()  # So that memory does not grow with the number of channels.
        return replace(side, channel=sound.channel, name=sound.name)
