"""The second half of diarization: from an `Analysis` to who spoke when.

This half runs no network. A system clusters the windows of each side, which gives every window a label. The labels
then become turns, the sides are joined, and names take the place of numbers where they are known.

With corrections all that is done twice. The first result shows which speakers the user's names mean. That pins some
windows to people, and the second clustering has to keep those pins.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sscdiar.analysis.analysis import Analysis
from sscdiar.annotations.diarization import Diarization
from sscdiar.backend.model import Backend
from sscdiar.clustering.constraints import FREE, changed_by_pins_alone, enforce_pins
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.default.confidence import with_confidence
from sscdiar.clustering.system import System
from sscdiar.clustering.systems import run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn, one_at_a_time
from sscdiar.core.warnings import collected_warnings, warn
from sscdiar.decision.channels import join_sides, named_after_tracks, share_count
from sscdiar.decision.corrections import Corrections
from sscdiar.decision.turns import make_turns
from sscdiar.decision.voiceprints import describe_voices

if TYPE_CHECKING:
    from sscdiar.decision.resegment import FrameModel


@dataclass(frozen=True)
class Decider:
    """A system and its settings, which are checked already.

    `decide` is `label` and then `result`. Callers that keep the labels, or have their own, call the two apart.
    Enrolled voices come in through `relabel`, which may improve the system's labels, and `name`.
    """

    system: System
    options: Any
    backend: Backend = field(default_factory=Backend)
    frame_model: "FrameModel | None" = None
    relabel: Callable[[Workspace, np.ndarray, SpeakerCount], np.ndarray] | None = None
    name: Callable[[Diarization], Diarization] | None = None

    def decide(
        self, analysis: Analysis, count: SpeakerCount, corrections: Sequence[Turn] = ()
    ) -> Diarization:
        """Who spoke when, with as many speakers as `count` allows, and as the checked `corrections` say."""
        people = len({turn.speaker for turn in corrections})
        if count.high and people > count.high:
            raise SscdiarError(
                f"the corrections name {people} people, but at most {count.high} speakers are asked for; "
                "leave the number out"
            )
        with collected_warnings() as warnings:
            labels = self.label(analysis, count)
            result = self.named_result(analysis, labels, count)
            if corrections:
                laid = Corrections.of(analysis, corrections, result)
                labels = self._corrected_labels(analysis, labels, count, laid.pins)
                result = laid.applied(self.named_result(analysis, labels, count))
            if not result.turns:
                warn(analysis.recording, "has no speech, so its result is empty")
            elif len(result.speakers) < count.low:
                warn(
                    analysis.recording,
                    f"only {len(result.speakers)} of the {count.low} speakers asked for could be told apart; "
                    "check the number, or leave it out",
                )
            elif count.high and len(result.speakers) > max(count.high, len(analysis.sides)):
                cause = "the corrections" if corrections else f"system {self.system}"
                warn(analysis.recording, f"{cause} gave more than the {count.high} speakers asked for")
        return replace(result, warnings=(*analysis.warnings, *warnings))

    def named_result(
        self, analysis: Analysis, labels: Sequence[np.ndarray], count: SpeakerCount
    ) -> Diarization:
        """`result`, with the names of enrolled people and of tracks."""
        result = self.result(analysis, labels, count)
        return named_after_tracks(self.name(result) if self.name else result, analysis)

    def label(
        self, analysis: Analysis, count: SpeakerCount, pins: Sequence[np.ndarray] | None = None
    ) -> list[np.ndarray]:
        """For each side, the speaker of each window, from 0.

        `count` is that of all sides together. `pins` has, for each side, the windows' given people.
        """

        def label_side(index: int, own_count: SpeakerCount) -> np.ndarray:
            workspace = analysis.sides[index].workspace(self.backend)
            own_pins = pins[index] if pins else np.full(len(workspace), FREE)
            people = len(set(own_pins.tolist()) - {FREE})
            own_count = SpeakerCount(
                max(own_count.low, people), own_count.high and max(own_count.high, people)
            )
            if people:
                workspace = workspace.with_pins(own_pins)
            try:
                labels = run_system(self.system, workspace, self.options, own_count)
            except SscdiarError as error:
                raise SscdiarError(f"{analysis.recording}: {error}") from error.__cause__
            if self.relabel and len(labels):
                labels = self.relabel(workspace, labels, own_count)
            return enforce_pins(workspace.prepared, labels, own_pins, own_count) if people else labels

        return share_count(analysis, label_side, count)

    def _corrected_labels(
        self, analysis: Analysis, labels: list[np.ndarray], count: SpeakerCount, pins: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        """Each side's `labels`, changed as the `pins` require. Other people change only if the count demands it."""
        again = self.label(analysis, count, pins)
        local = [
            changed_by_pins_alone(before, after, own_pins, np.diff(side.times)[:, 0])
            for side, before, after, own_pins in zip(analysis.sides, labels, again, pins, strict=True)
        ]
        speakers = sum(len(np.unique(own)) for own in local)
        return local if count.clamp(speakers) == speakers else again

    def result(self, analysis: Analysis, labels: Sequence[np.ndarray], count: SpeakerCount) -> Diarization:
        """The turns and voices that follow from each side's labels."""
        result = join_sides(
            [self._side_result(analysis, index, own, count) for index, own in enumerate(labels)]
        )
        if count.high == 1 and len(result.speakers) > 1:  # One person, who is heard on several channels.
            return result.renamed(dict.fromkeys(result.speakers, "1"))
        return result

    def _side_result(
        self, analysis: Analysis, index: int, labels: np.ndarray, count: SpeakerCount
    ) -> Diarization:
        """The turns and voices of one side, whose N windows have the N `labels`."""
        result = Diarization(
            analysis.recording,
            (),
            analysis.duration,
            analysis.model,
            self.system.name,
            segmentation=analysis.segmentation,
            fallbacks=analysis.fallbacks,
            quantised=analysis.quantised,
            missing_seconds=analysis.missing_seconds,
        )
        if len(labels) == 0:
            return result
        side = analysis.sides[index]
        workspace = side.workspace(self.backend)
        main, everyone = make_turns(workspace, labels, self.system)
        if self.frame_model:
            limits = count.around(int(labels.max()) + 1)
            (everyone,) = self.frame_model.refine(analysis.sound[index], [(everyone, limits)])
            everyone = with_confidence(workspace, labels, everyone)
            main = one_at_a_time(everyone)
        return replace(
            result,
            turns=tuple(main),
            all_turns=tuple(everyone),
            voices=describe_voices(workspace, everyone),
            channels={turn.speaker: side.channel for turn in everyone} if side.channel else {},
        )
