"""The way from one recording to its turns. The recipe's steps call the same functions, over files."""

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.guided.overlap import with_overlap
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.timeline import Span
from sscdiar.embedding.extractor import Extractor
from sscdiar.pipeline.embeddings import embed_windows, lay_windows
from sscdiar.pipeline.labels import label_windows, make_turns
from sscdiar.pipeline.options import DiarizeOptions
from sscdiar.pipeline.recording import Recording
from sscdiar.pipeline.segmenter import Segmenter
from sscdiar.pipeline.speech import find_speech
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

    def run(self, recording: Recording, count: SpeakerCount, given: list[Span] | None = None) -> Diarization:
        """Diarize one recording. Its speech is detected unless it is `given`."""
        rate = self.extractor.sample_rate
        speech, segmentation = find_speech(recording, given, self.options.vad, rate, self.segmenter)
        result = Diarization(recording.id, (), recording.duration(rate), self.extractor.name, self.system)
        result = replace(result, segmentation=self.segmenter.name if self.segmenter else None)
        if not speech:
            logger.warning("%s: has no speech, so its result is empty", recording)
            return result
        windows = lay_windows(speech, SEGMENT_WINDOWS if segmentation else self.options, count.low)
        embeddings = np.concatenate(list(embed_windows(recording, windows, self.extractor)))
        workspace = Workspace(embeddings, np.concatenate(windows), self.backend, segmentation)
        labels = label_windows(recording, workspace, self.system, self.options, count)
        turns = make_turns(workspace, labels, self.system)
        if self.frame_model:
            (turns,) = self.frame_model.refine(recording, [(turns, count)])
        return replace(result, turns=tuple(turns), all_turns=tuple(with_overlap(workspace, labels, turns)))
