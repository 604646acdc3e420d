"""Step 1: where the speech is."""

from sscdiar.audio.reading import check_overshoot
from sscdiar.core.timeline import Span, merge_spans
from sscdiar.pipeline.recording import Recording
from sscdiar.speech import silero


def find_speech(
    recording: Recording, given: list[Span] | None, options: silero.SpeechOptions, rate: int
) -> list[Span]:
    """The `given` or detected speech within the audio, in whole milliseconds as the RTTM will have it.

    `rate` is the extractor's: given speech needs only the audio's length, which any rate tells.
    """
    if given is None:
        return silero.detect_speech(recording.blocks(silero.SAMPLE_RATE, "finding speech"), options)
    duration = recording.duration(rate)
    for span in given:
        check_overshoot(recording, span, duration)
    return merge_spans((round(start, 3), round(min(end, duration), 3)) for start, end in given)
