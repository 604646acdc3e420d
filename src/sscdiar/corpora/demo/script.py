"""Who says what in the demo: voices, random sentences and turn taking.

The words mean nothing, and are there only to give each voice a spread of sounds. Every choice comes from the
generator that is passed in, so one seed always gives the same corpus.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from sscdiar.corpora.demo.espeak import Phrase

T = TypeVar("T")

_ACCENTS = ("en", "en-us", "en-gb-scotland", "en-gb-x-rp", "en-gb-x-gbclan", "en-gb-x-gbcwmd", "en-029")
# Special effects, and voices with a long echo that would blur the ends of their turns.
_UNLIKE_PEOPLE = re.compile("robo|whisper|demonic|fast|croak|ricishay|tweaky|announcer| ", re.IGNORECASE)

_SUBJECTS = (
    "I, we, you, they, my sister, our neighbour, the driver, her teacher, his uncle, nobody, the children"
)
_VERBS = "found, painted, borrowed, measured, ordered, forgot, carried, showed, changed, washed, bought, judged, moved"
_QUALITIES = (
    "yellow, heavy, usual, cheap, broken, quiet, enormous, thin, sharp, royal, fresh, wooden, purple, smooth"
)
_THINGS = (
    "garage, ticket, kitchen, bicycle, letter, orange, machine, journal, pillow, bridge, oyster, guitar, "
    "mirror, cheese, ladder, photograph, engine, towel, window, book, sausage, vase, chair, umbrella"
)
_SETTINGS = (
    "on Thursday, last year, before lunch, near the station, after the storm, by mistake, in a hurry, "
    "at half past eight, without asking, during the holidays, behind the church, for twelve pounds"
)
_LINKS = "and, but, because, although, so, while, and then, just as"
_REPLIES = "yes of course, oh really, that's right, I see, no way, are you sure, good for you, maybe so"


class Voice(NamedTuple):
    """One synthetic person, whose accent and variant stay the same in all that they say."""

    name: str
    accent: str
    variant: str
    pitch: int
    words_per_minute: int


class Line(NamedTuple):
    """A turn, which starts `pause` seconds after the one before ends. A negative pause is an overlap."""

    speaker: str
    phrase: Phrase
    pause: float


def _pick(items: Sequence[T], rng: np.random.Generator) -> T:
    return items[int(rng.integers(len(items)))]


def split_variants(variants: Sequence[str], rng: np.random.Generator) -> tuple[list[str], list[str]]:
    """Variants for the calls and for training. Relatives, such as steph and steph2, stay on one side."""
    families: dict[str, list[str]] = {}
    for name in variants:
        if not _UNLIKE_PEOPLE.search(name):
            # m1 to m8 and f1 to f5 are unrelated voices, numbered by sex.
            families.setdefault(name if len(name) == 2 else name.lower().rstrip("0123456789"), []).append(
                name
            )
    groups = list(families.values())
    shuffled = [groups[index] for index in rng.permutation(len(groups))]
    cut = len(groups) // 3
    return [name for group in shuffled[:cut] for name in group], [
        name for group in shuffled[cut:] for name in group
    ]


def make_voice(name: str, variant: str, rng: np.random.Generator) -> Voice:
    """A person with this variant, and with a random accent, pitch and pace."""
    return Voice(name, _pick(_ACCENTS, rng), variant, int(rng.integers(25, 76)), int(rng.integers(150, 196)))


def _sentence(words: int, rng: np.random.Generator) -> str:
    """A random English sentence of about so many words. A very short one is a reply."""

    def choose(options: str) -> str:
        return _pick(options.split(", "), rng)

    if words <= 3:
        return choose(_REPLIES)
    said: list[str] = []
    while len(said) < words:
        parts = [
            choose(_SUBJECTS),
            choose(_VERBS),
            "the",
            choose(_QUALITIES),
            choose(_THINGS),
            choose(_SETTINGS),
        ]
        said += " ".join([*parts, choose(_LINKS)]).split()
    return " ".join(said[:words])


def make_line(voice: Voice, seconds: float, pause: float, rng: np.random.Generator) -> Line:
    """About `seconds` of speech. Nobody keeps quite the same pitch or pace from turn to turn."""
    pitch = voice.pitch + int(rng.integers(-8, 9))
    pace = voice.words_per_minute + int(rng.integers(-15, 16))
    text = _sentence(round(seconds * pace / 60), rng) + _pick("..?!", rng)
    return Line(voice.name, Phrase(text, f"{voice.accent}+{voice.variant}", pitch, pace), pause)


def make_call(voices: Sequence[Voice], seconds: float, rng: np.random.Generator) -> list[Line]:
    """A conversation of about `seconds`, in which everyone speaks and some speak more than others."""
    shares = rng.uniform(0.3, 1, len(voices))
    lines: list[Line] = []
    speaker = 0
    elapsed = 0.0
    while elapsed < seconds or len(lines) < len(voices):
        # Everyone speaks once at the start, for long enough to be heard. After that, the turn goes to anyone but
        # the last speaker.
        others = shares * (np.arange(len(voices)) != speaker)
        greeting = len(lines) < len(voices)
        speaker = len(lines) if greeting else int(rng.choice(len(voices), p=others / others.sum()))
        length = float(np.clip(rng.lognormal(0.9, 0.7), 2.5 if greeting else 0.8, 10))
        pause = rng.uniform(-0.2, 0) if lines and rng.random() < 0.4 else rng.uniform(0.1, 0.7)
        lines.append(make_line(voices[speaker], length, pause, rng))
        elapsed += length + pause
    return lines
