"""The way from one recording to its turns: speech, windows, embeddings, labels.

The audio is read twice, in blocks: for its speech and length, and then for the windows.
"""

import dataclasses
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.audio.reading import AudioSource, Samples, audio_info, check_overshoot, read_spans, stream_audio
from sscdiar.backend.model import Backend
from sscdiar.clustering.count import SpeakerCount
from sscdiar.clustering.systems import decided_spans, run_system
from sscdiar.clustering.workspace import Workspace
from sscdiar.core.errors import SscdiarError
from sscdiar.core.progress import Progress
from sscdiar.core.timeline import Span, Turn, merge_spans, turns_from_labels
from sscdiar.embedding.extractor import Extractor
from sscdiar.kaldi.backend_dir import read_backend
from sscdiar.pipeline.options import DiarizeOptions
from sscdiar.speech.silero import SAMPLE_RATE, speech_probabilities, speech_spans
from sscdiar.speech.windows import WindowOptions, cut_windows

logger = logging.getLogger(__name__)

# Bounds the samples in memory when speech goes on for hours without a pause.
_WINDOWS_IN_A_PIECE = 128
# Windows are halved, down to this many seconds, while there are fewer than the speakers asked for.
_SHORTEST_WINDOW = 0.3


def load_backend(folder: Path | None, system: str) -> Backend:
    """The back end in `folder`, or none. A system that cannot run with it fails now, before the long work."""
    backend = Backend() if folder is None else read_backend(folder)
    run_system(
        system, Workspace(np.zeros((0, 1)), np.zeros((0, 2)), backend), DiarizeOptions(), SpeakerCount()
    )
    return backend


class _Stretch(NamedTuple):
    """Audio that is read as one piece, and its windows in seconds of the recording."""

    span: Span
    windows: np.ndarray


def _cut(speech: list[Span], options: WindowOptions, speakers: int) -> list[_Stretch]:
    stretches = []
    for start, end in speech:
        windows = start + cut_windows(end - start, options)
        for part in np.array_split(windows, -(-len(windows) // _WINDOWS_IN_A_PIECE)):
            stretches.append(_Stretch((part[0, 0], part[-1, 1]), part))
    if sum(len(one.windows) for one in stretches) < speakers and options.window / 2 >= _SHORTEST_WINDOW:
        halved = (value / 2 for value in (options.window, options.period, options.min_segment))
        return _cut(speech, WindowOptions(*halved), speakers)
    return stretches


def _counted(blocks: Iterable[np.ndarray], rate: int, progress: Progress) -> Iterator[np.ndarray]:
    for block in blocks:
        yield block
        progress.advance(len(block) / rate)


@dataclass(frozen=True)
class Pipeline:
    """Everything that is the same for each recording of a batch."""

    extractor: Extractor
    system: str
    backend: Backend
    options: DiarizeOptions
    count: SpeakerCount
    channel: int | None = None
    show_progress: bool = False

    def _speech(
        self, source: AudioSource | Samples, name: str, given: list[Span] | None
    ) -> tuple[list[Span], float]:
        """The speech within the audio, in whole milliseconds as the RTTM will have it, and the audio's seconds."""
        info = audio_info(source, estimate=True)
        rate, task = (SAMPLE_RATE, "finding speech") if given is None else (info.sample_rate, "reading")
        with Progress(f"{name}: {task}", info.duration, self.show_progress) as progress:
            blocks = _counted(stream_audio(source, rate, self.channel), rate, progress)
            if given is None:
                probabilities, duration = speech_probabilities(blocks)
                return speech_spans(probabilities, duration, self.options.vad), duration
            duration = sum(map(len, blocks)) / rate
        for span in given:
            check_overshoot(source, span, duration)
        return merge_spans((round(start, 3), round(min(end, duration), 3)) for start, end in given), duration

    def _embed(self, source: AudioSource | Samples, name: str, stretches: list[_Stretch]) -> np.ndarray:
        samples = read_spans(
            source, [one.span for one in stretches], self.extractor.sample_rate, self.channel
        )
        pieces = zip(samples, (one.windows - one.span[0] for one in stretches), strict=True)
        found, total = [], sum(len(one.windows) for one in stretches)
        with Progress(f"{name}: embedding", total, self.show_progress) as progress:
            for stretch, embeddings in zip(stretches, self.extractor.embed(pieces), strict=True):
                if not (np.isfinite(embeddings).all() and embeddings.any(axis=1).all()):
                    raise SscdiarError(
                        f"{source}: the model {self.extractor.name} gives a NaN or zero embedding "
                        f"between {stretch.span[0]:.2f} and {stretch.span[1]:.2f} s; use another model"
                    )
                self.backend.check(embeddings.shape[1])
                found.append(embeddings)
                progress.advance(len(embeddings))
        return np.concatenate(found)

    def run(
        self, source: AudioSource | Samples, recording: str, speech: list[Span] | None = None
    ) -> Diarization:
        """Diarize one recording. Its speech is detected unless `speech` gives it."""
        speech, duration = self._speech(source, recording, speech)
        result = Diarization(recording, (), duration, self.extractor.name, self.system)
        if not speech:
            logger.warning("%s: has no speech, so its result is empty", source)
            return result
        stretches = _cut(speech, self.options, self.count.low)
        times = np.concatenate([one.windows for one in stretches])
        if len(times) < self.count.low:
            logger.warning(
                "%s: has too little speech for %d speakers; giving %d", source, self.count.low, len(times)
            )
        workspace = Workspace(self._embed(source, recording, stretches), times, self.backend)
        labels = run_system(self.system, workspace, self.options, self.count)
        spans = decided_spans(self.system, workspace, labels)
        turns = (Turn(round(a, 3), round(b, 3), who) for a, b, who in turns_from_labels(spans, labels))
        return dataclasses.replace(result, turns=tuple(turns))
