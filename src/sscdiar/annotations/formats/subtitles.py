"""Cutting a transcript into subtitles that can be read in time.

A cue is one subtitle. Each utterance is halved at its best break until every part fits two lines and lasts a few
seconds. SRT and WebVTT get the same cuts, except that SRT's lines must also hold the speaker's name.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.utterances import Utterance, channel_mark, shown_name, utterances
from sscdiar.annotations.wording import belongs_to, ends_clause, ends_sentence, join_words, separator, width
from sscdiar.core.timeline import Word

# The usual limits of broadcasters' subtitles, in columns and seconds.
LINE_WIDTH = 42
MAX_SECONDS = 7.0
_MIN_SECONDS = 1.0
# A cue stays this long even if the next one starts, since Whisper gives many words no time at all.
_LEAST_SECONDS = 0.5
_MAX_PAUSE = 1.5
# A syllable starts at the vowels that Thai and Lao write first, and after Tibetan's dot.
_SYLLABLE = re.compile("[\u0e40-\u0e44\u0ec0-\u0ec4]|(?<=\u0f0b).")


class Cue(NamedTuple):
    """One speaker's lines, between two times in the form 00:01:02.500."""

    start: str
    end: str
    name: str
    lines: list[str]


def _timestamp(milliseconds: int) -> str:
    minutes, rest = divmod(milliseconds, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest / 1000:06.3f}"


def _lines(words: Sequence[Word], label: str) -> list[str]:
    """One line if that fits, or else two of like width, broken at punctuation if that is near."""
    texts = [word.word for word in words]
    whole = label + join_words(texts)
    if width(whole) <= LINE_WIDTH or width(whole) > 2 * LINE_WIDTH + 1:
        return [whole]
    # A choice has whether it breaks badly, the columns that its punctuation is worth, and its two lines.
    choices = [(False, 0.0, [label.strip(), join_words(texts)])] if label else []
    for cut, (before, after) in enumerate(pairwise(texts), start=1):
        lines = [label + join_words(texts[:cut]), join_words(texts[cut:])]
        choices.append((not _breaks_well(before, after), 6 * _mark(before), lines))

    def fault(choice: tuple[bool, float, list[str]]) -> tuple[bool, bool, float]:
        widest = max(map(width, choice[2]))
        return choice[0], widest > LINE_WIDTH, widest - choice[1]

    return min(choices, key=fault)[2] if choices else [whole]


def _mark(word: str) -> float:
    """How good a place for a break the punctuation after `word` is."""
    return 2.0 * ends_sentence(word) + 0.8 * ends_clause(word)


def _breaks_well(before: str, word: str) -> bool:
    """Whether a line may start with `word`, which it may not with a question mark or the rest of a number."""
    if belongs_to(before, word):
        return False
    return bool(separator(before, word)) or word[0].isalnum() or word[0] not in ",.:/%-'\u2019"


def _narrowed(word: Word) -> list[Word]:
    """A phrase in a script without spaces, halved between syllables until each part fits a line."""
    places = [found.start() for found in _SYLLABLE.finditer(word.word.rstrip(), 2)]
    if width(word.word) <= LINE_WIDTH or not places:
        return [word]
    cut = min(places, key=lambda place: abs(2 * place - len(word.word)))
    time = word.start + (word.end - word.start) * cut / len(word.word)
    first_half = word._replace(end=time, word=word.word[:cut])
    second_half = word._replace(start=time, word=word.word[cut:])
    return _narrowed(first_half) + _narrowed(second_half)


def _cut(words: Sequence[Word], label: str) -> Iterator[Utterance]:
    """Halve the words until they fit, at a pause or at punctuation if there is any near the middle."""
    whole = Utterance.of(words)
    pauses = [after.start - before.end for before, after in pairwise(words)]
    brief = whole.end - whole.start <= MAX_SECONDS and max(pauses, default=0) <= _MAX_PAUSE
    if not pauses or (brief and max(map(width, _lines(words, label))) <= LINE_WIDTH):
        yield whole
        return
    reach = list(accumulate(width(word.word) + 1 for word in words))

    def merit(index: int) -> float:
        """How well the words part after this one: by its punctuation, its pause and its nearness to the middle."""
        before = words[index].word
        after = words[index + 1].word
        marks = _mark(before) - 5.0 * (not _breaks_well(before, after))
        return marks + 2 * min(max(pauses[index], 0), 2) - 4 * abs(reach[index] / reach[-1] - 0.5)

    cut = max(range(len(pauses)), key=merit) + 1
    yield from _cut(words[:cut], label)
    yield from _cut(words[cut:], label)


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)


def _pieces(said: Utterance, label: str) -> Iterator[tuple[float, float, list[str]]]:
    """The start, end and lines of each cue of an utterance, with `label` before the words of each."""
    # A name that is wider than a line must not leave one word to each cue.
    short = label if width(label) <= LINE_WIDTH else "x" * (LINE_WIDTH - 1) + " "
    for part in _cut([part for word in said.words for part in _narrowed(word)], short):
        lines = [line.replace(short.strip(), label.strip(), 1) for line in _lines(part.words, short)]
        yield part.start, min(part.end, part.start + MAX_SECONDS), lines


def cues(result: Diarization, labelled: bool) -> list[Cue]:
    """The subtitles, each after "Name: " if `labelled`. Without words, each turn shows its speaker's name.

    Labelled subtitles also give a speaker's channel, but only in their first utterance, since room is scarce.
    """
    timed = []
    introduced = set()
    for said in utterances(result):
        name = shown_name(said.speaker)
        mark = channel_mark(result, said.speaker) if labelled and name not in introduced else ""
        introduced.add(name)
        if said.words:
            pieces = list(_pieces(said, f"{mark}{name}: " if labelled else ""))
        else:
            pieces = [(said.start, said.end, [mark + name])]
        timed += [(_milliseconds(start), _milliseconds(end), name, lines) for start, end, lines in pieces]
    timed.sort(key=lambda cue: cue[0])
    found = []
    for index, (start, end, name, lines) in enumerate(timed):
        # A brief cue stays until the next one starts, so that it can be read.
        next_start = timed[index + 1][0] if index + 1 < len(timed) else _milliseconds(result.duration)
        wanted = min(max(next_start - start, _milliseconds(_LEAST_SECONDS)), _milliseconds(_MIN_SECONDS))
        stays = start + wanted if result.words else end
        found.append(Cue(_timestamp(start), _timestamp(max(end, stays, start + 1)), name, lines))
    return found
