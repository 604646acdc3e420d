"""WAV, FLAC, AIFF and headerless telephone audio, through libsndfile.

libsndfile loads faster than FFmpeg and knows the exact length of these formats before it decodes them, so it is
tried first. Whatever it cannot be trusted with is left to FFmpeg.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
import soundfile

from sscdiar.audio.track import BLOCK_FRAMES, Track
from sscdiar.audio.window import Window

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"FORM", b"fLaC")
# The coding and rate that Asterisk, FreeSWITCH and SoX mean by each suffix.
HEADERLESS = {
    **dict.fromkeys((".ul", ".ulaw", ".mulaw", ".pcmu"), ("ULAW", 8000)),
    **dict.fromkeys((".al", ".alaw", ".pcma"), ("ALAW", 8000)),
    **{f".sln{rate // 1000}": ("PCM_16", rate) for rate in (12000, 16000, 24000, 32000, 44100, 48000)},
    ".sln": ("PCM_16", 8000),
    ".vox": ("VOX_ADPCM", 8000),
}


def _sound_file(file: Window, **layout: Any) -> soundfile.SoundFile:
    """The file, opened by libsndfile. `layout` describes one that has no header."""
    if file.path is None:
        return soundfile.SoundFile(file.part(), **layout)
    # By descriptor, since soundfile would take a name that ends in .raw for a format.
    return soundfile.SoundFile(os.open(file.path, os.O_RDONLY | getattr(os, "O_BINARY", 0)), **layout)


def _blocks(sound: soundfile.SoundFile) -> Iterator[np.ndarray]:
    """Ends early where the file does not decode."""
    try:
        while len(block := sound.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
            yield block
    except soundfile.SoundFileError:
        return


def _flac_ends_as_stated(file: Window) -> bool:
    """libsndfile stops at the stated count, so it is told of more samples and asked for the next one."""
    field = file.number(21, 5)
    count = field % 2**36
    if not 0 < count < 2**36 - 2:
        return False
    reached = 0
    try:
        with _sound_file(file.patched({21: (field + 2).to_bytes(5, "big")})) as sound:
            for frame in (count - 1, count):
                reached = sound.seek(frame) + 1
    except soundfile.SoundFileError:
        pass
    return reached == count


def open_lossless(file: Window, stack: ExitStack, suffix: str = "") -> Track | None:
    """The file's audio, or None if it is better left to FFmpeg. `suffix` is for a file without a header."""
    layout = {}
    if suffix:
        coding, rate = HEADERLESS[suffix]
        layout = {"format": "RAW", "subtype": coding, "samplerate": rate, "channels": 1}
        layout |= {"endian": "LITTLE"} if coding == "PCM_16" else {}
    elif file.at(0, 4) == b"fLaC" and not _flac_ends_as_stated(file):
        return None
    try:
        sound = stack.enter_context(_sound_file(file, **layout))
    except soundfile.SoundFileError:
        return None
    if sound.subtype.startswith("MPEG"):  # For MP3 inside WAV, libsndfile only guesses the length.
        return None
    return Track(sound.samplerate, sound.channels, sound.frames, True, _blocks(sound))
