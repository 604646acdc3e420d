"""The sizes that containers state. libsndfile and FFmpeg both read a truncated file without complaint."""

from collections.abc import Callable
from typing import Literal

from sscdiar.audio.source import Window
from sscdiar.audio.track import damaged

# What FFmpeg, SoX, LAME and arecord write in place of a size when they cannot seek back.
_UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF, 0x80000000)
_SOX_UNKNOWN_SIZES = range(0x7FFFF000 - 1024, 0x7FFFF000 + 1)
_MAX_CHUNKS = 100_000
_MAX_OGG_PAGE = 65_307


class _Bytes:
    """Random access to a file. What lies past its end reads as nothing, or as zero."""

    def __init__(self, file: Window) -> None:
        self.size, self.at = file.size, file.at

    def number(self, start: int, count: int, order: Literal["big", "little"] = "big") -> int:
        return int.from_bytes(self.at(start, count), order)


def _unless_unknown(start: int, size: int) -> int | None:
    return None if size in _UNKNOWN_SIZES or size in _SOX_UNKNOWN_SIZES else start + size


# Each of the following gives the least size of a whole file, or None if the writer left it open.


def _wav_or_aiff(data: _Bytes) -> int | None:
    order: Literal["big", "little"] = "little" if data.at(0, 4) in (b"RIFF", b"RF64") else "big"
    if data.at(8, 4) not in (b"WAVE", b"AIFF", b"AIFC"):
        return _unless_unknown(8, data.number(4, 4, order))  # AVI
    position = 12
    for _ in range(_MAX_CHUNKS):
        chunk, size = data.at(position, 4), data.number(position + 4, 4, order)
        position += 8
        if chunk in (b"data", b"SSND"):
            size = data.number(28, 8, order) if data.at(0, 4) == b"RF64" else size
            return None if size == 0 and position < data.size else _unless_unknown(position, size)
        if position > data.size:
            break
        position += size + size % 2
    return position


def _wave64(data: _Bytes) -> int | None:
    size = data.number(16, 8, "little")
    return size if size < 2**63 - 1 else None


def _caf(data: _Bytes) -> int | None:
    position = 8
    for _ in range(_MAX_CHUNKS):
        chunk, size = data.at(position, 4), data.number(position + 4, 8)
        position += 12 + size
        if chunk == b"data" or position > data.size:
            return position if size < 2**63 else None
    return None


def _mp4(data: _Bytes) -> int | None:
    position = 0
    for _ in range(_MAX_CHUNKS):
        size, box = data.number(position, 4), data.at(position + 4, 4)
        size = data.number(position + 8, 8) if size == 1 else size
        if size < 8 or position + size > data.size:
            # Some phones append data of their own, which is no box.
            return position + size if box in (b"mdat", b"moov", b"moof") else 0
        position += size
    return None


def _matroska(data: _Bytes) -> int | None:
    start = size = 0
    for _ in ("header", "segment"):
        start += size + 4
        width = 9 - data.number(start, 1).bit_length()
        mask = (1 << 7 * width) - 1
        size = data.number(start, width) & mask
        start += width
    return None if size == mask else start + size


def _ogg(data: _Bytes) -> int | None:
    start = max(0, data.size - _MAX_OGG_PAGE)
    page = data.at(start, _MAX_OGG_PAGE).rfind(b"OggS\0")
    if page < 0:
        return None
    segments = data.number(start + page + 26, 1)
    return start + page + 27 + segments + sum(data.at(start + page + 27, segments))


_BY_MAGIC: dict[bytes, Callable[[_Bytes], int | None]] = {
    **dict.fromkeys((b"RIFF", b"RIFX", b"RF64", b"FORM"), _wav_or_aiff),
    b"riff": _wave64,
    b".snd": lambda data: _unless_unknown(data.number(4, 4), data.number(8, 4)),
    b"caff": _caf,
    b"\x1aE\xdf\xa3": _matroska,
    b"OggS": _ogg,
    # FLAC states samples, not bytes, so it is checked as it is decoded.
    b"fLaC": lambda data: 0 if data.number(21, 5) % 2**36 else None,
}


def has_true_length(file: Window, name: object, piped: bool) -> bool:
    """Whether a known container states its length. False for one that was written as a stream.

    A file that is shorter than it claims is an error. If it was `piped`, the claim was a guess.
    """
    data = _Bytes(file)
    least_size = _mp4 if data.at(4, 4) == b"ftyp" else _BY_MAGIC.get(data.at(0, 4))
    claimed = least_size(data) if least_size else None
    if claimed is not None and claimed > data.size and not piped:
        raise damaged(name, f"it holds {data.size} of the {claimed} bytes that it claims")
    return claimed is not None and claimed <= data.size
