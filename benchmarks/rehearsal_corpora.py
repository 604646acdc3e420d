"""Stand-ins for CALLHOME and AMI at full size: read speech on the real turns, laid out as distributed."""

import shutil
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from sscdiar.annotations.rttm import read_rttm, read_uem
from sscdiar.audio.reading import read_audio
from sscdiar.core.timeline import Turn, merge_spans
from sscdiar.corpora import custom
from sscdiar.corpora.corpus import Inputs
from sscdiar.corpora.speaker_folder import read_speaker_folder
from sscdiar.kaldi.data_dir import DataDir
from sscdiar.kaldi.tables import read_counts, write_segments

LEVEL = 0.05
SNR_DB = (25, 35)
# Turns are filled with pieces this long from anywhere in a voice, so that no window is a copy of another.
PIECE_SECONDS = 0.5
LEAST_VOICE_SECONDS = 10


def read_voices(folder: Path, key: Path | None, rate: int) -> list[np.ndarray]:
    """Each person's speech, end to end. With a `key`, that is where its references have them alone."""
    pieces: dict[str, list[np.ndarray]] = {}
    data = custom.load(Inputs(Path("data"), folder, key)).data if key else read_speaker_folder(folder)
    for name, source in data.audio.items():
        samples = read_audio(source, rate)
        turns = data.references.get(name, []) if key else [Turn(0, len(samples) / rate, data.speakers[name])]
        active = {turn.speaker: np.zeros(len(samples), bool) for turn in turns}
        for start, end, speaker in turns:
            active[speaker][round(start * rate) : round(end * rate)] = True
        alone = np.sum(list(active.values()), axis=0) == 1
        for speaker, mask in active.items():
            if (piece := samples[mask & alone]).any():
                pieces.setdefault(speaker, []).append(piece * np.float32(LEVEL / piece.std()))
    voices = (np.concatenate(own) for _, own in sorted(pieces.items()))
    return [voice for voice in voices if len(voice) >= LEAST_VOICE_SECONDS * rate]


def simulate(
    name: str, turns: Sequence[Turn], seconds: float, voices: list[np.ndarray], rate: int
) -> np.ndarray:
    """A recording with a voice for each speaker, over white noise. `name` is the seed."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    samples = rng.standard_normal(round(seconds * rate), np.float32)
    samples *= np.float32(LEVEL * 10 ** (-rng.uniform(*SNR_DB) / 20))
    speakers = sorted({turn.speaker for turn in turns})
    size = round(PIECE_SECONDS * rate)
    if len(speakers) > len(voices):
        raise SystemExit(f"{name} has {len(speakers)} speakers, and there are only {len(voices)} voices")
    for speaker, choice in zip(speakers, rng.permutation(len(voices)), strict=False):
        voice = voices[choice]
        gain = np.float32(rng.uniform(0.6, 1.4))
        for start, end in merge_spans((turn.start, turn.end) for turn in turns if turn.speaker == speaker):
            turn = samples[round(start * rate) : round(end * rate)]
            for first in range(0, len(turn), size):
                piece = turn[first : first + size]
                source = rng.integers(len(voice) - size)
                piece += gain * voice[source : source + len(piece)]
    return samples.clip(-1, 1, out=samples)


def write_callhome(key: Path, voices: list[np.ndarray], out: Path, limit: int | None) -> None:
    """`out/audio` as LDC2001S97, and `out/key` as the sre2000-key, whose `segments` is the turns' union."""
    references = read_rttm(key / "fullref.rttm")
    # A call that has no reference is still in the audio and in `segments`. It borrows the first call's turns.
    turns = {
        call: references.get(call) or references[min(references)] for call in read_counts(key / "reco2num")
    }
    speech = {call: [(turn.start, turn.end) for turn in rows] for call, rows in turns.items()}
    write_segments(out / "key/segments", DataDir({}).with_speech(speech).segments)
    for name in ("fullref.rttm", "reco2num"):
        shutil.copyfile(key / name, out / "key" / name)
    folder = out / "audio/r65_8_1/sid00sg1/data"
    folder.mkdir(parents=True, exist_ok=True)
    for call in sorted(turns)[:limit]:
        samples = simulate(call, turns[call], max(turn.end for turn in turns[call]), voices, 8000)
        soundfile.write(folder / f"{call}.sph", samples, 8000, "ULAW", format="NIST")


def write_ami(key: Path, voices: list[np.ndarray], out: Path, limit: int | None) -> None:
    """`out/audio` as the AMI mirror has the first microphone of the first array, and a copy of the key."""
    for name in ("lists", "only_words", "uems"):
        for path in (path for path in (key / name).rglob("*") if path.is_file()):
            copy = out / "key" / path.relative_to(key)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    for part in ("dev", "test"):
        for meeting in (key / f"lists/{part}.meetings.txt").read_text().split()[:limit]:
            turns = read_rttm(key / f"only_words/rttms/{part}/{meeting}.rttm")[meeting]
            seconds = read_uem(key / f"uems/{part}/{meeting}.uem")[meeting][-1][1]
            path = out / f"audio/{meeting}/audio/{meeting}.Array1-01.wav"
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, simulate(meeting, turns, seconds, voices, 16000), 16000, "PCM_16")


STAND_INS = {"callhome": (write_callhome, 8000), "ami": (write_ami, 16000)}
