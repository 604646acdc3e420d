"""A result as people read it: what one speaker says at a stretch."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.wording import ends_sentence, join_words, one_line
from sscdiar.core.timeline import Word

_LONG_PAUSE = 3.0
_LONG_PARAGRAPH = 30.0


class Utterance(NamedTuple):
    start: float
    end: float
    speaker: str
    words: Sequence[Word] = ()

    @classmethod
    def of(cls, words: Sequence[Word]) -> "Utterance":
        return cls(
            min(word.start for word in words), max(word.end for word in words), words[0].speaker, words
        )

    @property
    def text(self) -> str:
        return join_words(word.word for word in self.words)


def shown_name(speaker: str) -> str:
    return f"Speaker {speaker}" if speaker.isdecimal() else one_line(speaker)


def all_speakers(result: Diarization) -> list[str]:
    """Also the one who has the words of a recording in which no speech was found."""
    return list(dict.fromkeys([*result.speakers, *(word.speaker for word in result.words or ())]))


def clock(seconds: float) -> str:
    minutes, whole = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}" if minutes >= 60 else f"{minutes}:{whole:02}"


def _continues(words: Sequence[Word], word: Word) -> bool:
    last = words[-1]
    is_long = word.end - words[0].start > _LONG_PARAGRAPH * (1 if ends_sentence(last.word) else 3)
    return word.speaker == last.speaker and abs(word.start - last.end) <= _LONG_PAUSE and not is_long


def utterances(result: Diarization) -> list[Utterance]:
    """Paragraphs of words in the transcript's order. Without words, the turns."""
    if not result.words:
        return [Utterance(*turn) for turn in result.all_turns]
    groups: list[list[Word]] = []
    for word in result.words:
        if not groups or not _continues(groups[-1], word):
            groups.append([])
        groups[-1].append(word)
    return [Utterance.of(group) for group in groups]


Interval = tuple[int, int, str]


def _intervals(labelled: Iterable[tuple[float, float, str]]) -> list[Interval]:
    """Milliseconds in order, none empty and none overlapping, as Praat and ELAN demand and Whisper does not give."""
    intervals: list[Interval] = []
    for start, end, text in sorted(labelled, key=lambda item: item[0]):
        first, last = round(start * 1000), round(end * 1000)
        if intervals and first < intervals[-1][1]:
            begun, _, said = intervals[-1]
            first = max(first, begun + 1)
            intervals[-1] = (begun, first, said)
        intervals.append((first, max(last, first + 1), text))
    return intervals


def tiers(result: Diarization) -> list[tuple[str, str, list[Interval]]]:
    """Each tier's name, speaker and intervals: a speaker's utterances, and then their words if there are any."""
    found: dict[str, tuple[str, list[Interval]]] = {}
    said = utterances(result)
    for speaker in all_speakers(result):
        name, own = one_line(speaker), [utterance for utterance in said if utterance.speaker == speaker]
        rows = {name: [(u.start, u.end, u.text or name) for u in own]}
        if result.words:
            rows[f"{name} - words"] = [(w.start, w.end, w.word.strip()) for u in own for w in u.words]
        for tier, labelled in rows.items():
            while tier in found:
                tier += "'"
            found[tier] = (name, _intervals(labelled))
    return [(tier, *content) for tier, content in found.items()]
