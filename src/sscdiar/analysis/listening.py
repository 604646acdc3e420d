"""From one side's audio to its speech, windows and embeddings."""

from dataclasses import replace

from sscdiar.analysis.embeddings import embed_between_dips, embed_uniformly
from sscdiar.analysis.options import FrontOptions
from sscdiar.analysis.segmenter import Segmenter
from sscdiar.analysis.side import Side
from sscdiar.analysis.speech import find_speech
from sscdiar.audio.recording import Recording
from sscdiar.core.timeline import Span
from sscdiar.embedding.extractor import Extractor
from sscdiar.speech.segmentation.activity import Segmentation
from sscdiar.speech.segments import cut_at_changes


def listen(
    recording: Recording,
    extractor: Extractor,
    segmenter: Segmenter | None,
    options: FrontOptions,
    given: list[Span] | None = None,
) -> Side:
    """Run the networks over the recording. Its speech is detected unless it is `given`."""
    segments, segmentation = find_speech(recording, given, options.vad, extractor.sample_rate, segmenter)
    return embed_segments(recording, segments, segmentation, extractor, options)


def side_of(
    recording: Recording,
    speech: list[Span],
    segmentation: Segmentation | None,
    extractor: Extractor,
    options: FrontOptions,
) -> Side:
    """The windows and embeddings of `speech` that was found already, and is not cut yet."""
    segments = cut_at_changes(segmentation, speech) if segmentation and speech else speech
    return embed_segments(recording, segments, segmentation, extractor, options)


def embed_segments(
    recording: Recording,
    segments: list[Span],
    segmentation: Segmentation | None,
    extractor: Extractor,
    options: FrontOptions,
) -> Side:
    """The side of these speech segments. Without a segmentation they get Kaldi's uniform windows."""
    if not segments:
        return Side.empty()
    if segmentation is None:
        return embed_uniformly(recording, segments, extractor, options)
    return replace(embed_between_dips(recording, segments, extractor), segmentation=segmentation)
