"""The second half of diarization: from an `Analysis` to who spoke when."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from sscdiar.analysis.analysis import Analysis
from sscdiar.annotations.diarization import Diarization
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.options import ClusterOptions
from sscdiar.clustering.systems import run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import one_at_a_time
from sscdiar.core.warnings import collected_warnings, warn
from sscdiar.decision.channels import join_sides, share_count
from sscdiar.decision.turns import make_turns
from sscdiar.decision.voiceprints import describe_voices

if TYPE_CHECKING:
    from sscdiar.decision.resegment import FrameModel


@dataclass(frozen=True)
class Decider:
    """A system and its settings, which are checked already.

    `decide` is `label` and then `result`. Callers that keep the labels, or have their own, call the two apart.
    `relabel` may improve the system's labels from outside knowledge, such as enrolled voices.
    """

    system: str
    options: ClusterOptions
    backend: Backend = field(default_factory=Backend)
    frame_model: "FrameModel | None" = None
    relabel: Callable[[Workspace, np.ndarray, SpeakerCount], np.ndarray] | None = None

    def decide(self, analysis: Analysis, count: SpeakerCount) -> Diarization:
        """Who spoke when, with as many speakers as `count` allows."""
        with collected_warnings() as warnings:
            result = self.result(analysis, self.label(analysis, count), count)
            if not result.turns:
                warn(analysis.recording, "has no speech, so its result is empty")
        return replace(result, warnings=(*analysis.warnings, *warnings))

    def label(self, analysis: Analysis, count: SpeakerCount) -> list[np.ndarray]:
        """For each side, the speaker of each window, from 0. `count` is that of all sides together."""

        def too_few(found: int) -> None:
            warn(analysis.recording, f"only {found} voices could be told apart, so the rest are placeholders")

        def label_side(index: int, own_count: SpeakerCount) -> np.ndarray:
            workspace = analysis.sides[index].workspace(self.backend)
            labels = run_system(self.system, workspace, self.options, own_count, too_few)
            return self.relabel(workspace, labels, own_count) if self.relabel and len(labels) else labels

        return share_count(analysis.recording, [len(side) for side in analysis.sides], label_side, count)

    def result(self, analysis: Analysis, labels: Sequence[np.ndarray], count: SpeakerCount) -> Diarization:
        """The turns and voices that follow from each side's labels."""
        result = join_sides(
            [self._side_result(analysis, index, own, count) for index, own in enumerate(labels)]
        )
        if 0 < len(result.speakers) < count.low:
            warn(
                analysis.recording,
                f"only {len(result.speakers)} of the {count.low} speakers asked for could be told apart; "
                "check the number, or leave it out",
            )
        return result

    def _side_result(
        self, analysis: Analysis, index: int, labels: np.ndarray, count: SpeakerCount
    ) -> Diarization:
        result = Diarization(
            analysis.recording,
            (),
            analysis.duration,
            analysis.model,
            self.system,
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
            main = one_at_a_time(everyone)
        return replace(
            result,
            turns=tuple(main),
            all_turns=tuple(everyone),
            voices=describe_voices(workspace, everyone),
            channels={turn.speaker: side.channel for turn in everyone} if side.channel else {},
        )
