"""How to tell that a sound file starts, where one may be joined to a file of another format."""

import re

from sscdiar.audio.tags import ID3, after_tags
from sscdiar.audio.window import Window

EBML_HEADER = rb"\x1aE\xdf\xa3.{1,8}B[\x82\x86]"
FLAC_HEADER = rb"fLaC[\x00\x80]\x00\x00\x22"
# Each is too long to occur in samples by chance.
_HEADERS = (
    rb"RIFF.{4}WAVE",
    rb"RF64.{4}WAVE",
    rb"FORM.{4}AIF[FC]",
    FLAC_HEADER,
    rb"OggS\x00\x02\x00\x00",
    rb"\x00\x00\x00.ftyp",
    EBML_HEADER,
)
_ANY_HEADER = re.compile(b"|".join(_HEADERS), re.DOTALL)


def is_mpeg_frame(head: bytes) -> bool:
    """Whether MPEG audio starts here. AAC has the same sync bits, but no layer."""
    return (
        len(head) > 2 and head[0] == 0xFF and head[1] & 0xE0 == 0xE0 and head[1] & 6 != 0 and head[2] < 0xF0
    )


def starts_sound(file: Window, position: int, among_samples: bool = False) -> bool:
    """Whether a sound file or its tag starts here. `among_samples`, a frame's sync bits alone prove nothing."""
    head = file.at(after_tags(file, position), 64)
    if is_mpeg_frame(head) or head.startswith((b"\xff\xf1", b"\xff\xf9")):
        is_marked = re.match(ID3, file.at(position, 10), re.DOTALL) or re.search(rb"(Xing|Info)\0\0\0", head)
        return bool(is_marked or not among_samples)
    return bool(_ANY_HEADER.match(head))


def next_start(file: Window, position: int) -> int | None:
    """Where the first sound file from `position` starts."""
    found = file.find(b"|".join((*_HEADERS, ID3)), position)
    return next((at for at in found if starts_sound(file, at, among_samples=True)), None)
