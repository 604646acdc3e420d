"""How often a call is recognised, how often ordinary stereo is taken for one, and what leaks do to the count.

The stereo is simulated from the real recordings: each reference speaker's turns become a source of their own.

example: python benchmarks/channels.py --data DATA
"""

import logging
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from harness import make_parser, start
from scipy.signal import fftconvolve

import sscdiar
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio
from sscdiar.evaluation.der import PROTOCOLS, Scorer
from sscdiar.speech.crosstalk import frame_levels, has_a_party_on_each

RATE = 16000


def sources(path: Path) -> np.ndarray:
    """samples x speakers. Where two talk at once, the sound is the first one's."""
    (turns,) = read_rttm(path.with_suffix(".rttm")).values()
    samples = read_audio(path, RATE)
    speakers = list(dict.fromkeys(turn.speaker for turn in turns))
    owner = np.full(len(samples), -1)
    for first, last, speaker in reversed(turns):
        owner[int(first * RATE) : int(last * RATE)] = speakers.index(speaker)
    return samples[:, None] * (owner[:, None] == np.arange(len(speakers)))


def ordinary_stereo(own: np.ndarray, random: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    mono = own.sum(axis=1)

    def panned(decibels: np.ndarray) -> np.ndarray:
        return own @ (10 ** (np.stack([np.minimum(decibels, 0), np.minimum(-decibels, 0)], axis=1) / 20))

    def room(samples: np.ndarray) -> np.ndarray:
        tail = random.normal(0, 0.02, RATE // 3) * np.exp(-np.arange(RATE // 3) / (0.06 * RATE))
        return fftconvolve(samples, tail)[: len(samples)]

    yield "the same on both", np.stack([mono, 0.6 * mono], axis=1)
    yield "one channel unused", np.stack([mono, 0 * mono], axis=1)
    yield "panned by up to 10 dB", panned(random.uniform(-10, 10, own.shape[1]))
    yield (
        "a stereo microphone in a room",
        panned(random.uniform(-15, 15, own.shape[1])) + np.stack([room(mono), room(mono)], axis=1),
    )
    beat = np.repeat(random.uniform(0, 1, (len(mono) // 4000 + 1, 2)), 4000, axis=0)[: len(mono)]
    yield "over stereo music", mono[:, None] + 0.3 * mono.std() * beat * random.normal(size=beat.shape)
    angle = np.pi / 4 * (1 + np.sin(np.arange(len(mono)) / (3 * RATE)))
    yield "moving from side to side", mono[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1)
    if own.shape[1] > 2:
        order = np.argsort(np.argsort(-np.square(own).sum(axis=0)))
        yield "left, right and centre", panned(np.select([order == 0, order == 1], [30.0, -30.0]))


def leaking(own: np.ndarray, leak: float, delay: float, random: np.random.Generator) -> np.ndarray:
    """Each party leaks into the other channel, and the second channel comes `delay` seconds late."""
    both = own + leak * own[:, ::-1] + random.normal(0, 1e-4, own.shape)
    both[:, 1] = np.roll(both[:, 1], int(delay * RATE))
    return both.astype(np.float32)


def is_call(stereo: np.ndarray, random: np.random.Generator) -> bool:
    return has_a_party_on_each(frame_levels([stereo + random.normal(0, 1e-4, stereo.shape)], RATE))


def main() -> None:
    data = start(make_parser(__doc__)).data
    logging.getLogger("sscdiar").setLevel(logging.ERROR)
    random = np.random.default_rng(0)
    tried: Counter[str] = Counter()
    taken: Counter[str] = Counter()
    recordings = sorted([*data.glob("clips/*.flac"), *data.glob("conversations/*.flac")])
    for path in recordings:
        for kind, stereo in ordinary_stereo(sources(path), random):
            tried[kind] += 1
            taken[kind] += is_call(stereo, random)
    for kind in tried:
        print(f"{kind}: {taken[kind]} of {tried[kind]} taken for a call")

    diarizer = sscdiar.Diarizer(data / "models/campplus.onnx", segmentation=data / "models/segmentation.onnx")
    counts: Counter[str] = Counter()
    for path in data.glob("conversations/phone_*.flac"):
        own = sources(path)
        (reference,) = read_rttm(path.with_suffix(".rttm")).values()
        scorer = Scorer(reference, None, PROTOCOLS["full"])
        for (leak, delay), seconds in product([(0, 0), (0.15, 0.06), (0.2, -0.15)], (16, None)):
            stereo = leaking(own, leak, delay, random)[: seconds and seconds * RATE]
            parties = np.count_nonzero(np.count_nonzero(own[: len(stereo)], axis=0) > RATE / 2)
            result = diarizer(stereo, sample_rate=RATE, channel="each")
            counts.update(
                calls=1, right=int(len(result.speakers) == parties), extra=int(len(result.speakers) > parties)
            )
            counts.update(
                with_two=int(parties == 2), recognised=int(parties == 2 and is_call(stereo, random))
            )
            if seconds is None and delay >= 0:
                for name, found in (
                    ("apart", result),
                    ("mixed", diarizer(stereo, sample_rate=RATE, channel="mix")),
                ):
                    score = scorer.score(found.all_turns)
                    counts.update({name: score.wrong, f"{name} scored": score.scored})
    print(f"calls: {counts['recognised']} of {counts['with_two']} recognised")
    print(f"the count is right in {counts['right']} of {counts['calls']}, and too high in {counts['extra']}")
    for name in ("apart", "mixed"):
        print(f"DER {name}: {100 * counts[name] / counts[f'{name} scored']:.1f}")


if __name__ == "__main__":
    main()
