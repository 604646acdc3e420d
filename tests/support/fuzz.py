"""Feeds our parsers mutated files under a memory cap, and prints each input that one mishandles.

usage: PYTHONPATH=tests python -m support.fuzz INPUTS_FOR_EACH_FILE SEED
"""

import io
import logging
import re
import resource
import signal
import struct
import sys
import tempfile
import time
import warnings
from pathlib import Path

import kaldiio
import numpy as np
import soundfile
from support import shorten_encoder
from support.media import sphere_header, tone
from support.tdnn import write_random_model
from support.voices import random_model

from sscdiar.annotations.rttm import read_key, read_lab, read_uem
from sscdiar.audio.reading import stream_audio
from sscdiar.backend.plda import Plda
from sscdiar.core.errors import SscdiarError
from sscdiar.kaldi.ark import read_ark
from sscdiar.kaldi.backend_dir import read_plda, write_plda
from sscdiar.kaldi.gmm import read_speaker_model, write_speaker_model
from sscdiar.kaldi.model_dir import find_model, read_tdnn

EXTRA_BYTES = 512 << 20
CPU_SECONDS = 2
NUMBERS = [b"0", b"-1", b"256", b"65535", b"2147483647", b"9" * 30, b"1e308", b"1e-320", b"nan", b"inf", b""]
WORDS = [
    struct.pack(order + "I", value) for order in "<>" for value in (0, 1, 256, 2**24, 2**31 - 1, 2**32 - 1)
]
RTTM = b"""SPKR-INFO a 1 <NA> <NA> <NA> unknown ann <NA>
SPEAKER a 1 0.50 4.25 <NA> <NA> Ann Lee <NA> <NA>
SPEAKER a 1 5.00 1.00 <NA> <NA> bob 0.9
NOSCORE a 1 1.0 0.5 <NA> <NA> <NA> <NA>
NON-LEX a 1 3.0 0.2 <NA> laugh ann <NA>
LEXEME a 1 2.5* 0.3 yes lex ann <NA>
"""


def mutated(data, random):
    """A few edits, half of them near the start, where the sizes are."""
    data = bytearray(data)
    for _ in range(random.integers(1, 5)):
        at = int(random.integers(1 + min(len(data), random.choice([160, 10**9]))))
        size = int(random.choice([1, 1, 4, 40, 2000]))
        kind = random.integers(7)
        number = re.compile(rb"-?\d[\d.]*").search(data, at)
        if kind == 0 and number:
            data[number.start() : number.end()] = NUMBERS[random.integers(len(NUMBERS))]
        elif kind == 1:
            data[at : at + 4] = WORDS[random.integers(len(WORDS))]
        elif kind == 2:
            del data[at : at + size]
        elif kind == 3:
            data[at:at] = data[at : at + size] * int(random.integers(1, 20))
        elif kind == 4:
            data[at : at + size] = random.bytes(1) * size
        else:
            data[at : at + 1] = random.bytes(1)
    return bytes(data)


def read_sound(path):
    for block in stream_audio(path, 8000):
        assert np.isfinite(block).all()


def sound_files():
    for kind, subtype in [
        ("NIST", "PCM_16"),
        ("NIST", "ULAW"),
        ("WAV", "PCM_16"),
        ("RF64", "PCM_24"),
        ("AIFF", None),
    ]:
        file = io.BytesIO()
        soundfile.write(file, tone(0.1, 8000), 8000, subtype, format=kind)
        yield f"{subtype}.{kind}", file.getvalue(), 0
    for channels, version in ((1, 1), (2, 2)):
        stream, frames = shorten_encoder.random_stream(0, channels, version, 4)
        fields = {"sample_count": frames, "channel_count": channels, "sample_rate": 8000}
        header = sphere_header(**fields, sample_coding="pcm,embedded-shorten-v2.00")
        yield f"shorten{version}.sph", header + stream, len(header) * (version - 1)


def targets(folder):
    """For each valid file: its path, its reader, and how many of its first bytes to spare."""
    for name, data, spared in sound_files():
        (folder / name).write_bytes(data)
        yield folder / name, read_sound, spared
    texts = {"a.rttm": (RTTM, lambda path: read_key([path])), "a.uem": (b"a 1 0.0 30.5\nb 1 2 3\n", read_uem)}
    for name, (data, read) in (texts | {"a.lab": (b"0.5 1.5 speech\n2 3 sil\n", read_lab)}).items():
        (folder / name).write_bytes(data)
        yield folder / name, read, 0
    arrays = {"a": np.arange(30, dtype=np.float32).reshape(10, 3), "b": np.ones((2, 2))}
    for number, form in enumerate([{}, {"text": True}, *({"compression_method": n} for n in (2, 3, 5))]):
        kaldiio.save_ark(str(folder / f"{number}.ark"), arrays, **form)
        yield folder / f"{number}.ark", lambda path: list(read_ark(path)), 0
    write_plda(folder / "plda", Plda(np.zeros(3), np.eye(3), np.array([3.0, 2.0, 1.0])))
    yield folder / "plda", read_plda, 0
    models = folder / "final.dubm", folder / "final.ie"
    write_speaker_model(*models, random_model(2, 2, 2))
    yield from ((path, lambda _: read_speaker_model(*models), 0) for path in models)
    write_random_model(folder / "model", frame_dims=(2, 2, 2, 2, 2), segment_dims=(2, 2))
    yield find_model(folder / "model").network, lambda _: read_tdnn(find_model(folder / "model")), 0


def out_of_time(*_):
    raise TimeoutError


def fault(read, path):
    """What is wrong with how `read` takes the file, if anything."""
    started = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, 5 * CPU_SECONDS)
    try:
        read(path)
    except SscdiarError:
        pass
    except Exception as error:
        return repr(error)[:200]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "slow" if time.process_time() - started > CPU_SECONDS else None


def main(count, seed):
    logging.disable()
    signal.signal(signal.SIGPROF, out_of_time)
    with tempfile.TemporaryDirectory() as folder:
        found = list(targets(Path(folder)))
        for path, read, _ in found:
            read(path)
        import sscdiar.audio.media  # noqa: F401  Libraries are loaded before memory is capped.

        warnings.simplefilter("error")
        limit = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + EXTRA_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        for path, read, spared in found:
            valid = path.read_bytes()
            random = np.random.default_rng(seed)
            for number in range(count):
                path.write_bytes(valid[:spared] + mutated(valid[spared:], random))
                if problem := fault(read, path):
                    print(path.name, number, problem)
            path.write_bytes(valid)
    print(count * len(found), "inputs")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
