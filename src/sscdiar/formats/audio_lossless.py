"""WAV, FLAC and AIFF through libsndfile, which on its own would accept a truncated file in silence."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np
import soundfile

from sscdiar.formats.audio_track import BLOCK_FRAMES, Track, cut_short, damaged

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"FORM", b"fLaC")
# What FFmpeg, SoX, LAME and arecord write in place of a size when they cannot seek back.
_UNKNOWN_SIZES = (0xFFFFFFFF, 0x7FFFFFFF, 0x80000000)
_SOX_UNKNOWN_SIZES = range(0x7FFFF000 - 1024, 0x7FFFF000 + 1)
_MAX_CHUNKS = 1000


def has_true_length(file: BinaryIO, name: object, piped: bool) -> bool:
    """Whether the header gives the amount of audio. False for a file that was written as a stream.

    A file with less audio than its header claims is an error, unless it was `piped`.
    """
    file.seek(0)
    head = file.read(36)
    if head.startswith(b"fLaC"):
        return int.from_bytes(head[21:26]) & (1 << 36) - 1 > 0
    if head[8:12] not in (b"WAVE", b"AIFF", b"AIFC"):
        return False
    order = "<" if head[:4] in (b"RIFF", b"RF64") else ">"
    position, file_size = 12, os.fstat(file.fileno()).st_size
    for _ in range(_MAX_CHUNKS):
        if position + 8 > file_size:
            break
        file.seek(position)
        chunk, size = struct.unpack(order + "4sI", file.read(8))
        position += 8
        if chunk in (b"data", b"SSND"):
            if head.startswith(b"RF64"):
                size = int.from_bytes(head[28:36], "little")
            present = file_size - position
            if size <= present:
                return size > 0 or present == 0
            if piped or size in _UNKNOWN_SIZES or size in _SOX_UNKNOWN_SIZES:
                return False
            raise damaged(name, f"it holds {present} of the {size} bytes of audio that its header claims")
        position += size + size % 2
    raise damaged(name, "it has no audio chunk")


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
