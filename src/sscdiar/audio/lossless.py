"""WAV, FLAC and AIFF through libsndfile."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
import soundfile

from sscdiar.audio.source import Window
from sscdiar.audio.track import BLOCK_FRAMES, Track, cut_short, damaged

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
def open_lossless(file: Window, name: object) -> Iterator[Track | None]:
    """The file's audio, or None if its coding is better left to FFmpeg."""
    file.seek(0)
    try:
        sound = soundfile.SoundFile(file)
    except soundfile.SoundFileError:
        sound = None
    with nullcontext() if sound is None else sound:
        # For MP3 inside WAV, libsndfile only guesses the length.
        if sound is None or sound.subtype.startswith("MPEG"):
            yield None
        else:
            yield Track(sound.samplerate, sound.channels, sound.frames, True, _blocks(sound, name))
