"""Where the samples of WAV, AIFF, Wave64, CAF and AU files really end.

Their headers state a size, which is wrong if a recorder or a copy stopped early. libsndfile and FFmpeg
read up to the size or the file's end, whichever comes first, and say nothing.

These formats are a row of chunks, each a name, a size and its content. One chunk has the samples, and others have
metadata. We find where the samples end, and give the decoder a view of the file in which the sizes are true. The
file itself is never changed.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from sscdiar.audio.window import Order, Window

# What FFmpeg, SoX, LAME and arecord write in place of a size when they cannot seek back.
_UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF, 0x80000000)
_SOX_UNKNOWN_SIZES = (range(0x7FFFF000 - 1024, 0x7FFFF001), range(0x7F000000 - 1024, 0x7F000009))
_MAX_CHUNKS = 1000
_MAX_TRAILER_BYTES = 1 << 20
# So few bytes after the stated end are a writer's padding, and no sign of a wrong size.
_STRAY_BYTES = 256
ID3 = rb"ID3[\x02-\x04]\x00.[\x00-\x7f]{4}"
# How FLAC, Ogg, Matroska, MP4 and a tagged MP3 start. Their bytes must not be read as a WAV file's samples.
_OTHER_FORMAT = re.compile(
    rb"fLaC|OggS|\x1aE\xdf\xa3|.{4}ftyp|" + ID3 + rb"|\xff.{1,40}(Xing|Info)\0\0\0", re.DOTALL
)
_TRAILERS = rb"LIST|[iI][dD]3 |cue |bext|iXML|_PMX|JUNK|smpl|MARK|ANNO|APETAGEX|TAG|" + ID3


class Part(NamedTuple):
    """One sound file's bytes, of the several that `cat` may have joined.

    claimed: the length that its header states, as a multiple of what is there.
    oversized: it has more bytes than its header can count.
    """

    file: Window
    claimed: float = 1.0
    oversized: bool = False


class _Dialect(NamedTuple):
    """How a format lays out its chunks. `counted_header` is the part of a chunk's header that its size counts."""

    order: Order
    first_chunk: int = 12
    id_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    counted_header: int = 0


_DIALECTS = {
    **dict.fromkeys((b"RIFF", b"RF64", b"BW64"), _Dialect("little")),
    **dict.fromkeys((b"RIFX", b"FORM", b".snd"), _Dialect("big")),
    b"riff": _Dialect("little", 40, id_bytes=16, size_bytes=8, alignment=8, counted_header=24),
    b"caff": _Dialect("big", 8, size_bytes=8, alignment=1),
}


def after_tags(file: Window, position: int = 0) -> int:
    """The first position from `position` that is neither in an ID3 or APE tag nor in padding."""
    for _ in range(_MAX_CHUNKS):
        position = next(file.find(rb"[^\x00\r\n]", position), file.size)
        head = file.at(position, 16)
        if re.match(ID3, head, re.DOTALL):
            footer = 10 if head[5] & 0x10 else 0
            position += 10 + sum(byte << 7 * (3 - place) for place, byte in enumerate(head[6:10])) + footer
        elif head.startswith(b"APETAGEX"):
            position += 32 + int.from_bytes(head[12:16], "little")
        elif head.startswith(b"TAG"):
            position += 128
        else:
            break
    return position


def is_unknown(size: int) -> bool:
    """Whether a header's size is one of the values that stand for "not known yet"."""
    return size in _UNKNOWN_SIZES or size >= 2**63 - 1 or any(size in sizes for sizes in _SOX_UNKNOWN_SIZES)


