"""Whether a download or a copy stopped early. FFmpeg reads what is there of such a file, and says nothing.

Most containers state their own size in bytes near their start, so comparing that with the file's size shows a cut.
That is more reliable than comparing durations, which many files only estimate.
"""

import struct

from sscdiar.audio.chunks import after_tags, is_unknown
from sscdiar.audio.window import Window

_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
OGG_PAGE = b"OggS\0"


def _mp4_size(file: Window) -> int:
    """Where the last box ends that holds media or their index. Some phones append data that is no box."""
    position = 0
    while position < file.size:
        size = file.number(position, 4)
        size = file.number(position + 8, 8) if size == 1 else size
        if size < 8 or position + size > file.size:
            return position + size if file.at(position + 4, 4) in (b"mdat", b"moov", b"moof") else 0
        position += size
    return position


def _matroska_size(file: Window) -> int:
    """Where the segment ends, which follows the header. Each has an id of four bytes and then its size."""
    end = 0
    for _ in ("header", "segment"):
        width = 9 - file.number(end + 4, 1).bit_length()
        unknown = (1 << 7 * width) - 1
        size = file.number(end + 4, width) & unknown
        if size == unknown:  # It was written as a stream, as browsers record.
            return 0
        end += 4 + width + size
    return end


def stated_size(file: Window, kind: str) -> int:
    """The bytes that the header claims, or 0 if it claims none. `kind` is FFmpeg's name for the format."""
    if kind == "mov":
        return _mp4_size(file)
    if kind == "matroska":
        return _matroska_size(file)
    if kind == "flv" and len(field := file.at(0, 1 << 12).partition(b"\x08filesize\0")[2][:8]) == 8:
        (size,) = struct.unpack(">d", field)
        return int(size) if 0 < size < 2**53 else 0
    if kind == "avi":
        size = file.number(4, 4, "little")
        return 0 if is_unknown(size) else 8 + size
    if kind == "asf" and (at := file.at(0, 1 << 16).find(_ASF_FILE_PROPERTIES)) >= 0:
        is_broadcast = file.number(at + 88, 1) & 1
        return 0 if is_broadcast else file.number(at + 40, 8, "little")
    return 0


def ogg_breaks_off(file: Window, position: int) -> bool:
    """Whether the last page, which starts at `position` or later, is incomplete or not meant to be the last."""
    start = max(file.find(OGG_PAGE, position), default=position)
    segments = file.number(start + 26, 1)
    end = start + 27 + segments + sum(file.at(start + 27, segments))
    if end > file.size:
        return True
    # Live recordings do not mark their last page, and downloaders fill what they lack with zeros.
    is_marked_last = file.number(start + 5, 1) & 4
    is_followed_by_tag = file.at(end, 1) != b"\0" and after_tags(file, end) >= file.size
    return not (is_marked_last or is_followed_by_tag)
