"""The one way in for audio: any supported file or `command |`, as mono float32 blocks at a chosen rate.

Full scale is 1, so that 16-bit samples times 32768 are exactly the numbers that Kaldi reads.
"""

import logging
import shutil
import stat
import struct
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soxr

from sscdiar.audio import lossless, sphere
from sscdiar.audio.sizes import has_true_length
from sscdiar.audio.track import BLOCK_FRAMES, Track, check_limits, damaged
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe
from sscdiar.core.timeline import Span

logger = logging.getLogger(__name__)

AudioSource = Path | Pipe

# How far a span may end past the audio, in seconds: the default of Kaldi's extract-segments.
MAX_OVERSHOOT = 0.5
# Float files are sometimes scaled like 16-bit or 32-bit integers, but nothing sane is beyond that.
_MAX_SAMPLE = 2.0**32


@dataclass(frozen=True, eq=False)
class Samples:
    """Audio that is already in memory: frames x channels, float32."""

    values: np.ndarray
    sample_rate: int

    def __str__(self) -> str:
        return "the audio array"


class AudioInfo(NamedTuple):
    sample_rate: int
    channels: int
    duration: float


def _open_file(source: AudioSource, stack: ExitStack) -> BinaryIO:
    # Unbuffered, since libsndfile moves the descriptor's position too.
    if isinstance(source, Pipe):
        file = stack.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        source.run_into(file)
        return file
    try:
        if not stat.S_ISREG(source.stat().st_mode):
            raise SscdiarError(f"{source}: is not a regular file; give the path of an audio file")
        return stack.enter_context(source.open("rb", buffering=0))
    except OSError as error:
        raise SscdiarError(f"{source}: {error.strerror}; check the path") from None


def _decode(source: AudioSource | Samples, stack: ExitStack) -> Track:
    if isinstance(source, Samples):
        frames, channels = source.values.shape
        blocks = (source.values[start : start + BLOCK_FRAMES] for start in range(0, frames, BLOCK_FRAMES))
        return Track(source.sample_rate, channels, frames, True, blocks)
    file, piped = _open_file(source, stack), isinstance(source, Pipe)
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
def _open(source: AudioSource | Samples) -> Iterator[Track]:
    with ExitStack() as stack:
        track = _decode(source, stack)
        check_limits(source, track.sample_rate, track.channels, track.frames if track.exact else 0)
        yield track


def audio_info(source: AudioSource | Samples, estimate: bool = False) -> AudioInfo:
    """The rate, channels and seconds. Lossy formats are decoded to count them, unless an `estimate` will do."""
    with _open(source) as track:
        frames = track.frames if track.exact or estimate else sum(len(block) for block in track.blocks)
        return AudioInfo(track.sample_rate, track.channels, frames / track.sample_rate)


@lru_cache(maxsize=1)  # Several passes over one recording say it once.
def _announce_mixing(name: str, channels: int) -> None:
    logger.warning("%s: mixing its %d channels into one; choose a channel to use it alone", name, channels)


@lru_cache(maxsize=1)
def _announce_cancelling(name: str) -> None:
    logger.warning("%s: its channels have opposite phase, and cancel when mixed; choose one channel", name)


def _mono(track: Track, source: object, channel: int | None) -> Iterator[np.ndarray]:
    if channel is not None and not 1 <= channel <= track.channels:
        raise SscdiarError(f"{source}: has no channel {channel}; choose from 1 to {track.channels}")
    mixing = channel is None and track.channels > 1
    if mixing:
        _announce_mixing(str(source), track.channels)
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
        _announce_cancelling(str(source))


def stream_audio(
    source: AudioSource | Samples, rate: int, channel: int | None = None
) -> Iterator[np.ndarray]:
    """The recording at `rate`, in mono float32 blocks. Channels count from 1, and None averages them."""
    with _open(source) as track:
        blocks = _mono(track, source, channel)
        if track.sample_rate == rate:
            yield from blocks
            return
        resampler = soxr.ResampleStream(track.sample_rate, rate, 1, dtype="float32")
        for block in blocks:
            yield resampler.resample_chunk(block)
        yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)


def read_audio(source: AudioSource | Samples, rate: int, channel: int | None = None) -> np.ndarray:
    """All of `stream_audio` in one array."""
    return np.concatenate([np.zeros(0, np.float32), *stream_audio(source, rate, channel)])


def check_overshoot(source: object, span: Span, duration: float) -> None:
    if span[1] > duration + MAX_OVERSHOOT:
        raise SscdiarError(
            f"{source}: lasts {duration:.2f} s, but has a segment from {span[0]:.2f} to {span[1]:.2f} s; "
            "check that the times belong to this audio"
        )


def read_spans(
    source: AudioSource | Samples, spans: Iterable[Span], rate: int, channel: int | None = None
) -> Iterator[np.ndarray]:
    """The samples of each span, in one pass. Spans are sorted by start, and may overlap.

    One that ends up to `MAX_OVERSHOOT` past the audio is clipped, which can leave it empty.
    """
    blocks = stream_audio(source, rate, channel)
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


def write_wav(stream: BinaryIO, source: AudioSource | Samples, rate: int, channel: int | None = None) -> None:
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
