"""Time each reader of corpora and embeddings on a simulated input, and on ten times as much.

A corpus has 100 recordings, or 1,000, with 200 turns each. Its audio is a tenth of a second a file and is not
decoded, so the times are the readers' own. A folder of embeddings has 10 recordings, or 100, of 1,000 windows.

example:
  python benchmarks/corpora.py
"""

import gzip
import json
import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pympi
import soundfile
from harness import cpu_seconds, make_parser, start
from praatio import textgrid

from sscdiar.annotations.rttm import write_rttm
from sscdiar.core.atomic import write_bytes, write_text
from sscdiar.core.timeline import Turn
from sscdiar.corpora.conversations import training_data
from sscdiar.corpora.manifests.made_audio import make_audio
from sscdiar.corpora.sources import read_source
from sscdiar.kaldi.ark import write_ark
from sscdiar.kaldi.xvector_dir import XvectorDir

Readers = dict[str, Callable[[], object]]

TURNS = [Turn(2.0 * number, 2.0 * number + 2.25, "ABCD"[number % 4]) for number in range(200)]
DATABASE = """Databases: {Bench: "audio/{uri}.wav"}
Protocols: {Bench: {SpeakerDiarization: {all: {test: {uri: all.lst, annotation: kaldi/rttm}}}}}
"""


def json_lines(rows: list[dict]) -> bytes:
    return "".join(json.dumps(row) + "\n" for row in rows).encode()


def split_lines(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text().splitlines()]


def write_tiers(top: Path) -> None:
    """One recording's turns as a TextGrid and as an ELAN file, by the libraries for those formats."""
    grid = textgrid.Textgrid()
    elan = pympi.Eaf()
    for speaker in "ABCD":
        own = [(turn.start, turn.end, "speech") for turn in TURNS if turn.speaker == speaker]
        grid.addTier(textgrid.IntervalTier(speaker, own, 0, TURNS[-1].end))
        elan.add_tier(speaker)
        for begin, end, label in own:
            elan.add_annotation(speaker, round(begin * 1000), round(end * 1000), label)
    grid.save(str(top / "one.TextGrid"), "long_textgrid", includeBlankSpaces=True)
    elan.to_file(top / "one.eaf")


def corpus_readers(top: Path, count: int) -> Readers:
    """Write one corpus in every form."""
    soundfile.write(top / "one.wav", np.zeros(800), 8000)
    write_tiers(top)
    names = [f"call{number:05d}" for number in range(count)]
    for name in names:
        write_rttm(top / f"audio/{name}.rttm", {name: TURNS})
        for suffix in ("TextGrid", "eaf"):
            write_bytes(top / f"{suffix}/{name}.{suffix}", (top / f"one.{suffix}").read_bytes())
        for folder in ("audio", "TextGrid", "eaf"):
            (top / f"{folder}/{name}.wav").hardlink_to(top / "one.wav")
    write_text(top / "kaldi/wav.scp", "".join(f"{name} audio/{name}.wav\n" for name in names))
    write_rttm(top / "kaldi/rttm", dict.fromkeys(names, TURNS))
    write_text(top / "all.lst", "\n".join(names))
    write_text(top / "database.yml", DATABASE)
    nemo = [{"audio_filepath": f"audio/{name}.wav", "rttm_filepath": f"audio/{name}.rttm"} for name in names]
    write_bytes(top / "nemo.json", json_lines(nemo))
    recordings = [
        {"id": name, "sources": [{"type": "file", "channels": [0], "source": f"audio/{name}.wav"}]}
        for name in names
    ]
    supervisions = [
        {"recording_id": name, "start": begin, "duration": end - begin, "speaker": speaker}
        for name in names
        for begin, end, speaker in TURNS
    ]
    for kind, rows in (("recordings", recordings), ("supervisions", supervisions)):
        write_bytes(top / f"lhotse/{kind}.jsonl.gz", gzip.compress(json_lines(rows), 1))
    sources = {
        "audio and RTTMs": "audio",
        "audio and TextGrids": "TextGrid",
        "audio and ELAN files": "eaf",
        "Kaldi data folder": "kaldi",
        "NeMo": "nemo.json",
        "lhotse": "lhotse",
        "pyannote": "database.yml:Bench.SpeakerDiarization.all",
    }
    readers: Readers = {
        title: partial(read_source, top / source, "test", top) for title, source in sources.items()
    }
    data = replace(read_source(top / "kaldi", "train", top), durations=dict.fromkeys(names, TURNS[-1].end))
    return readers | {
        "single-speaker stretches": partial(training_data, data, False, top),
        "floor: splitting the RTTM's lines": partial(split_lines, top / "kaldi/rttm"),
        "floor: json.loads of lhotse's lines": lambda: list(
            map(json.loads, gzip.decompress((top / "lhotse/supervisions.jsonl.gz").read_bytes()).splitlines())
        ),
        "peer: pympi on the ELAN files": lambda: [
            len(pympi.Eaf(path).tiers) for path in top.glob("eaf/*.eaf")
        ],
    }


