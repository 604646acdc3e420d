"""The one way in for audio: any supported file or `command |`, as float32 blocks at a chosen rate.

Full scale is 1, so that 16-bit samples times 32768 are exactly the numbers that Kaldi reads.

A recording is first surveyed in one pass, which finds faults of the whole, such as a DC offset, channels in
opposite phase or a very low level. A second pass then gives the corrected blocks. Most recordings need no
correction and fit in memory, so the blocks of the first pass are kept and nothing is decoded twice.
"""

import shutil
import struct
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np

from sscdiar.audio.decoding import decode
from sscdiar.audio.source import Archived, Audio, AudioSource, OpenFile, Samples, open_bytes
from sscdiar.audio.survey import Survey
from sscdiar.audio.track import Track, resampled
from sscdiar.audio.window import Window
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Span

__all__ = ["Archived", "Audio", "AudioSource", "OpenFile", "Samples"]

Readable = Audio | AudioSource | Samples | OpenFile

# How far a span may end past the audio, in seconds: the default of Kaldi's extract-segments.
MAX_OVERSHOOT = 0.5
# Up to this many samples are kept from the pass that measures a recording, to spare decoding it again.
_HELD_SAMPLES = 1 << 26
# A lossless file is quick to read twice, and is not worth the memory.
_HELD_LOSSLESS_SAMPLES = 1 << 23


class AudioInfo(NamedTuple):
    """A recording's own sample rate, its channels and its seconds."""

    sample_rate: int
    channels: int
    duration: float


def _audio(source: Readable) -> Audio:
    return source if isinstance(source, Audio) else Audio(source)


def _open(audio: Audio, stack: ExitStack) -> tuple[Window | Samples, Track]:
    """The source's bytes or samples, and its sound, which can be read until `stack` is closed."""
    source = audio.source
    data = source if isinstance(source, Samples) else stack.enter_context(open_bytes(source))
    return data, decode(audio, data, stack)


def _survey(audio: Audio, track: Track, use: Callable[[Iterator[np.ndarray]], None] | None = None) -> Survey:
    """The measures of the whole recording. If they take a pass over it, `use` gets to see its blocks."""
    if "survey" not in audio.memo:
        survey = Survey(track.sample_rate, track.channels, audio)
        blocks = survey.measuring(track.blocks)
        if use:
            use(blocks)
        deque(blocks, maxlen=0)
        audio.memo["survey"] = survey
    return audio.memo["survey"]


def audio_info(source: Readable, estimate: bool = False) -> AudioInfo:
    """The rate, channels and seconds. Lossy formats are decoded to count them.

    An `estimate` is quick, and leaves the warnings to the reading that follows.
    """
    audio = _audio(source)
    with ExitStack() as stack:
        _, track = _open(replace(audio, quiet=True) if estimate else audio, stack)
        frames = track.frames if track.exact or estimate else _survey(audio, track).frames
        return AudioInfo(track.sample_rate, track.channels, frames / track.sample_rate)


def sound_tracks(source: Readable) -> int:
    """How many sound tracks are read side by side. It is quick, and gives no warnings."""
    with ExitStack() as stack:
        _, track = _open(replace(_audio(source), quiet=True), stack)
        return len(track.widths) or 1


def _mixed(block: np.ndarray, widths: Iterable[int]) -> np.ndarray:
    """The sum of the sound tracks, each the mean of its channels."""
    columns = iter(block.T)
    tracks = [sum(islice(columns, width - 1), next(columns)) / np.float32(width) for width in widths]
    return sum(tracks[1:], tracks[0])[:, None]


def _announce_choice(audio: Audio, track: Track, survey: Survey, channel: int | None) -> None:
    """Say what is mixed or left out."""
    tracks = f"{len(track.widths)} sound tracks"
    if channel is None and track.channels > 1:
        what = tracks if track.widths else f"{track.channels} channels"
        choice = "choose one with --track" if track.widths else "choose a channel to use it alone"
        phase = ", after reversing those in opposite phase" if survey.has_opposite_phase else ""
        audio.warn(f"mixing its {what} into one{phase}; {choice}")
    elif track.widths:
        audio.warn(f"using only channel {channel} of the {track.channels} in its {tracks}")


