"""Speech from eSpeak NG, which the `espeakng-loader` wheel holds.

The library runs in a process of its own. Its state carries over from one phrase to the next, so only
a fresh process repeats its output; and it cuts a long data path short, so it is run from within its folder.
"""

import ctypes
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sscdiar.core.errors import SscdiarError
from sscdiar.core.extras import require

SAMPLE_RATE = 22050

# Constants of eSpeak's speak_lib.h.
_SYNCHRONOUS = 2
_DONT_EXIT = 0x8000
_CHARACTER_POSITION = 1
_UTF8 = 1
_RATE = 1
_PITCH = 3
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


class Phrase(NamedTuple):
    """A text, and the voice, pitch and pace in which eSpeak NG is to speak it."""

    text: str
    voice: str  # accent+variant
    pitch: int  # from 0 to 99
    words_per_minute: int


def _data_folder() -> Path:
    require("the demo", "espeakng_loader")
    import espeakng_loader

    return Path(espeakng_loader.get_data_path())


def variants() -> list[str]:
    """The names of the voice variants that come with eSpeak NG."""
    return sorted(path.name for path in (_data_folder() / "voices" / "!v").iterdir())


def speak(phrases: Sequence[Phrase]) -> list[np.ndarray]:
    """16-bit samples of each phrase, at `SAMPLE_RATE`."""
    command = [sys.executable, "-P", "-m", __name__]
    done = subprocess.run(command, input=json.dumps(phrases).encode(), capture_output=True)
    if done.returncode:
        cause = (
            done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {done.returncode}"
        )
        raise SscdiarError(f"eSpeak NG failed ({cause}); reinstall the package espeakng-loader")
    lengths = np.frombuffer(done.stdout, np.int64, len(phrases))
    return np.split(np.frombuffer(done.stdout, np.int16, offset=lengths.nbytes), lengths.cumsum()[:-1])


def _serve() -> None:
    """Read phrases as JSON. Write the length of each, and then all their samples."""
    import espeakng_loader

    library = ctypes.CDLL(str(Path(espeakng_loader.get_library_path()).absolute()))
    os.chdir(_data_folder().parent)
    if library.espeak_Initialize(_SYNCHRONOUS, 0, b".", _DONT_EXIT) != SAMPLE_RATE:
        sys.exit("it did not start")
    library.espeak_ng_SetRandSeed(ctypes.c_long(1))
    spoken: list[bytearray] = []

    @_CALLBACK
    def collect(samples: int | None, count: int, _events: Any) -> int:
        if samples and count > 0:
            spoken[-1] += ctypes.string_at(samples, 2 * count)
        return 0

    library.espeak_SetSynthCallback(collect)
    for phrase in map(Phrase._make, json.load(sys.stdin)):
        spoken.append(bytearray())
        text = phrase.text.encode()
        if (
            library.espeak_SetVoiceByName(phrase.voice.encode())
            or library.espeak_SetParameter(_PITCH, phrase.pitch, 0)
            or library.espeak_SetParameter(_RATE, phrase.words_per_minute, 0)
            or library.espeak_Synth(
                text, ctypes.c_size_t(len(text) + 1), 0, _CHARACTER_POSITION, 0, _UTF8, None, None
            )
            or not any(spoken[-1])
        ):
            sys.exit(f"it cannot speak with the voice {phrase.voice}")
    sys.stdout.buffer.write(np.array([len(samples) // 2 for samples in spoken], np.int64).tobytes())
    sys.stdout.buffer.writelines(spoken)


if __name__ == "__main__":
    _serve()