def embedding_readers(top: Path, count: int) -> Readers:
    """Write one set of embeddings in every layout."""
    vectors = np.random.default_rng(0).standard_normal((1000, 256), dtype=np.float32)
    for name in (f"call{number:05d}" for number in range(count)):
        keys = [
            f"{name}-00000000-00750750-{75 * row:08d}-{75 * row + 150:08d}" for row in range(len(vectors))
        ]
        write_ark(top / f"vbx/{name}.ark", zip(keys, vectors, strict=True))
        write_text(
            top / f"vbx/{name}.seg",
            "".join(f"{key} {name} {0.75 * row} {0.75 * row + 1.5}\n" for row, key in enumerate(keys)),
        )
        for link in (top / f"wespeaker/emb_{name}.ark", top / f"xvectors/xvector.{name}.ark"):
            link.parent.mkdir(exist_ok=True)
            link.hardlink_to(top / f"vbx/{name}.ark")
    write_text(top / "xvectors/segments", "".join(path.read_text() for path in top.glob("vbx/*.seg")))

    def read_all(folder: str) -> int:
        return sum(len(windows.ids) for windows in XvectorDir(top / folder).values())

    layouts = {"Kaldi": "xvectors", "VBx": "vbx", "WeSpeaker": "wespeaker"}
    readers: Readers = {
        f"{title}'s embeddings": partial(read_all, folder) for title, folder in layouts.items()
    }
    return readers | {
        "floor: the archives' bytes, and splitting the segments' lines": lambda: (
            [path.read_bytes() for path in top.glob("vbx/*.ark")],
            split_lines(top / "xvectors/segments"),
        )
    }


def channel_joiner(top: Path, minutes: int) -> Readers:
    """Write two channels' files, as lhotse lists them."""
    sources = [top / "left.wav", top / "right.wav"]
    for path in sources:
        soundfile.write(path, np.random.default_rng(0).uniform(-0.1, 0.1, 16000 * 60 * minutes), 16000)
    return {
        "joining two channels of 1 or 10 minutes": lambda: make_audio(
            top, "both", sources, None, None
        ).unlink(),
        "floor: decoding both": lambda: [soundfile.read(path) for path in sources],
    }


def main() -> None:
    start(make_parser(__doc__))
    logging.disable(logging.WARNING)
    times: dict[str, list[float]] = {}
    for scale in (1, 10):
        with tempfile.TemporaryDirectory() as name:
            top = Path(name)
            readers = (
                corpus_readers(top, 100 * scale)
                | embedding_readers(top, 10 * scale)
                | channel_joiner(top, scale)
            )
            for title, read in readers.items():
                # The first call also pays for imports.
                times.setdefault(title, []).append(cpu_seconds(read, 3))
    for title, (usual, tenfold) in times.items():
        print(
            f"{title}: {usual:.3f} s, and {tenfold:.3f} s for ten times as much ({tenfold / usual:.1f} times)"
        )


if __name__ == "__main__":
    main()
