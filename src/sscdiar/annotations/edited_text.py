"""Words with times, from lines of text that people may have edited.

A table has only each turn's text. A TextGrid or an ELAN file also has a tier with each word's times, which falls
out of step when someone corrects the text or moves a turn to another speaker. Words that are still there keep
their times, and new ones share the time between their neighbours.
"""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import accumulate, pairwise

from sscdiar.annotations.edits import TurnIndex, by_speaker
from sscdiar.annotations.wording import separator, split_words, width
from sscdiar.core.timeline import Turn, Word


def _letters(text: str) -> str:
    return "".join(text.split())


def _says(words: Sequence[Word], text: str) -> bool:
    return _letters("".join(word.word for word in words)) == _letters(text)


def words_by_line(lines: Sequence[tuple[Turn, str]], timed: Sequence[Word]) -> list[list[Word]]:
    """The timed words that belong to each line, which is a turn with its text.

    A word goes to the nearest line of its speaker, as when it was written. Where that does not give a line's text,
    the line may have moved to another tier and left its words behind, so they go by their times alone.
    """
    texts = dict(lines)
    found: dict[Turn, list[Word]] = {turn: [] for turn in texts}
    indexes = {speaker: TurnIndex(own) for speaker, own in by_speaker(texts).items()}
    loose: list[Word] = []
    for word in timed:
        index = indexes.get(word.speaker)
        (found[index.nearest(word.start, word.end)] if index else loose).append(word)
    edited = [turn for turn in texts if not _says(found[turn], texts[turn])]
    for turn in edited:
        loose += found[turn]
        found[turn] = []
    anyone = TurnIndex(edited)
    for word in sorted(loose, key=lambda word: word.start) if edited else ():
        during = anyone.during(word.start, word.end)
        own = [turn for turn in during if turn.speaker == word.speaker]
        saying = [turn for turn in during if word.word in texts[turn]]
        found[TurnIndex(own or saying or [anyone.nearest(*word[:2])]).nearest(*word[:2])].append(word)
    return [found[turn] for turn, _ in lines]


def _spread(texts: Sequence[str], start: float, end: float, speaker: str) -> Iterator[Word]:
    """The words, sharing the time from `start` to `end` by their lengths."""
    reach = list(accumulate((width(text) + 1 for text in texts), initial=0))
    times = [round(start + (end - start) * part / max(reach[-1], 1), 3) for part in reach]
    for text, span in zip(texts, pairwise(times), strict=True):
        yield Word(*span, text, speaker)


def words_of_line(turn: Turn, text: str, timed: Sequence[Word]) -> list[Word]:
    """The words of `text`, with the times of those among the `timed` words that they match or replace."""
    if _says(timed, text):
        return _spaced_as(text, timed, turn.speaker)
    texts = split_words(text)
    matcher = SequenceMatcher(
        None, [word.word for word in timed], [new.strip() for new in texts], autojunk=False
    )
    words: list[Word] = []
    for _, first, last, new_first, new_last in matcher.get_opcodes():
        old = timed[first:last]
        new = texts[new_first:new_last]
        if len(old) == len(new):
            words += [Word(was.start, was.end, now, turn.speaker) for was, now in zip(old, new, strict=True)]
        elif old:
            words += _spread(new, old[0].start, old[-1].end, turn.speaker)
        else:
            end = timed[first].start if first < len(timed) else turn.end
            start = timed[first - 1].end if first else min(turn.start, end)
            words += _spread(new, start, max(start, end), turn.speaker)
    return words


def _spaced_as(text: str, timed: Sequence[Word], speaker: str) -> list[Word]:
    """The timed words, which spell `text`. A tier drops the space that keeps "-5" from the word before it."""
    words: list[Word] = []
    place = 0
    for word in timed:
        is_apart = text[place : place + 1] == " "
        place += is_apart + len(word.word)
        needs_space = is_apart and words and not separator(words[-1].word, word.word)
        words.append(Word(word.start, word.end, " " + word.word if needs_space else word.word, speaker))
    return words