def _chunks(file: Window, position: int, dialect: _Dialect) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, and where its content starts and ends."""
    for _ in range(_MAX_CHUNKS):
        start = position + dialect.id_bytes + dialect.size_bytes
        if start > file.size:
            return
        size = file.number(position + dialect.id_bytes, dialect.size_bytes, dialect.order)
        size = max(size - dialect.counted_header, 0)
        yield file.at(position, 4), start, start + size
        position = start + size + -size % dialect.alignment


def _after_metadata(file: Window, position: int, dialect: _Dialect) -> int | None:
    """Where this sound file ends, if nothing but metadata follows `position`."""
    for name, _, end in _chunks(file, position, dialect):
        if name in (*_DIALECTS, b"data", b"OggS", b"fLaC") or not re.fullmatch(rb"[ -~]{4}", name):
            break
        if end > file.size:
            if re.fullmatch(_TRAILERS, name):  # A cut in the metadata loses no sound.
                return file.size
            break
        position = end + -end % dialect.alignment
    following = after_tags(file, position)
    if following >= file.size - 8 and following < file.size + 8:
        return file.size
    is_joined = file.at(following, 4) in _DIALECTS or _OTHER_FORMAT.match(file.at(position, 64))
    return position if is_joined else None


def _header_pattern(file: Window) -> bytes:
    """What another file of this one's kind starts with."""
    head = file.at(0, 16)
    if head.startswith(b".snd"):
        return rb"\.snd\0\0\0.{5}\0\0\0.\0"
    if head.startswith((b"riff", b"caff")):
        return re.escape(head[:12])
    return re.escape(head[:4]) + b".{4}" + re.escape(head[8:11])


def _extent(file: Window, start: int, end: int | None, dialect: _Dialect) -> tuple[int, int]:
    """Where the samples that run from `start` and are said to `end` do end, and where their file does."""
    if end is not None and end <= file.size:
        for position in (end, end + -end % dialect.alignment):
            if (last := _after_metadata(file, position, dialect)) is not None:
                return end, last
        if file.size - end <= _STRAY_BYTES:
            return end, file.size
    file = file.part(0, next(file.find(_header_pattern(file), start), None))
    for position in islice(file.find(_TRAILERS, max(start, file.size - _MAX_TRAILER_BYTES)), _MAX_CHUNKS):
        stated = file.number(position + 4, 4, dialect.order)
        fits = position + 8 + stated <= file.size or file.at(position, 3) in (b"TAG", b"ID3", b"APE")
        if fits and _after_metadata(file, position, dialect) == file.size:
            return position, file.size
    return file.size, file.size


def chunked_part(file: Window, piped: bool) -> Part | None:
    """The first sound file in `file` with true sizes in its header, or None if it is of another kind.

    A size that was written into a pipe, as it was if `piped`, is only a guess.
    """
    magic = file.at(0, 4)
    dialect = _DIALECTS.get(magic)
    if dialect is None or (magic in (b"RIFF", b"FORM") and file.at(8, 3) not in (b"WAV", b"AIF")):
        return None
    if magic == b".snd":
        start = file.number(4, 4)
        field = 8
    else:
        chunks = _chunks(file, dialect.first_chunk, dialect)
        start = next((start for name, start, _ in chunks if name in (b"data", b"SSND")), file.size + 1)
        field = start - dialect.size_bytes
    if start > file.size:
        return Part(file)
    # The size of the samples stands at `field`, in `width` bytes, and that of the whole file at `outer`.
    width = dialect.size_bytes
    outer = 4 if magic in (b"RIFF", b"RIFX", b"FORM") else None
    if magic in (b"RF64", b"BW64"):
        field = 28
        width = 8
        outer = 20
    stated = file.number(field, width, dialect.order)
    size = None if is_unknown(stated) else max(stated - dialect.counted_header, 0)
    end, last = _extent(file, start, start + size if size else None, dialect)
    # From here on, the header is patched to state what is really there.
    part = file.part(0, last)
    present = end - start
    if magic == b"BW64":
        part = part.patched({0: b"RF64"})
    if present == size:
        return Part(part)

    def number(value: int) -> bytes:
        return min(value, 256**width - 1).to_bytes(width, dialect.order)

    patches = {field: number(present + dialect.counted_header)} | ({outer: number(last - 8)} if outer else {})
    # Some writers count the header as data.
    guessed = size is None or 0 < size - present <= start + 8 or (piped and not 0 < size < present)
    claimed = 1.0 if guessed or size is None else size / max(present, 1)
    return Part(part.patched(patches), claimed, oversized=last - 8 >= 256**width)
