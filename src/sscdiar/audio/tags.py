"""Tags and padding that taggers and downloaders put before, between and after sound files."""

from sscdiar.audio.window import Window

ID3 = rb"ID3[\x02-\x04]\x00.[\x00-\x7f]{4}"
_MAX_TAGS = 100


def _tag_size(file: Window, start: int) -> int:
    head = file.at(start, 32)
    if head[:5] in (b"ID3\2\0", b"ID3\3\0", b"ID3\4\0") and len(head) >= 10:
        footer = 10 if head[5] & 0x10 else 0
        return 10 + sum(byte << 7 * (3 - place) for place, byte in enumerate(head[6:10])) + footer
    if head.startswith(b"APETAGEX"):
        return 32 + int.from_bytes(head[12:16], "little")
    if head.startswith(b"TAG"):
        return 128
    return 3 if head.startswith(b"\xef\xbb\xbf") else 0  # The byte-order mark that a web script adds.


def after_tags(file: Window, start: int = 0) -> int:
    """The first position from `start` that is neither in a tag nor padding."""
    for _ in range(_MAX_TAGS):
        if file.at(start + 4, 4) == b"ftyp":  # MP4 starts with zeros of its own.
            break
        filled = next(file.find(rb"[^\x00\r\n]", start), file.size)
        if filled > start and (box := file.at(filled, 8).find(b"ftyp")) >= 0:
            return max(start, filled + box - 4)
        start = filled + (size := _tag_size(file, filled))
        if not size:
            break
    return start
