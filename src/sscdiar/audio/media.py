"""Compressed audio and the sound of video files, through FFmpeg's libraries (PyAV).

Two things go beyond plain decoding. First, our times must be those that a player shows, or subtitles would drift.
So wherever the time stamps leave a gap, silence is filled in. Second, FFmpeg passes over damage without a word. So
we count the packets and bytes that it skips, and say about how many seconds were lost.

In FFmpeg's terms, a container holds streams, a stream is a row of compressed packets, and a packet decodes to
frames of samples.
"""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import chain, groupby, zip_longest
from typing import Any

import av
import numpy as np

from sscdiar.audio.chunks import ID3, Part, after_tags
from sscdiar.audio.cuts import OGG_PAGE, ogg_breaks_off, stated_size
from sscdiar.audio.joins import is_mp3
from sscdiar.audio.source import Audio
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
_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
# With these, a broadcast's sound stays one stream when its number changes. PyAV warns of them for other formats.
_BROADCAST = {"merge_pmt_versions": "1", "scan_all_pmts": "1"}
# Up to version 18, PyAV raises on a tag that is not UTF-8 unless it is told otherwise. Version 19 has no such option.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
)
# In these, a track can start anywhere. These options look through the whole file, and keep no packet.
_OPEN_ENDED = {"mpeg", "mpegts"}
_WHOLE_FILE = {
    "fflags": "nobuffer",
    "probesize": str(2**60),
    "analyzeduration": str(2**50),
}
# These count their samples, as does an MP3 with a Xing header.
_STATE_DURATION = {"flac", "wv", "ape", "tta", "tak"}
# These keep one clock throughout, and state a duration that holds when the file is cut.
_INDEXED = {"matroska", "mov"}
# FFmpeg reads these only as far as their first header says, even if `cat` has joined another file to them.
_SINGLE_FILE = {"mov", "asf", "wv", "tta"}
_ANOTHER_HEADER = rb"\x00\x00\x00.ftyp|0&\xb2u\x8ef\xcf\x11|wvpk.{4}[\x02-\x10]\x04|TTA1\x01\x00"
# FFmpeg makes up their time stamps from the first sample rate.
_UNTIMED = {"aac", "loas"}
_DURATION_SLACK = 0.3
# A jump in the time stamps between these sizes, in seconds, is missing sound. A longer one is a new clock.
_MIN_GAP = 0.1
_MAX_GAP = 600.0
# A tag at the end, or the first packet of a broadcast capture, does not decode.
_HARMLESS_PACKETS = 2
# These are nothing but frames, of at most this many bytes. FFmpeg skips what lies between them, and says nothing.
_BARE_FRAMES = {"mp3", "aac", "ac3", "eac3"}
_MAX_FRAME_BYTES = 8192
# An Ogg page's header, and a packet that goes on from the last page, take fewer bytes than this.
_MAX_PAGE_OVERHEAD = 1000
# Each AMR codec's sample rate, and its first frame type that is not speech. A frame lasts 20 ms.
_AMR = {"amrnb": (8000, 8), "amrwb": (16000, 9)}


def _counts_its_frames(mp3: Window) -> bool:
    """Whether the first frame is a header that describes this file, and not just the first of several."""
    frame = mp3.at(0, 64)
    for mark, offset in ((b"Xing", 12), (b"Info", 12), (b"VBRI", 10)):
        if (at := frame.find(mark)) >= 0:
            has_counts = mark == b"VBRI" or mp3.number(at + 4, 4) & 3 == 3
            return has_counts and mp3.size < 1.05 * mp3.number(at + offset, 4)
    return False


