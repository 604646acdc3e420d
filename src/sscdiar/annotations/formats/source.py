"""What a format may know besides the result, and how files that are shared speak of other files."""

import os
import re
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import NamedTuple

from sscdiar.audio.reading import Readable

# A link that climbs further than this would spell out much of the user's own folders.
_MOST_LEVELS_UP = 2
_FOLDERS_OF_A_PATH = re.compile(r"(?<![\w.:/\\])(?:[A-Za-z]:|~)?(?:[/\\][^\s/\\]+)+[/\\]")


class Source(NamedTuple):
    """The recording that a result is of, and where and how the result is saved.

    `file` is for links to the recording, which start at `folder`. `audio` and `channel` give the sound itself.
    `voiceprints` puts each speaker's embedding, which is biometric data, into the JSON.
    """

    file: Path | None = None
    audio: Readable | None = None
    channel: int | None = None
    folder: Path | None = None
    voiceprints: bool = False

    @property
    def link(self) -> str | None:
        """The path from `folder` to the recording if the two lie near each other, or else the recording's name."""
        if self.file is None:
            return None
        file = Path(os.path.normpath(self.file.absolute()))
        if self.folder is not None:
            folder = Path(os.path.normpath(self.folder.absolute()))
            # The root is left out, since the way down from there is the absolute path.
            for levels, above in enumerate([folder, *folder.parents][:-1][: _MOST_LEVELS_UP + 1]):
                if file.is_relative_to(above):
                    return "../" * levels + file.relative_to(above).as_posix()
        return file.name


def model_name(model: str) -> str:
    """A model's name for others to read: "campplus" and "openai/whisper-base" stay, and a path loses its folders."""
    for path in (PurePosixPath(model), PureWindowsPath(model)):
        if path.anchor or ".." in path.parts:
            return path.name
    return model


def without_folders(message: str) -> str:
    """`message` with only the last part of each absolute path in it."""
    return _FOLDERS_OF_A_PATH.sub("", message)
