"""What a format may know besides the result."""

from pathlib import Path
from typing import NamedTuple

from sscdiar.audio.reading import Readable


class Source(NamedTuple):
    """The recording that a result is of. `file` is for links to it, and `audio` for the sound itself."""

    file: Path | None = None
    audio: Readable | None = None
    channel: int | None = None
