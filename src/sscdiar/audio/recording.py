"""One recording as the pipeline's steps read it: decoded once, unless it is too long to hold.

Finding the speech, embedding it and transcribing it each go over the audio. They all ask a `Recording` for blocks
or spans at the rate that they need, and do not know whether those come from memory or from the file.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from sscdiar.audio.reading import Audio, audio_info, check_overshoot, cut_spans, stream_audio
from sscdiar.core.progress import Progress, Reporter
from sscdiar.core.timeline import Span

# 70 minutes at 16 kHz. A longer recording is decoded again for each step, so that memory stays bounded.
_HELD_SAMPLES = 1 << 26


class Recording:
    """The mono sound of one recording, under its id. `channel` counts from 1, and None mixes the channels."""

    def __init__(
        self, source: Audio, id: str, channel: int | None = None, reporter: Reporter = False
    ) -> None:
        self.source = source
        self.id = id
        self.channel = channel
        self.reporter = reporter
        self._held: dict[int, list[np.ndarray]] = {}
        self._seconds: float | None = None

    def __str__(self) -> str:
        return str(self.source)

    def progress(self, task: str, total: float) -> Progress:
        return Progress(f"{self.id}: {task}", total, self.reporter)

    def release(self) -> None:
        """Free the decoded samples. They are decoded again if they are needed."""
        self._held = {}

    def stream(self, rate: int) -> Iterator[np.ndarray]:
        """Mono float32 blocks, decoded anew and not kept."""
        return stream_audio(self.source, rate, self.channel)

    def _decoded(self, rate: int) -> Iterator[np.ndarray]:
        """The blocks as they are decoded. They are held afterwards if the recording was short enough."""
        held = []
        samples = 0
        for block in self.stream(rate):
            samples += len(block)
            held.append(block)
            if samples > _HELD_SAMPLES:
                held.clear()
            yield block
        self._seconds = self._seconds or samples / rate
        if samples <= _HELD_SAMPLES:
            self._held = {rate: held}

    def blocks(self, rate: int, task: str = "") -> Iterator[np.ndarray]:
        """Mono float32 blocks, which the caller must not change. A `task` is shown with its progress."""
        blocks = self._held[rate] if rate in self._held else self._decoded(rate)
        if not (task and self.reporter):
            yield from blocks
            return
        with self.progress(
            task, self._seconds or audio_info(self.source, estimate=True).duration
        ) as progress:
            for block in blocks:
                yield block
                progress.advance(len(block) / rate)

    def spans(self, spans: Iterable[Span], rate: int) -> Iterator[np.ndarray]:
        """The samples of each span. Spans are sorted by start, and may overlap."""
        return cut_spans(self.blocks(rate), spans, rate, self.source)

    def duration(self, rate: int) -> float:
        """Its seconds. If no step has read it yet, it is read now, at the `rate` that the next one needs."""
        if self._seconds is None:
            for _ in self.blocks(rate, "reading"):
                pass
        return self._seconds or 0.0

    def check_within(self, spans: Iterable[Span], rate: int) -> None:
        """Refuse times that cannot belong to this audio. `rate` is as for `duration`."""
        duration = self.duration(rate)
        # Times that were marked on the whole recording go on past a cut, which has had its warning.
        for span in () if self.source.is_cut_off else spans:
            check_overshoot(self, span, duration)
