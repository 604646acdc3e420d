"""The windows of the speech, and an embedding of each.

A window is a short stretch of speech that is taken to have one speaker, and its embedding is a vector that
describes that voice. There are two ways to lay the windows: Kaldi's, of one length and overlapping, and ours, which
follows the segmentation network. The audio streams through, so only a few stretches are in memory at once.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sscdiar.analysis.side import Side
from sscdiar.analysis.spectrum import lacks_high_band, power_spectra, timbre
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Span
from sscdiar.embedding.extractor import Extractor, Piece
from sscdiar.speech.segments import cut_at_dips
from sscdiar.speech.windows import WindowOptions, cut_windows

# Bounds the samples in memory when speech goes on for hours without a pause.
_WINDOWS_IN_A_PIECE = 128
_NOISE_SECONDS = 1.0
_noise_embeddings: WeakKeyDictionary[Extractor, np.ndarray] = WeakKeyDictionary()


class _Stretch(NamedTuple):
    """Some speech: its start in the recording, its samples, and its windows as n x 2 seconds from that start."""

    start: float
    samples: np.ndarray
    windows: np.ndarray


def lay_windows(segments: Sequence[Span], options: WindowOptions) -> list[np.ndarray]:
    """Each segment's uniform windows, as n x 2 seconds of the recording."""
    return [start + cut_windows(end - start, options) for start, end in segments]


def _stretches(recording: Recording, windows: Sequence[np.ndarray], rate: int) -> Iterator[_Stretch]:
    """The speech under each group of windows, read in one pass over the recording."""
    groups = [group for own in windows for group in np.array_split(own, -(-len(own) // _WINDOWS_IN_A_PIECE))]
    spans = [(group[0, 0], group[-1, 1]) for group in groups]
    for group, samples in zip(groups, recording.spans(spans, rate), strict=True):
        yield _Stretch(group[0, 0], samples, group - group[0, 0])


def _embedded(
    recording: Recording,
    stretches: Iterable[_Stretch],
    seconds: float,
    embed: Callable[[Iterable[Piece]], Iterator[np.ndarray]],
    model: str,
) -> Iterator[tuple[_Stretch, np.ndarray]]:
    """Each stretch with what `embed` makes of it, checked. The stretches last `seconds` in all."""
    # The extractor reads some stretches ahead of the one that it answers for.
    waiting: deque[_Stretch] = deque()

    def pieces() -> Iterator[Piece]:
        for stretch in stretches:
            waiting.append(stretch)
            yield stretch.samples, stretch.windows

    done = 0.0
    with recording.progress("embedding", round(seconds)) as progress:
        for embeddings in embed(pieces()):
            stretch = waiting.popleft()
            length = float(stretch.windows[-1, 1])
            if not (np.isfinite(embeddings).all() and embeddings.any(axis=-1).all()):
                raise SscdiarError(
                    f"{recording}: the model {model} gives a NaN or zero embedding "
                    f"between {stretch.start:.2f} and {stretch.start + length:.2f} s; use another model"
                )
            yield stretch, embeddings
            progress.advance(round(min(done + length, seconds)) - round(min(done, seconds)))
            done += length


def _length(windows: Sequence[np.ndarray]) -> float:
    return float(sum(own[-1, 1] - own[0, 0] for own in windows))


def embed_windows(
    recording: Recording, windows: Sequence[np.ndarray], extractor: Extractor
) -> Iterator[np.ndarray]:
    """The embeddings of the windows of `lay_windows`, in order, some rows at a time."""
    stretches = _stretches(recording, windows, extractor.sample_rate)
    for _, embeddings in _embedded(recording, stretches, _length(windows), extractor.embed, extractor.name):
        yield embeddings


def _noise_embedding(extractor: Extractor) -> np.ndarray:
    """What the model makes of a steady hiss. It is computed once, since a stream needs it at every step."""
    if extractor not in _noise_embeddings:
        hiss = np.random.default_rng(0).normal(0, 0.05, round(_NOISE_SECONDS * extractor.sample_rate))
        (found,) = extractor.embed([(hiss.astype(np.float32), np.array([[0, _NOISE_SECONDS]]))])
        # A model that fails on it has no such part to remove.
        _noise_embeddings[extractor] = np.nan_to_num(found[0], posinf=0, neginf=0)
    return _noise_embeddings[extractor]


def _as_side(embedded: Iterable[tuple[_Stretch, np.ndarray]], extractor: Extractor) -> Side:
    """Embeddings that are n x (1 + P) x D have each window's own first, and then those of its P parts."""
    rate = extractor.sample_rate
    times = []
    embeddings = []
    narrowband = []
    timbres = []
    # The parts are most of an analysis, and a list of them would take twice their memory to join.
    parts = bytearray()
    for stretch, found in embedded:
        times.append(stretch.start + stretch.windows)
        for first, last in (stretch.windows * rate).astype(int):
            spectra = power_spectra(stretch.samples[first:last])
            narrowband.append(lacks_high_band(spectra, rate))
            timbres.append(timbre(spectra, rate))
        embeddings.append(found if found.ndim == 2 else found[:, 0].copy())
        if found.ndim == 3:
            peaks = np.abs(found[:, 1:]).max(axis=2, keepdims=True)
            parts += np.rint(127 * found[:, 1:] / peaks).astype(np.int8).tobytes()
    joined = np.concatenate(embeddings)
    shaped = np.frombuffer(parts, np.int8).reshape(len(joined), -1, joined.shape[1]) if parts else None
    return Side(
        np.concatenate(times).round(3),
        joined,
        narrowband=np.array(narrowband),
        parts=shaped,
        timbres=np.array(timbres),
        noise=_noise_embedding(extractor),
    )


def embed_uniformly(
    recording: Recording, segments: Sequence[Span], extractor: Extractor, options: WindowOptions
) -> Side:
    """Kaldi's overlapping windows of the speech `segments`, of which there is at least one."""
    windows = lay_windows(segments, options)
    stretches = _stretches(recording, windows, extractor.sample_rate)
    return _as_side(
        _embedded(recording, stretches, _length(windows), extractor.embed, extractor.name), extractor
    )


def embed_between_dips(recording: Recording, segments: Sequence[Span], extractor: Extractor) -> Side:
    """Windows that do not overlap, for `segments` that the segmentation network has cut where the voices change."""
    rate = extractor.sample_rate
    stretches = (
        _Stretch(start, samples, cut_at_dips(samples, rate, end - start))
        for (start, end), samples in zip(segments, recording.spans(segments, rate), strict=True)
    )
    seconds = sum(end - start for start, end in segments)
    embed = getattr(extractor, "embed_with_parts", extractor.embed)
    return _as_side(_embedded(recording, stretches, seconds, embed, extractor.name), extractor)
