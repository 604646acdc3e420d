"""A conversation that was saved as one file for each person, as Zoom and podcast recorders do.

Here a track is one such file. This module only finds the files and their people's names. `analysis.channels` then
treats the tracks as it treats the channels of a call.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sscdiar.audio.files import recordings_below
from sscdiar.audio.reading import Audio, Samples, stream_audio
from sscdiar.core.errors import SscdiarError
from sscdiar.core.ids import id_for_file
from sscdiar.core.text import canonical_id

# Each track is compared with every other, frame by frame.
MOST_TRACKS = 64
# Zoom writes "audio", the participant's name without spaces, and a long number.
_ZOOM_NAME = re.compile(r"audio(\D.*?)\d{10,}")
_MIX_RATE = 16000


class Tracks(NamedTuple):
    """The recording's id, which is that of the folder that holds the files, and each file with its person."""

    recording: str
    files: list[Path]
    names: list[str]


def _names(files: Sequence[Path]) -> list[str]:
    """After the files, or after their folders where the files share a name."""
    stems = [path.stem for path in files]
    folders = [path.absolute().parent.name for path in files]
    if len(set(stems)) < len(files):
        if len(set(folders)) < len(files):
            raise SscdiarError(
                f"{files[0].parent}: has two tracks of one name; give one file for each person"
            )
        stems = folders
    return [canonical_id(zoom[1] if (zoom := _ZOOM_NAME.fullmatch(stem)) else stem) for stem in stems]


def find_tracks(given: Sequence[Path]) -> Tracks:
    """The tracks of one recording, from its files or their folder."""
    found = (file for path in given for file in (recordings_below(path) if path.is_dir() else [path]))
    files = list(dict.fromkeys(found))
    # A Zoom meeting's folder has the mix and the video at its top, and the participants' files in this one.
    if own := [path for path in files if path.parent.name == "Audio Record"]:
        files = own
    if not 2 <= len(files) <= MOST_TRACKS:
        raise SscdiarError(
            f"{', '.join(map(str, given[:3])) or 'the list'}: gives {len(files)} audio files; a multitrack "
            f"recording is one conversation, with a file for each of 2 to {MOST_TRACKS} people"
        )
    whole = given[:1] if len(given) == 1 else [path.parent for path in files]
    folder = Path(os.path.commonpath([path.resolve() for path in whole]))
    # The suffix keeps a dot in the folder's name from being taken for one.
    return Tracks(id_for_file(Path(f"{folder.name}.folder")), files, _names(files))


def mix_tracks(files: Sequence[Path]) -> Samples:
    """The tracks as one sound, for listening."""
    mix = np.zeros(0, np.float32)
    for path in files:
        done = 0
        for block in stream_audio(Audio(path, quiet=True), _MIX_RATE):
            if done + len(block) > len(mix):
                mix.resize(done + len(block), refcheck=False)
            mix[done : done + len(block)] += block
            done += len(block)
    mix /= max(mix.max(initial=1.0), -mix.min(initial=0.0))
    return Samples(mix[:, None], _MIX_RATE)
