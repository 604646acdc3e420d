"""From one side's audio to its speech, windows and embeddings."""

import numpy as np

from sscdiar.analysis.bandwidth import is_narrowband
from sscdiar.analysis.embeddings import embed_windows, lay_windows
from sscdiar.analysis.options import FrontOptions
from sscdiar.analysis.segmenter import Segmenter
from sscdiar.analysis.side import Side
from sscdiar.analysis.speech import find_speech
from sscdiar.audio.recording import Recording
from sscdiar.core.timeline import Span
from sscdiar.embedding.extractor import Extractor
from sscdiar.speech.segments import SEGMENT_WINDOWS


def listen(
    recording: Recording,
    extractor: Extractor,
    segmenter: Segmenter | None,
    options: FrontOptions,
    given: list[Span] | None = None,
) -> Side:
    """Run the networks over the recording. Its speech is detected unless it is `given`."""
    rate = extractor.sample_rate
    speech, segmentation = find_speech(recording, given, options.vad, rate, segmenter)
    if not speech:
        return Side(np.zeros((0, 2)), np.zeros((0, 1), np.float32))
    windows = lay_windows(speech, SEGMENT_WINDOWS if segmentation else options)
    embeddings = np.concatenate(list(embed_windows(recording, windows, extractor)))
    times = np.concatenate(windows).round(3)
    return Side(times, embeddings, segmentation, is_narrowband(recording, times, rate))
