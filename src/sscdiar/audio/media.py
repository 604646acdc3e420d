"""Compressed audio and the sound of video files, through FFmpeg's libraries (PyAV)."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import chain, groupby, zip_longest
from typing import Any

import av
import numpy as np

from sscdiar.audio.chunks import Part
from sscdiar.audio.source import Audio
from sscdiar.audio.starts import is_mpeg_frame
from sscdiar.audio.tags import ID3
from sscdiar.audio.track import BLOCK_FRAMES, Track, check_limits, regrouped, resampled, with_channels
from sscdiar.audio.window import Window
from sscdiar.core.errors import SscdiarError

# Playlists and scripts (hls, dash, concat and others) name further files and URLs. Only containers
# that hold their own data are allowed, and no protocol, so FFmpeg reads nothing but the open file.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dhav,dsf,dss,dts,dtshd,dv,eac3,flac,flv,g722,g723_1,g729,gsm,iff,"
    "ilbc,ircam,loas,matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nut,ogg,oma,qcp,rm,shn,sox,tak,truehd,"
    "tta,voc,w64,wav,wtv,wv,xwma"
)
# With merge_pmt_versions, a broadcast's sound stays one stream when its number changes.
_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none", "merge_pmt_versions": "1"}
# In these, a track can start anywhere. These options look through the whole file, and keep no packet.
_OPEN_ENDED = {"mpeg", "mpegts"}
_WHOLE_FILE = {
    "fflags": "nobuffer",
    "probesize": str(2**60),
    "analyzeduration": str(2**50),
    "scan_all_pmts": "1",
}
# These count their samples, as does an MP3 with a Xing header.
_STATE_DURATION = {"flac", "wv", "ape", "tta", "tak"}
# These keep one clock throughout, and state a duration that holds when the file is cut.
_INDEXED = {"matroska", "mov"}
# FFmpeg makes up their time stamps from the first sample rate.
_UNTIMED = {"aac", "loas"}
_DURATION_SLACK = 0.3
# A jump in the time stamps between these sizes, in seconds, is missing sound. A longer one is a new clock.
_MIN_GAP, _MAX_GAP = 0.1, 600.0
# A tag at the end, or the first packet of a broadcast capture, does not decode.
_HARMLESS_PACKETS = 2
# These are nothing but frames, of at most this many bytes. FFmpeg skips what lies between them, and says nothing.
_BARE_FRAMES, _MAX_FRAME_BYTES = {"mp3", "aac", "ac3", "eac3"}, 8192


def _counts_its_frames(mp3: Window) -> bool:
    """Whether the first frame is a header that describes this file, and not just the first of several."""
    frame = mp3.at(0, 64)
    for mark, offset in ((b"Xing", 12), (b"Info", 12), (b"VBRI", 10)):
        if (at := frame.find(mark)) >= 0:
            has_counts = mark == b"VBRI" or mp3.number(at + 4, 4) & 3 == 3
            return has_counts and mp3.size < 1.05 * mp3.number(at + offset, 4)
    return False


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


class _Stream:
    """The decoding of one sound track."""

    def __init__(self, container: Any, index: int, part: Part, audio: Audio) -> None:
        self._container, self._stream = container, container.streams.audio[index]
        self._part, self._audio = part, audio
        self._kind = container.format.name.split(",")[0]
        self._duration = max(container.duration or 0, 0) / av.time_base
        self._origin = (container.start_time or 0) / av.time_base
        self._clock = self._decoded = 0.0
        self._good = self._bad = 0
        self._broke_off, self._has_holes = False, part.has_holes
        self._position: int | None = None

    def _advance(self, position: int) -> None:
        """Note where a frame was found. Only a tag may lie between it and the last one."""
        last, self._position = self._position, position
        if last is not None and position - last > _MAX_FRAME_BYTES:
            # In AAC, FFmpeg's positions leave out what it skipped, which only shows at the end.
            skipped = self._part.file.part(0 if self._kind == "aac" else last, position)
            self._has_holes |= next(skipped.find(ID3 + b"|APETAGEX|LYRICSBEGIN"), None) is None

    def _frames(self) -> Iterator[Any]:
        has_ended = False
        try:
            for packet in self._container.demux(self._stream):
                has_ended = not packet.size
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    self._bad += 1
                    continue
                self._good += 1
                if self._kind in _BARE_FRAMES and packet.pos is not None:
                    self._advance(packet.pos)
                yield from (frame for frame in frames if frame.samples and frame.sample_rate)
            if self._kind == "aac":
                self._advance(self._part.file.size)
        except av.FFmpegError:
            self._broke_off = True
        except IndexError:  # PyAV raises it for a stream that appears late.
            self._broke_off = not (has_ended and self._kind in _OPEN_ENDED)

    def _silence_before(self, frame: Any) -> int:
        """The samples to add where the sound starts late or drops out, so that times match a player's."""
        time = None if self._kind in _UNTIMED else frame.time
        gap = 0.0 if time is None else time - self._origin - self._clock
        if abs(gap) <= _MIN_GAP:
            return 0
        inside = self._kind in _INDEXED and self._clock + gap <= self._duration
        # Damaged time stamps must not add hours of silence.
        has_room = self._clock - 2 * self._decoded <= max(self._duration, _MAX_GAP)
        if gap > 0 and (inside or (gap <= _MAX_GAP and has_room)):
            return round(gap * frame.sample_rate)
        self._origin += gap
        return 0

    def _on_the_clock(self, frames: Iterator[Any], rate: int, channels: int) -> Iterator[np.ndarray]:
        # Frames are short, so FFmpeg joins those of one kind before NumPy sees them.
        for _, alike in groupby(frames, lambda frame: (frame.format.name, frame.layout.name)):
            waiting = av.AudioFifo()
            for frame in alike:
                silence = self._silence_before(frame)
                if waiting.samples >= (1 if silence else BLOCK_FRAMES):
                    yield with_channels(_to_array(waiting.read()), channels)
                if silence:
                    check_limits(self._audio, rate, channels, silence)
                    for start in range(0, silence, BLOCK_FRAMES):
                        yield np.zeros((min(BLOCK_FRAMES, silence - start), channels), np.float32)
                self._clock += (silence + frame.samples) / rate
                self._decoded += frame.samples / rate
                frame.pts = None
                waiting.write(frame)
            yield with_channels(_to_array(waiting.read()), channels)

    def _missing(self) -> float:
        claimed, file = self._part.claimed, self._part.file
        if self._kind == "flac" and not file.number(21, 5) % 2**36:
            return 0.0
        if self._kind in _STATE_DURATION or (self._kind == "mp3" and _counts_its_frames(file)):
            missing = self._duration - self._decoded
        elif claimed > 1 and self._kind in (*_INDEXED, "flv") and self._duration:
            missing = max(self._duration - self._clock, 0)
        else:
            missing = math.inf if self._broke_off and claimed == 1 else self._clock * (claimed - 1)
        return missing if abs(missing) > _DURATION_SLACK else 0.0

    def _blocks(self, frames: Iterator[Any], track: Track) -> Iterator[np.ndarray]:
        for rate, run in groupby(frames, lambda frame: frame.sample_rate):
            check_limits(self._audio, rate, track.channels, 0)
            blocks = self._on_the_clock(run, rate, track.channels)
            yield from resampled(blocks, rate, track.sample_rate, track.channels)
        track.missing = self._missing()
        if self._bad > _HARMLESS_PACKETS and not track.missing:
            self._audio.report_damage(
                f"is damaged: {self._bad} of its {self._good + self._bad} packets do not decode"
            )
        elif self._has_holes and not track.missing:
            self._audio.report_damage("is damaged: some of it does not decode")

    def open(self) -> Track | None:
        """The first frame gives the rate and channels, since headers may lack or misstate them."""
        frames = self._frames()
        first = next(frames, None) if self._stream.codec_context else None
        if first is None:
            return None
        rate, channels = first.sample_rate, first.layout.nb_channels
        length = round(self._duration * rate)
        check_limits(self._audio, rate, channels, length if self._kind in _STATE_DURATION else 0)
        track = Track(rate, channels, length, exact=False)
        track.blocks = self._blocks(chain([first], frames), track)
        return track


