"""Where each sound file inside a file starts and ends, and whether it is whole."""

import math
import re
import struct
from collections.abc import Callable, Iterator
from itertools import islice

from sscdiar.audio.chunks import Part, chunked_part, is_unknown
from sscdiar.audio.starts import EBML_HEADER, FLAC_HEADER, is_mpeg_frame, next_start, starts_sound
from sscdiar.audio.tags import ID3, after_tags
from sscdiar.audio.window import Window

_MAX_BOXES = 100_000
_EBML = b"\x1aE\xdf\xa3"
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")


def _sized(file: Window, size: float) -> Part:
    return Part(file, max(size / file.size, 1.0))


def _until(file: Window, pattern: bytes) -> Window:
    return file.part(0, next(file.find(pattern, 1), None))


def _avi(file: Window) -> Part:
    size = file.number(4, 4, "little")
    return _sized(file, 0 if is_unknown(size) else 8 + size)


def _asf(file: Window) -> Part:
    file = _until(file, re.escape(file.at(0, 16)))
    at = file.at(0, 1 << 16).find(_ASF_FILE_PROPERTIES)
    is_broadcast = file.number(at + 88, 1) & 1
    return _sized(file, 0 if at < 0 or is_broadcast else file.number(at + 40, 8, "little"))


def _flv(file: Window) -> Part:
    file = _until(file, rb"FLV\x01[\x01\x04\x05]\x00\x00\x00\x09")
    size = file.at(0, 1 << 12).partition(b"\x08filesize\0")[2][:8]
    stated = struct.unpack(">d", size)[0] if len(size) == 8 else 0
    return _sized(file, stated if 0 < stated < 2**53 else 0)


def _mp4(file: Window) -> Part:
    position, indexed = 0, False
    for _ in range(_MAX_BOXES):
        size, box = file.number(position, 4), file.at(position + 4, 4)
        size = file.number(position + 8, 8) if size == 1 else size
        if indexed and starts_sound(file, position):
            return Part(file.part(0, position))
        if size < 8 or position + size > file.size:
            # Some phones append data of their own, which is no box.
            stated = position + size if box in (b"mdat", b"moov", b"moof") else position
            if stated != file.size:  # It may be cut off, with another file joined to it.
                again = next(file.part(0, stated).find(re.escape(file.at(0, 12)), 1), None)
                file = file.part(0, again)
            return _sized(file, stated)
        position, indexed = position + size, indexed or box == b"moov"
    return Part(file)


def _matroska(file: Window) -> Part:
    start = size = 0
    for _ in ("header", "segment"):
        start += size + 4
        width = 9 - file.number(start, 1).bit_length()
        mask = (1 << 7 * width) - 1
        size = file.number(start, width) & mask
        start += width
    if size == mask:  # Written as a stream, as browsers record.
        return Part(_until(file, EBML_HEADER))
    return _sized(file.part(0, start + size) if starts_sound(file, start + size) else file, start + size)


def _ogg_page_end(file: Window, start: int) -> int:
    segments = file.number(start + 26, 1)
    return start + 27 + segments + sum(file.at(start + 27, segments))


def _ogg(file: Window) -> Part:
    # A chain's link starts with the first page of each of its streams.
    position = 0
    while file.at(position, 6) == b"OggS\0\2":
        position = _ogg_page_end(file, position)
    file = file.part(0, next(file.find(b"OggS\0\2", position + 1), None))
    last, has_holes = 0, False
    while position < file.size:
        if file.at(position, 5) == b"OggS\0":
            last, position = position, _ogg_page_end(file, position)
        elif starts_sound(file, position):
            return Part(file.part(0, position), has_holes=has_holes)
        elif (resumed := next(file.find(b"OggS\0", position), None)) is None:
            break
        else:
            position, has_holes = resumed, True
    is_marked_last = file.number(last + 5, 1) & 4
    if is_marked_last and after_tags(file, position) == file.size:
        file = file.part(0, position)  # FFmpeg takes long padding for damage.
    # Live recordings do not mark their last page. Downloaders fill what they lack with zeros.
    is_closed = is_marked_last or file.at(position, 3) in (b"", b"TAG", b"ID3", b"APE")
    return Part(file, 1.0 if is_closed and position <= file.size else math.inf, has_holes=has_holes)


def _flac(file: Window) -> Part:
    # Its metadata may hold the header of the WAV file that it was made from.
    position, is_last = 4, False
    while not is_last and position < file.size:
        is_last = file.number(position, 1) >= 0x7F or not file.number(position, 4)
        position += 4 + file.number(position + 1, 3)
    file = file.part(0, next(file.find(FLAC_HEADER, position), None))
    # Looking for every other format is slow, and needless if the file ends with a frame like its first.
    first, tail = file.at(position, 4), file.at(max(file.size - file.number(15, 3), 0), file.size)
    frames = re.findall(rb"\xff[\xf8\xf9](..)", tail, re.DOTALL)
    if any(
        int.from_bytes(codes, "big") & 0x0F0F == int.from_bytes(first, "big") & 0x0F0F for codes in frames
    ):
        return Part(file)
    return Part(file.part(0, next_start(file, position)))


def _wavpack(file: Window) -> Part:
    """A file's first block has samples, the index 0, and the flag for the first of its channels."""
    blocks = file.find(rb"wvpk.{4}[\x02-\x10]\x04.{6}\x00{4}(?!\x00{4})")
    firsts = (at for at in blocks if file.number(at + 25, 1) & 8)
    return Part(file.part(0, next(islice(firsts, 1, None), None)))


def _mp3(file: Window) -> Part:
    """Each of joined files is decoded alone, so that its tags are no noise and its padding is trimmed."""
    tags = (at for at in file.find(ID3) if is_mpeg_frame(file.at(after_tags(file, at), 3)))
    return Part(file.part(0, next(tags, None)))


_BY_MAGIC: dict[bytes, Callable[[Window], Part]] = {
    b"RIFF": _avi,
    b"0&\xb2u": _asf,
    b"FLV\1": _flv,
    _EBML: _matroska,
    b"OggS": _ogg,
    b"fLaC": _flac,
    b"wvpk": _wavpack,
    b"TTA1": lambda file: Part(_until(file, rb"TTA1\x01\x00.\x00[\x08\x10\x18]\x00")),
    b"Crea": lambda file: Part(_until(file, rb"Creative Voice File\x1a")),
    b"#!AM": lambda file: Part(_until(file, rb"#!AMR(-WB)?\n")),
    b"NIST": lambda file: Part(_until(file, rb"NIST_1A\n +\d+\n")),
}


def _first_part(file: Window, piped: bool) -> Part | None:
    head = file.at(0, 8)
    split = _mp4 if head[4:] == b"ftyp" else _mp3 if is_mpeg_frame(head) else _BY_MAGIC.get(head[:4])
    return chunked_part(file, piped) or (split(file) if split else None)


def parts(file: Window, piped: bool) -> Iterator[Part]:
    """The sound files that `file` is made of, without the tags around them. Usually there is one."""
    position = 0
    while position < file.size:
        start = after_tags(file, position)
        if position and start == file.size:
            return
        part = _first_part(file.part(start), piped)
        if part is None:
            # Zeros may be the format's own, and are left to FFmpeg.
            yield Part(file.part(start if file.at(position, 3) == b"ID3" else position))
            return
        yield part
        position = start + part.file.size
