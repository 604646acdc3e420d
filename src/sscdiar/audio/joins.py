"""Files that were joined with `cat`, in the formats whose decoders do not read through the join.

People join recordings in this way because most players accept the result. A decoder that stopped at the first
file's end would lose the rest in silence, so each file is found and decoded on its own.
"""

from collections.abc import Iterator

from sscdiar.audio.chunks import ID3, Part, after_tags, chunked_part
from sscdiar.audio.window import Window


def is_mp3(file: Window, position: int = 0) -> bool:
    """Whether the sync bits of an MP3 frame follow the tags at `position`."""
    return file.number(after_tags(file, position), 2) & 0xFFE6 == 0xFFE2


def _next_file(file: Window) -> int | None:
    """Where a second file of the same format starts, if the decoder needs to be told."""
    if file.at(0, 4) == b"fLaC":  # libsndfile would stop there, and say nothing.
        return next(file.find(rb"fLaC[\x00\x80]\x00\x00\x22", 1), None)
    if file.at(0, 4) == b"OggS":  # FFmpeg would stop there if the rate changes.
        after_first_pages = next(file.find(rb"OggS\x00[^\x02]"), file.size)
        return next(file.find(rb"OggS\x00\x02", after_first_pages), None)
    if is_mp3(file):  # FFmpeg would play the encoder's padding, and take a cover picture for damage.
        return next((at for at in file.find(ID3) if is_mp3(file, at)), None)
    return None


def parts(file: Window, piped: bool) -> Iterator[Part]:
    """The sound files that `file` is made of, with true sizes in their headers. Usually there is one."""
    position = 0
    while position < file.size:
        start = after_tags(file, position)
        if position and start >= file.size:
            return
        rest = file.part(start)
        if part := chunked_part(rest, piped):
            yield part
            position = start + part.file.size
        elif end := _next_file(rest):
            yield Part(rest.part(0, end))
            position = start + end
        else:
            # What looks like padding may be the format's own zeros, so FFmpeg gets it too.
            yield Part(file.part(position))
            return
