"""WAV, FLAC and AIFF through libsndfile."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np
import soundfile

from sscdiar.formats.audio_track import BLOCK_FRAMES, Track, cut_short, damaged

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"FORM", b"fLaC")


def _blocks(sound: soundfile.SoundFile, name: object) -> Iterator[np.ndarray]:
    done = 0
    try:
        while len(block := sound.read(BLOCK_FRAMES, dtype="float32", always_2d=True)):
            done += len(block)
            yield block
    except soundfile.SoundFileError:
        raise damaged(name, f"it does not decode beyond {done / sound.samplerate:.2f} s") from None
    if done < sound.frames:
        raise cut_short(name, done / sound.samplerate, sound.frames / sound.samplerate)


@contextmanager
def open_lossless(file: BinaryIO, name: object) -> Iterator[Track | None]:
    """The file's audio, or None if libsndfile does not know its coding."""
    file.seek(0)
    try:
        # By descriptor, since soundfile would take a name that ends in .raw for a format.
        sound = soundfile.SoundFile(os.dup(file.fileno()))
    except soundfile.SoundFileError:
        sound = None
    if sound is None:
        yield None
        return
    with sound:
        yield Track(sound.samplerate, sound.channels, sound.frames, True, _blocks(sound, name))
