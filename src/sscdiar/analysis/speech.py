"""Where the speech is, and with a segmentation network also where its voices change."""

from typing import NamedTuple

from sscdiar.analysis.segmenter import Segmenter
from sscdiar.audio.recording import Recording
from sscdiar.core.timeline import Span, merge_spans
from sscdiar.speech import silero
from sscdiar.speech.segmentation.activity import Segmentation
from sscdiar.speech.segmentation.detection import speech_in
from sscdiar.speech.segmentation.loudness import PowerMeter
from sscdiar.speech.segments import cut_at_changes


class Speech(NamedTuple):
    """Segments in whole milliseconds. With a segmentation they are short, and touch where speech goes on."""

    segments: list[Span]
    segmentation: Segmentation | None = None


def _within(recording: Recording, given: list[Span], rate: int) -> list[Span]:
    """Speech that the user gave, checked against the audio, cut to its end, and in whole milliseconds."""
    recording.check_within(given, rate)
    duration = recording.duration(rate)
    return merge_spans((round(start, 3), round(min(end, duration), 3)) for start, end in given)


def find_speech(
    recording: Recording,
    given: list[Span] | None,
    options: silero.SpeechOptions,
    rate: int,
    segmenter: Segmenter | None = None,
) -> Speech:
    """The `given` or detected speech within the audio.

    With a `segmenter`, its network detects the speech. It also runs when the speech is given, since it tells where
    the voices change and overlap. Without one, Silero detects the speech under the `options`. `rate` is the speaker
    model's sample rate, at which the audio is decoded if only its length is needed.
    """
    if segmenter is None:
        if given is None:
            blocks = recording.blocks(silero.SAMPLE_RATE, "finding speech")
            return Speech(silero.detect_speech(blocks, options))
        return Speech(_within(recording, given, rate))
    network = segmenter.network
    layout = network.layout
    meter = PowerMeter(layout.hop_samples)
    segmentation = network.segment(meter.measuring(recording.blocks(layout.sample_rate, "finding speech")))
    if given is None:
        spans = speech_in(segmentation, meter.powers, recording.duration(layout.sample_rate))
    else:
        spans = _within(recording, given, rate)
    return Speech(cut_at_changes(segmentation, spans) if spans else [], segmentation)