def _announce_scale(audio: Audio, survey: Survey, column: int | None) -> None:
    """Say so if the samples are far beyond full scale, and will be scaled down."""
    if survey.is_beyond_full_scale(column):
        audio.warn(f"its samples pass {int(survey.peak())}, where full scale is 1; scaling them down")


def check_audio(source: Readable, mixing: bool = True) -> AudioInfo:
    """Decode all of a recording, for the warnings and errors that reading it, and `mixing` it, will give."""
    audio = _audio(source)
    with ExitStack() as stack:
        _, track = _open(audio, stack)
        survey = _survey(audio, track)
        if mixing:
            _announce_choice(audio, track, survey, None)
        _announce_scale(audio, survey, None)
        return AudioInfo(track.sample_rate, track.channels, survey.frames / track.sample_rate)


def _stream(audio: Audio, rate: int, channel: int | None, mono: bool) -> Iterator[np.ndarray]:
    """Corrected blocks of frames x channels at `rate`: of all channels, or else of one or of their mix."""
    with ExitStack() as stack:
        data, track = _open(audio, stack)
        if channel is not None and not 1 <= channel <= track.channels:
            raise SscdiarError(f"{audio}: has no channel {channel}; choose from 1 to {track.channels}")
        mixing = mono and channel is None and track.channels > 1
        column = (channel or 1) - 1 if mono and not mixing else None
        columns = slice(None) if column is None else slice(column, column + 1)
        widths = track.widths or [track.channels]
        held: deque[np.ndarray] = deque()

        def shaped(blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
            """The chosen channels, mixed if they are to be, at the rate that was asked for."""
            if mixing:
                blocks = (_mixed(block, widths) for block in blocks)
            return resampled(blocks, track.sample_rate, rate, 1 if mono else track.channels)

        def hold(blocks: Iterator[np.ndarray]) -> None:
            """Keep the blocks of the first pass, unless there are too many."""
            room = _HELD_LOSSLESS_SAMPLES if track.exact else _HELD_SAMPLES
            # Through islice, so that leaving the loop does not close the survey's generator.
            for block in shaped(whole[:, columns] for whole in islice(blocks, None)):
                held.append(np.ascontiguousarray(block))
                if (room := room - block.size) < 0:
                    held.clear()
                    return

        is_first_pass = "survey" not in audio.memo
        survey = _survey(audio, track, hold)
        if mono:
            _announce_choice(audio, track, survey, channel)
        _announce_scale(audio, survey, column)
        gain = survey.gain(column)
        mix_gain = survey.mix_gain(widths) if mixing else 1.0
        if held and mix_gain == 1 and not survey.changes(gain, mixing):
            while held:
                yield held.popleft()
            return
        held.clear()
        blocks = decode(audio, data, stack).blocks if is_first_pass else track.blocks
        chosen = (block[:, columns] for block in blocks)
        for block in shaped(survey.corrected(chosen, columns, gain, mixing)):
            yield block if mix_gain == 1 else np.clip(block * np.float32(mix_gain), -1, 1)


def stream_audio(source: Readable, rate: int, channel: int | None = None) -> Iterator[np.ndarray]:
    """The recording at `rate`, in mono float32 blocks. Channels count from 1, and None mixes them.

    The channels of several sound tracks are numbered in a row, unless the source chooses a track.
    """
    return (np.ascontiguousarray(block[:, 0]) for block in _stream(_audio(source), rate, channel, mono=True))


def stream_channels(source: Readable, rate: int) -> Iterator[np.ndarray]:
    """The recording at `rate`, in float32 blocks of frames x channels, which keep their relative levels."""
    return _stream(_audio(source), rate, None, mono=False)


def read_audio(source: Readable, rate: int, channel: int | None = None) -> np.ndarray:
    """All of `stream_audio` in one array."""
    return np.concatenate([np.zeros(0, np.float32), *stream_audio(source, rate, channel)])


def check_overshoot(source: object, span: Span, duration: float) -> None:
    """Refuse a span that ends too far past the audio to belong to it."""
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
