"""The way from one recording to who said what. The recipe's steps call the same functions, over files."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.guided.overlap import with_overlap
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Span, one_at_a_time
from sscdiar.embedding.extractor import Extractor
from sscdiar.pipeline.channels import join_sides, share_count, sides_of
from sscdiar.pipeline.embeddings import embed_windows, lay_windows
from sscdiar.pipeline.labels import label_windows, make_turns
from sscdiar.pipeline.names.known import KnownVoices
from sscdiar.pipeline.names.voiceprints import describe_voices, is_narrowband, window_prints
from sscdiar.pipeline.options import DiarizeOptions
from sscdiar.pipeline.recording import Recording
from sscdiar.pipeline.segmenter import Segmenter
from sscdiar.pipeline.speech import find_speech
from sscdiar.pipeline.words.steps import with_words
from sscdiar.pipeline.words.whisper import Whisper
from sscdiar.speech.segments import SEGMENT_WINDOWS

if TYPE_CHECKING:
    from sscdiar.pipeline.resegment import FrameModel

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pipeline:
    """The models and settings, which are loaded and checked already."""

    extractor: Extractor
    system: str
    backend: Backend
    options: DiarizeOptions
    frame_model: "FrameModel | None" = None
    segmenter: Segmenter | None = None
    known: KnownVoices | None = None
    whisper: Whisper | None = None
    exclusive: bool = False

    def run(
        self,
        recording: Recording,
        count: SpeakerCount,
        speech: list[Span] | None = None,
        passages: Sequence[Passage] | None = None,
        each_channel: bool = False,
    ) -> Diarization:
        """Diarize one recording. Its `speech` is detected, and its `passages` transcribed, unless they are given."""
        sides = sides_of(recording, each_channel)
        heard = [self.listen(side, speech, count.low if len(sides) == 1 else 1) for side in sides]
        labels = share_count(
            recording, list(map(len, heard)), lambda n, own: self.label(sides[n], heard[n], own), count
        )
        found = [self.turns(*side, count) for side in zip(sides, heard, labels, strict=True)]
        if passages is None and (whisper := self.whisper):
            found = [with_words(r, whisper.transcribe(side, r)) for side, r in zip(sides, found, strict=True)]
        result = join_sides(found)
        result = replace(
            result, recording=recording.id, segmentation=self.segmenter.name if self.segmenter else None
        )
        if not result.turns:
            logger.warning("%s: has no speech, so its result is empty", recording)
        if self.known:
            result = self.known.name(result)
        if passages is not None:
            result = with_words(result, passages)
        return replace(result, all_turns=result.turns) if self.exclusive else result

    def listen(self, recording: Recording, given: list[Span] | None, fewest: int) -> Workspace:
        """Audio to speech, windows and embeddings: nearly all of the work."""
        rate = self.extractor.sample_rate
        speech, segmentation = find_speech(recording, given, self.options.vad, rate, self.segmenter)
        if not speech:
            return Workspace(np.zeros((0, 1)), np.zeros((0, 2)), self.backend)
        windows = lay_windows(speech, SEGMENT_WINDOWS if segmentation else self.options, fewest)
        embeddings = np.concatenate(list(embed_windows(recording, windows, self.extractor)))
        return Workspace(embeddings, np.concatenate(windows).round(3), self.backend, segmentation)

    def label(self, recording: Recording, workspace: Workspace, count: SpeakerCount) -> np.ndarray:
        """Embeddings to labels."""
        labels = label_windows(recording, workspace, self.system, self.options, count)
        if self.known and len(labels):
            narrowband = is_narrowband(recording, workspace, self.extractor.sample_rate)
            labels = self.known.correct(window_prints(workspace, narrowband), labels, count)
        return labels

    def turns(
        self, recording: Recording, workspace: Workspace, labels: np.ndarray, count: SpeakerCount
    ) -> Diarization:
        """Labels to turns, and each speaker's voice."""
        rate = self.extractor.sample_rate
        result = Diarization(recording.id, (), recording.duration(rate), self.extractor.name, self.system)
        if len(labels) == 0:
            return result
        turns = make_turns(workspace, labels, self.system)
        everyone = with_overlap(workspace, labels, turns)
        if self.frame_model:
            (everyone,) = self.frame_model.refine(
                recording, [(everyone, count.around(int(labels.max()) + 1))]
            )
            turns = one_at_a_time(everyone)
        voices = describe_voices(workspace, everyone, is_narrowband(recording, workspace, rate))
        return replace(result, turns=tuple(turns), all_turns=tuple(everyone), voices=voices)
