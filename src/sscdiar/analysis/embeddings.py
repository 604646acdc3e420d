"""The windows of the speech, and an embedding of each."""

from collections.abc import Iterator, Sequence

import numpy as np

from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Span
from sscdiar.embedding.extractor import Extractor
from sscdiar.speech.windows import WindowOptions, cut_windows

# Bounds the samples in memory when speech goes on for hours without a pause.
_WINDOWS_IN_A_PIECE = 128


def lay_windows(segments: Sequence[Span], options: WindowOptions) -> list[np.ndarray]:
    """Each segment's windows, as n x 2 seconds of the recording."""
    return [start + cut_windows(end - start, options) for start, end in segments]


def embed_windows(
    recording: Recording, windows: Sequence[np.ndarray], extractor: Extractor
) -> Iterator[np.ndarray]:
    """The embeddings of the windows of `lay_windows`, in order, some rows at a time."""
    parts = [part for own in windows for part in np.array_split(own, -(-len(own) // _WINDOWS_IN_A_PIECE))]
    spans = [(part[0, 0], part[-1, 1]) for part in parts]
    pieces = zip(
        recording.spans(spans, extractor.sample_rate), (part - part[0, 0] for part in parts), strict=True
    )
    with recording.progress("embedding", sum(map(len, parts))) as progress:
        for (start, end), embeddings in zip(spans, extractor.embed(pieces), strict=True):
            if not (np.isfinite(embeddings).all() and embeddings.any(axis=1).all()):
                raise SscdiarError(
                    f"{recording}: the model {extractor.name} gives a NaN or zero embedding "
                    f"between {start:.2f} and {end:.2f} s; use another model"
                )
            yield embeddings
            progress.advance(len(embeddings))
