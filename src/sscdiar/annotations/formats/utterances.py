"""A result as people read it: what one speaker says at a stretch.

There are two ways to cut it. `utterances` follows the words, and suits transcripts and subtitles. `lines` follows
the turns, and suits the formats in which people measure and correct times.
"""

import heapq
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.edits import TurnIndex, by_speaker
from sscdiar.annotations.wording import ends_sentence, join_words, one_line
from sscdiar.core.timeline import Span, Turn, Word

# In seconds. A paragraph ends at a long pause, or at the first sentence end after it has grown long.
_LONG_PAUSE = 3.0
_LONG_PARAGRAPH = 30.0
# In seconds. Another speaker's words may come between two phrases, and never inside one.
_PHRASE_PAUSE = 0.7
# A shorter pause ends a phrase too if someone else says a whole phrase in it, or nearly in it.
_REPLY_PAUSE = 0.25
_REPLY_OVERLAP = 0.1


class Utterance(NamedTuple):
    """A stretch of one speaker's speech, with its words if there is a transcript."""

    start: float
    end: float
    speaker: str
    words: Sequence[Word] = ()
    confidence: float | None = None

    @classmethod
    def of(cls, words: Sequence[Word]) -> "Utterance":
        """The utterance that lasts from the first of these words to the last."""
        start = min(word.start for word in words)
        end = max(word.end for word in words)
        return cls(start, end, words[0].speaker, words)

    @property
    def text(self) -> str:
        return join_words(word.word for word in self.words)


def shown_name(speaker: str) -> str:
    """What readers see of a label: a number becomes "Speaker 1", and a name stays."""
    return f"Speaker {speaker}" if speaker.isdecimal() else one_line(speaker)


def channel_mark(result: Diarization, speaker: str) -> str:
    """What stands before a name in running text: "[channel 2] ", or nothing if the channels were mixed."""
    return f"[channel {result.channels[speaker]}] " if speaker in result.channels else ""


def all_speakers(result: Diarization) -> list[str]:
    """The speakers, and also the one who has the words of a recording in which no speech was found."""
    return list(dict.fromkeys([*result.speakers, *(word.speaker for word in result.words or ())]))


def clock(seconds: float) -> str:
    """A time as 1:05, or as 1:01:05 from an hour on."""
    minutes, whole = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}" if minutes >= 60 else f"{minutes}:{whole:02}"


def _is_long(words: Sequence[Word], word: Word) -> bool:
    """Whether a paragraph should end before `word`. One that has no sentence end may grow three times as long."""
    return word.end - words[0].start > _LONG_PARAGRAPH * (1 if ends_sentence(words[-1].word) else 3)


def _paragraphs(words: Iterable[Word]) -> list[Utterance]:
    """The words in groups, which end at a change of speaker, at a long pause, or once they are long."""
    groups: list[list[Word]] = []
    for word in words:
        last = groups[-1][-1] if groups else None
        follows = (
            last is not None and word.speaker == last.speaker and abs(word.start - last.end) <= _LONG_PAUSE
        )
        if not follows or _is_long(groups[-1], word):
            groups.append([])
        groups[-1].append(word)
    return [Utterance.of(group) for group in groups]


def utterances(result: Diarization) -> list[Utterance]:
    """Paragraphs of words in the transcript's order. Without words, the turns."""
    return _paragraphs(result.words) if result.words else lines(result)


def _lines_of_turn(turn: Turn, words: Sequence[Word]) -> Iterator[Utterance]:
    """A turn as one line, or as several that touch if it is long."""
    start = turn.start
    said: list[Word] = []
    for word in words:
        if said and _is_long(said, word) and start < word.start < turn.end:
            yield Utterance(start, word.start, turn.speaker, said, turn.confidence)
            start = word.start
            said = []
        said.append(word)
    yield Utterance(start, turn.end, turn.speaker, said, turn.confidence)


def lines(result: Diarization) -> list[Utterance]:
    """The turns in time order, each with its words. A transcript adds text to them and changes no time.

    Recognisers stretch words over pauses, so a word belongs to the nearest turn of its speaker.
    """
    indexes = {speaker: TurnIndex(own) for speaker, own in by_speaker(result.all_turns).items()}
    said: dict[Turn, list[Word]] = {turn: [] for turn in result.all_turns}
    without_turn = []
    for word in result.words or ():
        if word.speaker in indexes:
            said[indexes[word.speaker].nearest(word.start, word.end)].append(word)
        else:
            without_turn.append(word)
    found = [line for turn, words in said.items() for line in _lines_of_turn(turn, words)]
    return sorted([*found, *_paragraphs(without_turn)], key=lambda line: line[:3])


def _phrases(words: Sequence[Word], replies: Sequence[Span] = ()) -> Iterator[Sequence[Word]]:
    """The words, cut at sentence ends, at long pauses, and at pauses that hold one of the sorted `replies`."""

    def is_pause(start: float, end: float) -> bool:
        if end - start < _REPLY_PAUSE:
            return False
        place = bisect_left(replies, (start - _REPLY_OVERLAP,))
        inside = replies[place : bisect_left(replies, (end,))]
        return end - start > _PHRASE_PAUSE or any(last <= end + _REPLY_OVERLAP for _, last in inside)

    first = 0
    for index, word in enumerate(words, start=1):
        if index == len(words) or ends_sentence(word.word) or is_pause(word.end, words[index].start):
            yield words[first:index]
            first = index


def in_spoken_order(stretches: Iterable[Sequence[Word]]) -> tuple[Word, ...]:
    """Several runs of words as one transcript. A phrase stays whole when someone talks over it."""
    runs = list(stretches)
    replies = sorted((phrase[0].start, phrase[-1].end) for run in runs for phrase in _phrases(run))
    phrases = heapq.merge(*(_phrases(run, replies) for run in runs), key=lambda phrase: phrase[0].start)
    return tuple(word for phrase in phrases for word in phrase)
