"""The one way in for audio: any supported file or `command |`, as mono float32 blocks at a chosen rate.

Full scale is 1, so that 16-bit samples times 32768 are exactly the numbers that Kaldi reads.
"""

import shutil
import struct
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO, NamedTuple

import numpy as np
import soxr

from sscdiar.audio import lossless, sphere
from sscdiar.audio.sizes import has_true_length
from sscdiar.audio.source import Archived, Audio, AudioSource, OpenFile, Samples, open_bytes
from sscdiar.audio.track import BLOCK_FRAMES, Track, check_limits, damaged
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe
from sscdiar.core.timeline import Span

__all__ = ["Archived", "Audio", "AudioSource", "OpenFile", "Samples"]

Readable = Audio | AudioSource | Samples | OpenFile

# How far a span may end past the audio, in seconds: the default of Kaldi's extract-segments.
MAX_OVERSHOOT = 0.5
# Float files are sometimes scaled like 16-bit or 32-bit integers, but nothing sane is beyond that.
_MAX_SAMPLE = 2.0**32


class AudioInfo(NamedTuple):
    sample_rate: int
    channels: int
    duration: float


def _audio(source: Readable) -> Audio:
    return source if isinstance(source, Audio) else Audio(source)


def _decode(audio: Audio, stack: ExitStack) -> Track:
    source = audio.source
    if isinstance(source, Samples):
        frames, channels = source.values.shape
        blocks = (source.values[start : start + BLOCK_FRAMES] for start in range(0, frames, BLOCK_FRAMES))
        return Track(source.sample_rate, channels, frames, True, blocks)
    file, piped = stack.enter_context(open_bytes(source)), isinstance(source, Pipe)
    head = file.read(12)
    file.seek(0)
    if not head:
        raise SscdiarError(f"{source}: is empty; copy or convert it again")
    if head.startswith(sphere.MAGIC):
        return sphere.open_sphere(file, source, piped)
    sized = has_true_length(file, source, piped)
    if sized and head.startswith(lossless.MAGICS):
        track = stack.enter_context(lossless.open_lossless(file, source))
        if track is not None:
            return track
    from sscdiar.audio.media import open_media  # FFmpeg takes a while to load.

    return stack.enter_context(open_media(file, source, ignore_wav_length=not sized and head[8:] == b"WAVE"))


@contextmanager
def _open(source: Readable) -> Iterator[Track]:
    with ExitStack() as stack:
        track = _decode(_audio(source), stack)
        check_limits(source, track.sample_rate, track.channels, track.frames if track.exact else 0)
        yield track


def audio_info(source: Readable, estimate: bool = False) -> AudioInfo:
    """The rate, channels and seconds. Lossy formats are decoded to count them, unless an `estimate` will do."""
    with _open(source) as track:
        frames = track.frames if track.exact or estimate else sum(len(block) for block in track.blocks)
        return AudioInfo(track.sample_rate, track.channels, frames / track.sample_rate)


def _mono(track: Track, source: Audio, channel: int | None) -> Iterator[np.ndarray]:
    if channel is not None and not 1 <= channel <= track.channels:
        raise SscdiarError(f"{source}: has no channel {channel}; choose from 1 to {track.channels}")
    mixing = channel is None and track.channels > 1
    if mixing:
        source.warn(f"mixing its {track.channels} channels into one; choose a channel to use it alone")
    done, energy, mixed_energy = 0, 0.0, 0.0
    for block in track.blocks:
        used = block if mixing else block[:, (channel or 1) - 1]
        if not (np.abs(used) <= _MAX_SAMPLE).all():
            raise damaged(source, f"it has NaN or infinite samples after {done / track.sample_rate:.0f} s")
        done += len(block)
        check_limits(source, track.sample_rate, track.channels, done)
        if mixing:
            used = sum(block.T[1:], block[:, 0])
            energy += float(np.square(block).sum())
            mixed_energy += float(np.square(used).sum())
            used /= np.float32(track.channels)
        yield np.ascontiguousarray(used)
    # The sum of unrelated channels has the energy of them all.
    if mixed_energy < energy / 10:
        source.warn("its channels have opposite phase, and cancel when mixed; choose one channel")


