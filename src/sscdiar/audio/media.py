"""Compressed audio and the sound of video files, through FFmpeg's libraries (PyAV)."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import av
import numpy as np

from sscdiar.audio.source import Window
from sscdiar.audio.track import BLOCK_FRAMES, Track, check_limits, cut_short, damaged
from sscdiar.core.errors import SscdiarError

logger = logging.getLogger(__name__)

# Playlists and scripts (hls, dash, concat and others) name further files and URLs. Only containers
# that hold their own data are allowed, and no protocol, so FFmpeg reads nothing but the open file.
_CONTAINERS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
# These count their samples, as does an MP3 with a Xing header. audio_sizes.py checks other containers.
_STATE_DURATION = {"flac", "wv", "ape"}
_DURATION_SLACK = 0.3
# A jump in the time stamps between these sizes, in seconds, is missing sound. A longer one is a new clock.
_MIN_GAP, _MAX_GAP = 0.1, 600.0


def _counts_mp3_frames(file: Window) -> bool:
    """Whether the first MP3 frame, after any ID3 tag, is a header with the number of frames."""
    file.seek(0)
    head = file.read(10)
    tag = sum(byte << 7 * (3 - place) for place, byte in enumerate(head[6:])) + 10
    file.seek(tag if head.startswith(b"ID3") else 0)
    frame = file.read(64)
    return any(mark in frame for mark in (b"Xing", b"Info", b"VBRI"))


def _frames(container: Any, stream: Any, name: object, claimed: float) -> Iterator[Any]:
    """The stream's decoded frames, which must last `claimed` seconds."""
    seconds, good, bad = 0.0, 0, 0
    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except av.InvalidDataError:
            bad += 1
            continue
        good += 1
        seconds += sum(frame.samples / frame.sample_rate for frame in frames)
        yield from frames
    if seconds < claimed - _DURATION_SLACK:
        raise cut_short(name, seconds, claimed)
    # Tags inside joined MP3 files, and the first packet of a broadcast capture, do not decode.
    if bad > min(2 + good // 100, good - 1):
        raise damaged(name, f"{bad} of its {good + bad} packets do not decode")
    if bad:
        logger.warning("%s: passed over %d packets that do not decode", name, bad)


def _to_array(frame: Any) -> np.ndarray:
    kind = np.dtype(
        {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}[
            frame.format.name.rstrip("p")
        ]
    )
    channels = frame.layout.nb_channels
    if frame.format.is_planar:
        values = np.stack([np.frombuffer(plane, kind, frame.samples) for plane in frame.planes[:channels]], 1)
    else:
        values = np.frombuffer(frame.planes[0], kind, frame.samples * channels).reshape(-1, channels)
    if kind.kind == "f":
        return values.astype(np.float32)
    full_scale = np.float32(1 << 8 * kind.itemsize - 1)
    return values.astype(np.float32) / full_scale - np.float32(kind.kind == "u")


def _on_the_clock(
    frames: Iterator[Any], origin: float, rate: int, channels: int, name: object
) -> Iterator[np.ndarray]:
    """Samples with silence where the sound starts late or drops out, so that times match a player's."""
    done = 0
    for frame in frames:
        if frame.sample_rate != rate:
            raise SscdiarError(f"{name}: its sample rate changes at {done / rate:.1f} s; convert it to WAV")
        gap = 0.0 if frame.time is None else frame.time - origin - done / rate
        if _MIN_GAP < gap <= _MAX_GAP:
            missing = round(gap * rate)
            for start in range(0, missing, BLOCK_FRAMES):
                yield np.zeros((min(BLOCK_FRAMES, missing - start), channels), np.float32)
            done += missing
        elif abs(gap) > _MIN_GAP:
            origin += gap
        values = _to_array(frame)
        if values.shape[1] != channels:  # Broadcasts switch between stereo and surround sound.
            values = np.repeat(values.mean(axis=1, keepdims=True), channels, axis=1)
        yield values
        done += len(values)


def _joined(pieces: Iterator[np.ndarray], name: object) -> Iterator[np.ndarray]:
    waiting, size = [], 0
    try:
        for piece in pieces:
            waiting.append(piece)
            size += len(piece)
            if size >= BLOCK_FRAMES:
                yield np.concatenate(waiting)
                waiting, size = [], 0
    except (av.FFmpegError, IndexError) as error:  # PyAV raises IndexError for a stream that appears late.
        raise damaged(name, str(getattr(error, "strerror", error))) from None
    if waiting:
        yield np.concatenate(waiting)


@contextmanager
def open_media(file: Window, name: object, ignore_wav_length: bool = False) -> Iterator[Track]:
    """The first audio stream of a media file."""
    counted_mp3 = _counts_mp3_frames(file)
    file.seek(0)
    options = {**_OPTIONS, "ignore_length": "1"} if ignore_wav_length else _OPTIONS
    try:
        container = av.open(_Nameless(file), "r", container_options=options, metadata_errors="ignore")
    except av.FFmpegError:
        raise SscdiarError(
            f"{name}: is truncated, or not audio or video in a known format; copy it again or convert it to WAV"
        ) from None
    with container:
        if not container.streams.audio or container.streams.audio[0].codec_context is None:
            raise SscdiarError(f"{name}: has no sound that can be decoded; give a file with an audio track")
        stream, kind = container.streams.audio[0], container.format.name.split(",")[0]
        duration = 0 if ignore_wav_length else max(container.duration or 0, 0) / av.time_base
        stated = kind in _STATE_DURATION or (kind == "mp3" and counted_mp3)
        rate, channels = stream.codec_context.sample_rate, stream.codec_context.layout.nb_channels
        check_limits(name, rate, channels, round(duration * rate) if stated else 0)
        frames = _frames(container, stream, name, duration if stated else 0)
        pieces = _on_the_clock(frames, (container.start_time or 0) / av.time_base, rate, channels, name)
        yield Track(rate, channels, round(duration * rate), False, _joined(pieces, name))


class _Nameless:
    """A file without its name, so that FFmpeg judges it by its content and knows no path."""

    def __init__(self, file: Window) -> None:
        self.read, self.tell, self._file = file.read, file.tell, file

    def seek(self, offset: int, whence: int) -> int:
        try:
            return self._file.seek(offset, whence)
        except OSError:  # An offset from a damaged index. FFmpeg expects a status, not an exception.
            return -1