def _amr_pause(packet: Any, codec: str) -> Any | None:
    """A silent frame if `packet` marks a pause in AMR, as phones save it (DTX). FFmpeg refuses those packets."""
    if codec not in _AMR or not packet.size:
        return None
    rate, first_pause_type = _AMR[codec]
    if bytes(packet)[0] >> 3 & 15 < first_pause_type:
        return None
    frame = av.AudioFrame.from_ndarray(np.zeros((1, rate // 50), np.float32), format="fltp", layout="mono")
    frame.sample_rate = rate
    return frame


def _to_array(frame: Any) -> np.ndarray:
    """A decoded frame as samples x channels, float32, with full scale at 1."""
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
    """The decoding of one sound track, which keeps to a player's clock and notes what does not decode."""

    def __init__(self, container: Any, index: int, part: Part, audio: Audio) -> None:
        self._container = container
        self._stream = container.streams.audio[index]
        self._part = part
        self._audio = audio
        self._kind = container.format.name.split(",")[0]
        self._duration = max(container.duration or 0, 0) / av.time_base
        # The time stamp that stands for the start. It moves when the stamps start anew, as in joined files.
        self._origin = (container.start_time or 0) / av.time_base
        # The seconds given out so far, with and without the silence that was filled in.
        self._clock = 0.0
        self._decoded = 0.0
        self._read_up_to = 0
        self._good_packets = 0
        self._good_bytes = 0
        self._bad_packets = 0
        self._skipped_bytes = 0
        self._broke_off = False
        # Where the last packet that decoded starts in the file, and `_good_bytes` at that point.
        self._position: int | None = None
        self._bytes_before = 0
        # With other streams in between, the bytes between two packets prove nothing.
        self._is_gapless = self._kind in _BARE_FRAMES or (self._kind == "ogg" and len(container.streams) == 1)

    def _advance(self, position: int) -> None:
        """Note where a packet decoded, and count the bytes before it that FFmpeg has passed over in silence."""
        last = self._position
        skipped = position - (last or 0) - (self._good_bytes - self._bytes_before)
        self._position = position
        self._bytes_before = self._good_bytes
        limit = _MAX_PAGE_OVERHEAD if self._kind == "ogg" else _MAX_FRAME_BYTES
        if last is None or skipped <= limit:
            return
        # In AAC, FFmpeg's positions leave out what it skipped, which only shows at the end.
        between = self._part.file.part(0 if self._kind == "aac" else last, position)
        if next(between.find(ID3 + rb"|APETAGEX|LYRICSBEGIN"), None) is None:  # A tag is no damage.
            self._skipped_bytes += skipped

    def _decode(self, packet: Any) -> list[Any]:
        """The frames of one packet, or none if it does not decode."""
        pause = _amr_pause(packet, self._stream.codec_context.name)
        try:
            frames = [pause] if pause else packet.decode()
        except av.FFmpegError:
            self._bad_packets += 1
            return []
        if self._is_gapless and packet.pos not in (None, self._position):
            self._advance(packet.pos)
        self._good_packets += 1
        self._good_bytes += packet.size
        return [frame for frame in frames if frame.samples and frame.sample_rate]

    def _frames(self) -> Iterator[Any]:
        """The track's decoded frames. Packets that do not decode are counted and passed over."""
        has_ended = False
        try:
            for packet in self._container.demux(self._stream):
                has_ended = not packet.size
                self._read_up_to = max(self._read_up_to, (packet.pos or 0) + packet.size)
                yield from self._decode(packet)
            if self._kind == "aac":
                self._advance(self._part.file.size)
        except av.FFmpegError:
            self._broke_off = True
        except IndexError:  # PyAV raises it for a stream that appears late.
            self._broke_off = not (has_ended and self._kind in _OPEN_ENDED)
        if self._kind == "ogg":
            # FFmpeg also gives up on long padding after the last page, which loses nothing.
            self._broke_off &= next(self._part.file.find(OGG_PAGE, self._read_up_to), None) is not None
            self._broke_off |= ogg_breaks_off(self._part.file, self._position or 0)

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
        """Blocks of the frames' samples, with silence wherever their time stamps leave a gap."""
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
        """The seconds that the file states and lacks. It is negative if the file holds more than it states."""
        file = self._part.file.part(after_tags(self._part.file))
        if self._kind == "flac" and not file.number(21, 5) % 2**36:  # It was written as a stream.
            return 0.0
        if self._kind in _STATE_DURATION or (self._kind == "mp3" and _counts_its_frames(file)):
            missing = self._duration - self._decoded
        else:
            claimed = (
                max(stated_size(self._part.file, self._kind) / self._part.file.size, 1) * self._part.claimed
            )
            missing = self._clock * (claimed - 1)
            if claimed > 1 and self._kind in (*_INDEXED, "flv") and self._duration:
                missing = max(self._duration - self._clock, 0)
        return missing if abs(missing) > _DURATION_SLACK else 0.0

    def _report(self, track: Track) -> None:
        """Say what was missing or did not decode, once the track has ended."""
        file = self._part.file
        if self._kind in _SINGLE_FILE and next(file.find(_ANOTHER_HEADER, self._read_up_to), None):
            # The rest is taken to hold as many seconds in a byte as what was read.
            track.lost = self._clock * (file.size / max(self._read_up_to, 1) - 1)
            fault = "has a second file joined to its end, which FFmpeg cannot reach"
            self._audio.report_damage(fault, track.lost)
        track.missing = self._missing()
        if track.missing:
            return
        seconds_in_a_byte = self._decoded / max(self._good_bytes, 1)
        if self._broke_off:
            track.breaks_off = True
            if self._position is not None:
                unused = file.size - self._position - (self._good_bytes - self._bytes_before)
                track.missing = max(unused, 0) * seconds_in_a_byte
        elif self._bad_packets > _HARMLESS_PACKETS:
            packets = self._good_packets + self._bad_packets
            track.lost = max(
                self._decoded * self._bad_packets / self._good_packets,
                self._skipped_bytes * seconds_in_a_byte,
            )
            fault = f"is damaged: {self._bad_packets} of its {packets} packets do not decode"
            self._audio.report_damage(fault, track.lost)
        elif self._skipped_bytes:
            # Ogg's time stamps tell what is lost.
            is_ogg = self._kind == "ogg"
            track.lost = self._clock - self._decoded if is_ogg else self._skipped_bytes * seconds_in_a_byte
            if track.lost > _MIN_GAP:
                self._audio.report_damage("is damaged: some of it does not decode", track.lost)

    def _blocks(self, frames: Iterator[Any], track: Track) -> Iterator[np.ndarray]:
        """The frames as blocks at the track's rate, which a joined file or a broadcast may change midway."""
        for rate, run in groupby(frames, lambda frame: frame.sample_rate):
            check_limits(self._audio, rate, track.channels, 0)
            blocks = self._on_the_clock(run, rate, track.channels)
            yield from resampled(blocks, rate, track.sample_rate, track.channels)
        self._report(track)

    def open(self) -> Track | None:
        """The first frame gives the rate and channels, since headers may lack or misstate them."""
        frames = self._frames()
        first = next(frames, None) if self._stream.codec_context else None
        if first is None:
            return None
        rate = first.sample_rate
        channels = first.layout.nb_channels
        length = round(self._duration * rate)
        check_limits(self._audio, rate, channels, length if self._kind in _STATE_DURATION else 0)
        track = Track(rate, channels, length, exact=False)
        track.blocks = self._blocks(chain([first], frames), track)
        return track


def _side_by_side(tracks: list[Track]) -> Track:
    """Several sound tracks as the channels of one."""
    rate = max(track.sample_rate for track in tracks)
    widths = tuple(track.channels for track in tracks)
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
        joined.breaks_off = all(track.breaks_off for track in tracks)

    joined.blocks = blocks()
    return joined


def _open(file: Window, kind: str | None, options: dict[str, str]) -> Any:
    options = _OPTIONS | options | (_BROADCAST if kind == "mpegts" else {})
    return av.open(file.part(), "r", kind, container_options=options, **_LENIENT_TAGS)


def _container(file: Window, audio: Audio, kind: str | None) -> Any:
    """The file, opened by FFmpeg as the format `kind`, or as the one that its content shows."""
    try:
        container = _open(file, kind, {})
        if kind is None and container.format.name == "mpegts":
            container.close()
            return _open(file, "mpegts", {})
        return container
    except av.FFmpegError:
        # A very short MP3 is not recognised by its content, though it starts with a frame's sync bits.
        if kind is None and is_mp3(file):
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
    blocks: Iterator[np.ndarray], file: Window, kind: str, audio: Audio, known: int
) -> Iterator[np.ndarray]:
    """The blocks, and then a warning if the file has more sound tracks than were `known` from its start."""
    yield from blocks
    with suppress(av.FFmpegError), _open(file, kind, _WHOLE_FILE) as whole:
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
        sound.blocks = _then_late_tracks(sound.blocks, part.file, containers[0].format.name, audio, count)
    return sound