def _side_by_side(tracks: list[Track]) -> Track:
    """Several sound tracks as the channels of one."""
    rate, widths = max(track.sample_rate for track in tracks), tuple(track.channels for track in tracks)
    frames = max(track.frames * rate // track.sample_rate for track in tracks)
    joined = Track(rate, sum(widths), frames, exact=False, widths=widths)

    def blocks() -> Iterator[np.ndarray]:
        streams = (resampled(track.blocks, track.sample_rate, rate, track.channels) for track in tracks)
        for row in zip_longest(*(regrouped(stream, BLOCK_FRAMES) for stream in streams), fillvalue=()):
            block = np.zeros((max(map(len, row)), joined.channels), np.float32)
            for values, end, width in zip(row, np.cumsum(widths), widths, strict=True):
                if len(values):
                    block[: len(values), end - width : end] = values
            yield block
        joined.missing = min(track.missing for track in tracks)

    joined.blocks = blocks()
    return joined


def _container(file: Window, audio: Audio, kind: str | None) -> Any:
    try:
        return av.open(file.part(), "r", kind, container_options=_OPTIONS, metadata_errors="ignore")
    except av.FFmpegError:
        if kind is None and is_mpeg_frame(file.at(0, 3)):  # Too short to be recognised.
            return _container(file, audio, "mp3")
        if file.at(4, 4) == b"ftyp":
            raise SscdiarError(
                f"{audio}: is truncated or damaged, and lacks the index without which MP4 cannot be played; "
                "copy it again, or repair it with the program that recorded it"
            ) from None
        raise SscdiarError(
            f"{audio}: is truncated, or not audio or video in a known format; copy it again or convert it to WAV"
        ) from None


def _then_late_tracks(
    blocks: Iterator[np.ndarray], file: Window, audio: Audio, known: int
) -> Iterator[np.ndarray]:
    """The blocks, and then a warning if the file has more sound tracks than were `known` from its start."""
    yield from blocks
    options = _OPTIONS | _WHOLE_FILE
    with (
        suppress(av.FFmpegError),
        av.open(file.part(), "r", container_options=options, metadata_errors="ignore") as whole,
    ):
        if late := sum(stream.start_time is not None for stream in whole.streams.audio[known:]):
            audio.warn(
                f"leaving out {late} of its {known + late} sound tracks, for starting too late to be found; "
                "convert it with `ffmpeg -probesize 100G -analyzeduration 100G -i FILE -map 0:a OUT.mka`"
            )


def open_media(part: Part, audio: Audio, stack: ExitStack, kind: str | None = None) -> Track:
    """The chosen sound track of a media file, or all of them. `kind` names a format that has no header."""
    containers = [stack.enter_context(_container(part.file, audio, kind))]
    count = len(containers[0].streams.audio)
    if count:
        audio.check_track(count)
    chosen = range(count) if audio.track is None or not count else [audio.track - 1]
    check_limits(audio, 8000, len(chosen) or 1, 0)
    # Each track has a reader of its own, so that none waits in memory for another.
    containers += [stack.enter_context(_container(part.file, audio, kind)) for _ in chosen[1:]]
    opened = {
        index + 1: _Stream(container, index, part, audio).open()
        for index, container in zip(chosen, containers, strict=False)
    }
    tracks = [track for track in opened.values() if track]
    if not tracks:
        raise SscdiarError(f"{audio}: has no sound that can be decoded; give a file with an audio track")
    if left_out := [str(number) for number, track in opened.items() if not track]:
        audio.warn(
            f"leaving out sound track {', '.join(left_out)} of {count}: empty, or in an unknown coding"
        )
    sound = tracks[0] if len(tracks) == 1 else _side_by_side(tracks)
    if containers[0].format.name in _OPEN_ENDED and audio.track is None:
        sound.blocks = _then_late_tracks(sound.blocks, part.file, audio, count)
    return sound
