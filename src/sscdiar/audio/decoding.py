"""From a source's bytes to one `Track`: choosing the decoder, joining files, and saying what is missing.

A `Track` is a stream of blocks, each frames x channels, with the sample rate and the length that the header claims.
Nothing is decoded until the blocks are read. So most damage shows only at the end, and is reported then: as a
warning with the seconds that are missing, or under `--strict` as an error.

A file has several parts when whole files were joined end to end, as `cat` does. Each part is decoded on its own.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from sscdiar.audio import lossless, sphere
from sscdiar.audio.chunks import Part
from sscdiar.audio.joins import parts
from sscdiar.audio.source import Audio, OpenFile, Samples
from sscdiar.audio.track import (
    BLOCK_FRAMES,
    LENGTH_SLACK,
    Track,
    check_limits,
    damaged,
    resampled,
    with_channels,
)
from sscdiar.audio.window import Window
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe

# FFmpeg's names for the headerless formats that libsndfile lacks.
_HEADERLESS_MEDIA = {".g722": "g722", ".g723": "g723_1", ".g729": "g729"}
HEADERLESS_SUFFIXES = frozenset({*lossless.HEADERLESS, *_HEADERLESS_MEDIA})
_HEADERS = (*lossless.MAGICS, sphere.MAGIC, b"ID3", b"OggS", b".snd")


def _open_media(part: Part, audio: Audio, stack: ExitStack, kind: str | None = None) -> Track:
    from sscdiar.audio.media import open_media  # FFmpeg takes a while to load.

    return open_media(part, audio, stack, kind)


def _resumed(track: Track, blocks: Iterator[np.ndarray], part: Part, audio: Audio) -> Iterator[np.ndarray]:
    """libsndfile stops at the first fault. FFmpeg finds the sound that follows it."""
    done = 0
    for block in blocks:
        done += len(block)
        yield block
    if done < track.frames:
        with ExitStack() as stack:
            again = _open_media(part, audio, stack)
            for block in resampled(again.blocks, again.sample_rate, track.sample_rate, again.channels):
                yield with_channels(block[done:], track.channels)
                done = max(done - len(block), 0)
            track.missing = again.missing
            track.breaks_off = again.breaks_off
            if not (track.missing or again.lost):
                audio.report_damage("is damaged: some of it does not decode")


def _open_part(part: Part, audio: Audio, stack: ExitStack) -> Track:
    """SPHERE is read by our own code, lossless formats by libsndfile, and all the rest by FFmpeg."""
    head = part.file.at(0, 8)
    if head.startswith(sphere.MAGIC):
        audio.check_track(1)
        return sphere.open_sphere(part.file.part(), audio, isinstance(audio.source, Pipe))
    if head.startswith(lossless.MAGICS) and not part.oversized:
        track = lossless.open_lossless(part.file, stack)
        if track is not None:
            audio.check_track(1)
            check_limits(audio, track.sample_rate, track.channels, track.frames)
            if not track.frames and part.claimed > 1:
                raise damaged(audio, "it holds no sound")
            track.missing = track.frames / track.sample_rate * (part.claimed - 1)
            track.blocks = _resumed(track, track.blocks, part, audio)
            return track
    return _open_media(part, audio, stack)


def _one_after_another(found: list[Part], audio: Audio) -> Track:
    """Joined files, at the highest rate and with the most channels among them."""
    readable = []
    errors = []
    for part in found:
        try:
            with ExitStack() as stack:
                track = _open_part(part, audio, stack)
            check_limits(audio, track.sample_rate, track.channels, 0)
            readable.append((part, track.sample_rate, track.channels, track.frames, track.widths))
        except SscdiarError as error:
            errors.append(error)
    if not readable:
        raise errors[0]
    _, rates, channels, frames, widths = zip(*readable, strict=True)
    length = round(max(rates) * sum(count / rate for count, rate in zip(frames, rates, strict=True)))
    if errors:
        # The files that do not decode are taken to hold as many seconds in a byte as the others.
        share = sum(part.file.size for part in found) / sum(part.file.size for part, *_ in readable) - 1
        fault = f"is damaged: {len(errors)} of the {len(found)} files joined in it do not decode"
        audio.report_damage(fault, share * length / max(rates))
    joined = Track(max(rates), max(channels), length, exact=False, widths=max(widths, key=sum))
    joined.widths = joined.widths if sum(joined.widths) == joined.channels else ()

    # Each part is opened again here, so that only one is open at a time.
    def blocks() -> Iterator[np.ndarray]:
        for part, *_ in readable:
            with ExitStack() as stack:
                track = _open_part(part, audio, stack)
                for block in resampled(track.blocks, track.sample_rate, joined.sample_rate, track.channels):
                    yield with_channels(block, joined.channels)
                joined.missing += track.missing
                joined.breaks_off |= track.breaks_off

    joined.blocks = blocks()
    return joined


def _open_file(file: Window, audio: Audio, stack: ExitStack) -> Track:
    """The sound of a whole file. Its suffix counts only for the formats that have no header."""
    if not file.size:
        raise SscdiarError(f"{audio}: is empty; copy or convert it again")
    path = audio.source.path if isinstance(audio.source, OpenFile) else audio.source
    suffix = path.suffix.lower() if isinstance(path, Path) else ""
    if suffix in HEADERLESS_SUFFIXES and not file.at(0, 8).startswith(_HEADERS):
        audio.check_track(1)
        track = lossless.open_lossless(file, stack, suffix) if suffix in lossless.HEADERLESS else None
        return track or _open_media(Part(file), audio, stack, _HEADERLESS_MEDIA.get(suffix))
    found = list(parts(file, isinstance(audio.source, Pipe)))
    try:
        return _open_part(found[0], audio, stack) if len(found) == 1 else _one_after_another(found, audio)
    except SscdiarError:
        if suffix in (".raw", ".pcm") and not file.at(0, 8).startswith(_HEADERS):
            raise SscdiarError(
                f"{audio}: has no header, so its rate and coding are unknown; convert it to WAV"
            ) from None
        raise


def _report_length(audio: Audio, found: float, track: Track) -> None:
    """Report a recording whose `found` seconds are not what its header claims."""
    missing = track.missing
    slack = min(LENGTH_SLACK, found / 1000)
    if (missing > 0 or track.breaks_off) and not found:
        raise damaged(audio, "it holds no sound")
    audio.memo["cut off"] = track.breaks_off or missing > slack
    if track.breaks_off:
        fault = f"it breaks off at {found:.2f} s, and states no length"
        audio.report_damage(f"is truncated or damaged: {fault}", max(missing, 0.0))
    elif missing > slack:
        fault = f"it holds {found:.2f} s, and its header claims about {found + missing:.2f} s"
        audio.report_damage(f"is truncated or damaged: {fault}", missing)
    elif missing < -slack:
        audio.report_damage(
            f"has a wrong header: it holds {found:.2f} s, and claims only {abs(found + missing):.2f} s"
        )


def _tell_watcher(audio: Audio, track: Track, frames: int) -> None:
    """Let the owner of an open file see how long it is, since a small file can decode to days of sound."""
    if isinstance(audio.source, OpenFile) and audio.source.watch:
        audio.source.watch(track.channels, frames / track.sample_rate)


def _checked(track: Track, blocks: Iterator[np.ndarray], audio: Audio) -> Iterator[np.ndarray]:
    """The same blocks, kept within the limits, with the length checked once they have ended."""
    done = 0
    for block in blocks:
        done += len(block)
        check_limits(audio, track.sample_rate, track.channels, done)
        _tell_watcher(audio, track, done)
        yield block
    _report_length(audio, done / track.sample_rate, track)


def decode(audio: Audio, data: Window | Samples, stack: ExitStack) -> Track:
    """The sound of `audio`, whose bytes or samples are `data`. It can be read until `stack` is closed."""
    if isinstance(data, Samples):
        audio.check_track(1)
        frames, channels = data.values.shape
        blocks = (data.values[start : start + BLOCK_FRAMES] for start in range(0, frames, BLOCK_FRAMES))
        track = Track(data.sample_rate, channels, frames, True, blocks)
    else:
        track = _open_file(data, audio, stack)
    check_limits(audio, track.sample_rate, track.channels, track.frames if track.exact else 0)
    _tell_watcher(audio, track, track.frames)
    if track.exact:
        _report_length(audio, track.frames / track.sample_rate, track)
    track.blocks = _checked(track, track.blocks, audio)
    return track