def stream_audio(source: Readable, rate: int, channel: int | None = None) -> Iterator[np.ndarray]:
    """The recording at `rate`, in mono float32 blocks. Channels count from 1, and None averages them."""
    with _open(source) as track:
        blocks = _mono(track, _audio(source), channel)
        if track.sample_rate == rate:
            yield from blocks
            return
        resampler = soxr.ResampleStream(track.sample_rate, rate, 1, dtype="float32")
        for block in blocks:
            yield resampler.resample_chunk(block)
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def stream_channels(source: Readable, rate: int) -> Iterator[np.ndarray]:
    """The recording at `rate`, in float32 blocks of frames x channels."""
    with _open(source) as track:
        if track.sample_rate == rate:
            yield from track.blocks
            return
        resampler = soxr.ResampleStream(track.sample_rate, rate, track.channels, dtype="float32")
        for block in track.blocks:
            yield resampler.resample_chunk(np.ascontiguousarray(block))
        yield resampler.resample_chunk(np.zeros((0, track.channels), np.float32), last=True)


def read_audio(source: Readable, rate: int, channel: int | None = None) -> np.ndarray:
    """All of `stream_audio` in one array."""
    return np.concatenate([np.zeros(0, np.float32), *stream_audio(source, rate, channel)])


def check_overshoot(source: object, span: Span, duration: float) -> None:
    if span[1] > duration + MAX_OVERSHOOT:
        raise SscdiarError(
            f"{source}: lasts {duration:.2f} s, but has a segment from {span[0]:.2f} to {span[1]:.2f} s; "
            "check that the times belong to this audio"
        )


def read_spans(
    source: Readable, spans: Iterable[Span], rate: int, channel: int | None = None
) -> Iterator[np.ndarray]:
    """The samples of each span, in one pass. Spans are sorted by start, and may overlap.

    One that ends up to `MAX_OVERSHOOT` past the audio is clipped, which can leave it empty.
    """
    return cut_spans(stream_audio(source, rate, channel), spans, rate, source)


def cut_spans(
    blocks: Iterator[np.ndarray], spans: Iterable[Span], rate: int, source: object
) -> Iterator[np.ndarray]:
    """As `read_spans`, from blocks that are decoded already. `source` names them in errors."""
    held: deque[tuple[int, np.ndarray]] = deque()  # Blocks, each with the index of its first sample.
    done = previous = 0
    for span in spans:
        first, last = (int(time * rate + 0.5) for time in span)
        if first < previous:
            raise ValueError("spans must be sorted by start")
        previous = first
        while held and held[0][0] + len(held[0][1]) <= first:
            held.popleft()
        while done < last and (block := next(blocks, None)) is not None:
            if done + len(block) > first:
                held.append((done, block))
            done += len(block)
        if done < last:
            check_overshoot(source, span, done / rate)
        parts = (block[max(first - start, 0) : last - start] for start, block in held if start < last)
        yield np.concatenate([np.zeros(0, np.float32), *parts])


def write_wav(stream: BinaryIO, source: Readable, rate: int, channel: int | None = None) -> None:
    """Write the recording as 16-bit mono WAV with true sizes, or nothing if it does not decode."""
    with tempfile.TemporaryFile() as samples:
        for block in stream_audio(source, rate, channel):
            samples.write(np.rint(block * 32768).clip(-32768, 32767).astype("<i2").tobytes())
        size = samples.tell()
        riff_size, data_size = (min(value, 0xFFFFFFFF) for value in (size + 36, size))
        stream.write(struct.pack("<4sI4s", b"RIFF", riff_size, b"WAVE"))
        stream.write(struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, rate, 2 * rate, 2, 16))
        stream.write(struct.pack("<4sI", b"data", data_size))
        samples.seek(0)
        shutil.copyfileobj(samples, stream)
