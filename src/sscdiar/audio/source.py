"""Where a recording's bytes come from, and the choices that go with reading it.

A source is a file, a command's output, an entry of a Kaldi archive, a caller's open file, or samples in memory.
`Audio` wraps any of those with the user's choices, and collects what reading it finds to be wrong.
"""

import io
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sscdiar.audio.window import Window
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe
from sscdiar.core.warnings import warn


@dataclass(frozen=True, eq=False)
class Samples:
    """Audio that is already in memory: frames x channels, float32."""

    values: np.ndarray
    sample_rate: int

    def __str__(self) -> str:
        return "the audio array"


@dataclass(frozen=True)
class Archived:
    """A sound file that starts at `offset` inside another, as in Kaldi's `wav.ark:offset`."""

    path: Path
    offset: int

    def __str__(self) -> str:
        return f"{self.path}:{self.offset}"


class OpenFile:
    """A caller's binary file or `BytesIO`, which is read from its start and stays open.

    One that cannot seek is read into memory. `name` replaces the file's own. While the file is decoded, `watch` is
    called with its channels and the seconds that it states or has given so far, and stops the decoding by raising.
    """

    def __init__(
        self, file: BinaryIO, name: str | None = None, watch: Callable[[int, float], None] | None = None
    ) -> None:
        name = name or getattr(file, "name", None)
        self.watch = watch
        self.path = Path(name) if isinstance(name, str | Path) else None
        try:
            if not isinstance(file.read(0), bytes):
                raise SscdiarError(f"{self}: was opened as text; open it with mode 'rb'")
            seekable = hasattr(file, "seekable") and file.seekable()
            self.data = Window(file if seekable else io.BytesIO(file.read()))
        except SscdiarError:
            raise
        except (OSError, ValueError) as error:
            raise SscdiarError(f"{self}: cannot be read ({error}); open it with mode 'rb'") from None

    def __str__(self) -> str:
        return str(self.path or "the open file")


AudioSource = Path | Pipe | Archived


@dataclass(frozen=True, eq=False)
class Audio:
    """One recording, and how to read it. However often it is read, each warning is given once.

    track: the sound track to use, from 1. None mixes them.
    strict: refuse a damaged or cut-off file, instead of reading what is there.
    quiet: give no warning, since another reading of the recording does.
    """

    source: AudioSource | Samples | OpenFile
    track: int | None = None
    strict: bool = False
    quiet: bool = False
    _said: set[str] = field(default_factory=set, init=False, repr=False)
    _lost: dict[str, float] = field(default_factory=dict, init=False, repr=False)
    # What a first pass over the whole recording found, which later passes need not repeat.
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if self.track is not None and not (isinstance(self.track, int | np.integer) and self.track >= 1):
            raise SscdiarError(f"the track must be a whole number from 1, not {self.track!r}")

    def __str__(self) -> str:
        return str(self.source)

    def warn(self, message: str) -> None:
        """Give a warning about this recording, unless it has been given already."""
        if not self.quiet and message not in self._said:
            self._said.add(message)
            warn(self, message)

    @property
    def is_cut_off(self) -> bool:
        """Whether reading it has shown that it ends before it should."""
        return self.memo.get("cut off", False)

    @property
    def missing_seconds(self) -> float:
        """How much sound reading has found to be cut off or undecodable. Without a stated length, it is the least."""
        return sum(self._lost.values(), 0.0)

    def check_track(self, count: int) -> None:
        """Refuse the chosen track if the file has only `count` sound tracks."""
        if self.track is not None and self.track > count:
            raise SscdiarError(f"{self}: has no sound track {self.track}; choose from 1 to {count}")

    def report_damage(self, fault: str, lost_seconds: float = 0.0) -> None:
        """Refuse the recording if `strict`, and otherwise warn. A fault counts once, however often it is met."""
        self._lost[fault] = lost_seconds
        if self.strict:
            raise SscdiarError(f"{self}: {fault}; copy it again, or leave out --strict to use what is there")
        self.warn(f"{fault}; using what is there")


def _archived(archive: Window, source: Archived) -> Window:
    """Kaldi writes a WAV file as it is. kaldiio puts AUDIO and a length before other formats."""
    data = archive.part(source.offset)
    if data.at(0, 4) == b"RIFF":
        return data.part(0, 8 + data.number(4, 4, "little"))
    if data.at(0, 5) == b"AUDIO":
        start = 6 + data.number(5, 1)
        return data.part(start, start + data.number(6, start - 6, "little"))
    raise SscdiarError(f"{source}: no audio starts at this offset; write the archive and its scp file again")


@contextmanager
def open_bytes(source: AudioSource | OpenFile) -> Iterator[Window]:
    """The bytes of a source. A command's output goes to a temporary file, since decoders need to seek."""
    if isinstance(source, OpenFile):
        yield source.data.part()
        return
    if isinstance(source, Pipe):
        with tempfile.TemporaryFile() as output:
            source.run_into(output)
            yield Window(output)
        return
    path = source.path if isinstance(source, Archived) else source
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise SscdiarError(f"{path}: is not a regular file; give the path of an audio file")
        file = path.open("rb")
    except OSError as error:
        raise SscdiarError(f"{path}: {error.strerror}; check the path") from None
    with file:
        yield _archived(Window(file), source) if isinstance(source, Archived) else Window(file, path)
