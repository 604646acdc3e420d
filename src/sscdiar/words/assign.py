"""A speaker for each word: the cheapest path through the words, by the Viterbi algorithm.

A word costs little for a speaker who talks during it or near it. A change of speaker costs most inside a
sentence, so the text decides where the times leave doubt.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sscdiar.annotations.transcripts.passage import Passage
from sscdiar.annotations.wording import belongs_to, ends_clause, ends_sentence, width
from sscdiar.core.timeline import Span, Turn, Word, merge_spans

NOBODY = "unknown"

# How far a word's time may be off, in seconds. A guessed one is worse the further it is from a known one.
_SLACK = 0.15
_SLACK_PER_SECOND = 0.15
_TYPICAL_WORD = 0.3
# The chance that a word is not said by whoever has the turn.
_CHANCE_OF_WRONG_TURN = 0.02
# The costs of a change of speaker, as negative log odds. A pause of _HALVING_PAUSE seconds halves them.
_CHANGE_IN_SENTENCE = 4.0
_CHANGE_AT_CLAUSE = 2.0
_CHANGE_AT_SENTENCE = 0.5
_HALVING_PAUSE = 0.25
# Two of these must not pay for one word against the turns, or padded times would make speakers alternate.
_CHANGE_IN_OVERLAP = -1.8
_SAME_MOMENT = 0.05


class _Speech:
    """Stretches of speech, as a clock that runs only during them."""

    def __init__(self, spans: Sequence[Span]) -> None:
        self.edges = np.array(merge_spans(spans) or [(0.0, 0.0)]).ravel()
        steps = np.diff(self.edges, prepend=self.edges[0])
        steps[::2] = 0
        self.clock = np.cumsum(steps)

    def before(self, times: np.ndarray) -> np.ndarray:
        """The seconds of speech before each of the times."""
        return np.interp(times, self.edges, self.clock)

    def time_at(self, clock: np.ndarray, starting: bool) -> np.ndarray:
        """The inverse of `before`. At a pause, a start lies after it and an end before it."""
        span = np.searchsorted(self.clock[1::2], clock + (1e-6 if starting else -1e-6))
        first = 2 * np.minimum(span, len(self.edges) // 2 - 1)
        return self.edges[first] + clock - self.clock[first]

    def distance(self, times: np.ndarray) -> np.ndarray:
        """The seconds from each of the times to the nearest speech, and 0 within it."""
        after = np.searchsorted(self.edges, times)
        edges = np.r_[-np.inf, self.edges, np.inf]
        return np.where(after % 2, 0, np.minimum(times - edges[after], edges[after + 1] - times))


class _Placed(NamedTuple):
    """A word, how far its times may be off, and the cost of a change of speaker before it."""

    start: float
    end: float
    word: str
    slack: float
    change: float


def _spread(passage: Passage, speech: _Speech) -> list[Span]:
    """Times for the words of a passage: they share its speech by their lengths, and skip its pauses."""
    start = passage.start
    end = passage.end
    shares = np.cumsum([0] + [width(word) + 1 for word in passage.words], dtype=float)
    shares /= shares[-1]
    first, last = speech.before(np.array([start, end]))
    if last - first < min((end - start) / 2, _TYPICAL_WORD / 2 * len(passage.words)) or last == first:
        return list(pairwise((start + shares * (end - start)).tolist()))
    clock = first + shares * (last - first)
    starts = speech.time_at(clock[:-1], True).clip(start, end)
    return list(
        zip(starts.tolist(), speech.time_at(clock[1:], False).clip(starts, end).tolist(), strict=True)
    )


def _change_cost(before: str, word: str, pause: float, opens: bool) -> float:
    """The cost of a change of speaker between two words, of which the second perhaps `opens` a segment."""
    if ends_sentence(before) or word == "-":
        cost = _CHANGE_AT_SENTENCE
    else:
        cost = _CHANGE_AT_CLAUSE if opens or ends_clause(before) else _CHANGE_IN_SENTENCE
    return cost / (1 + max(pause, 0) / _HALVING_PAUSE)


def _place(passages: Sequence[Passage], speech: _Speech, duration: float) -> list[_Placed]:
    """Each word with its times, their slack, and the cost of a change of speaker before it."""
    placed: list[_Placed] = []
    # Where a file has a segment for each word, their starts say nothing.
    segmented = not all(passage.opens and len(passage.words) == 1 for passage in passages)
    previous = Passage(0.0, 0.0, ())
    for passage in passages:
        if math.isinf(passage.end):
            longest = passage.start + 3 * _TYPICAL_WORD * len(passage.words)
            passage = passage._replace(end=max(passage.start, min(duration, longest)))
        spans = [(passage.start, passage.end)] if len(passage.words) == 1 else _spread(passage, speech)
        for index, (word, (start, end)) in enumerate(zip(passage.words, spans, strict=True)):
            last = placed[-1] if placed else _Placed(start, start, "", 0, 0)
            change = _change_cost(
                last.word, word, start - last.end, segmented and passage.opens and not index
            )
            if (
                not index
                and min(previous.end, passage.end) - max(previous.start, passage.start) > _SAME_MOMENT
            ):
                change = _CHANGE_IN_OVERLAP  # Nobody says two things at once.
            if belongs_to(last.word, word):
                change = math.inf
            unknown = min(start - spans[0][0], spans[-1][1] - end)
            placed.append(_Placed(start, end, word, _SLACK + _SLACK_PER_SECOND * unknown, change))
        previous = passage
    return placed


def _word_costs(placed: Sequence[_Placed], everyone: _Speech, foremost: _Speech) -> np.ndarray:
    """What each word costs if it is this speaker's: the negative log of the share of it in which they talk.

    The share is averaged over three widenings of the word, so that a word with wrong times still finds its turn.
    `everyone` is all of the speaker's speech, and `foremost` the part in which they have the floor.
    """
    starts, ends, slack = np.array([(word.start, word.end, word.slack) for word in placed]).T
    support = np.zeros(len(placed))
    for reach, weight in ((0.1, 0.8), (1, 0.15), (3, 0.05)):
        first = starts - reach * slack
        last = ends + reach * slack
        # Whisper stretches words over pauses, which must not thin out their evidence.
        length = np.minimum(ends - starts, 2 * _TYPICAL_WORD) + 2 * reach * slack
        for speech, share in ((everyone, 0.95), (foremost, 0.05)):
            support += weight * share * (speech.before(last) - speech.before(first)) / length
    # Far from all speech, the nearest speaker wins by a little.
    remoteness = 0.05 * np.log1p(everyone.distance((starts + ends) / 2))
    return remoteness - np.log(support + _CHANCE_OF_WRONG_TURN)


def cheapest_path(costs: np.ndarray, changes: Sequence[float]) -> list[int]:
    """The column of `costs` for each row, where a change of column before row i adds `changes[i]`."""
    count, speakers = costs.shape
    if speakers == 1:
        return [0] * count
    # sources[row, column] is the column before it on the cheapest path to that cell.
    sources = np.zeros((count, speakers), np.int32)
    own = np.arange(speakers)
    totals = costs[0]
    for row in range(1, count):
        best, second = np.argsort(totals, kind="stable")[:2]
        other = np.where(own == best, second, best)
        changed = totals[other] + changes[row]
        sources[row] = np.where(changed < totals, other, own)
        totals = np.minimum(changed, totals) + costs[row]
    path = [int(totals.argmin())]
    for row in range(count - 1, 0, -1):
        path.append(int(sources[row, path[-1]]))
    return path[::-1]


def assign_speakers(
    passages: Sequence[Passage], all_turns: Sequence[Turn], turns: Sequence[Turn], duration: float
) -> tuple[Word, ...]:
    """Every word of the passages, in their order. Where several speak at once, `turns` breaks the tie."""
    placed = _place(passages, _Speech([turn[:2] for turn in all_turns]), duration)
    if not placed:
        return ()
    speakers = list(dict.fromkeys(turn.speaker for turn in all_turns)) or [NOBODY]
    costs = [
        _word_costs(placed, *(_Speech([t[:2] for t in of if t.speaker == name]) for of in (all_turns, turns)))
        for name in speakers
    ]
    path = cheapest_path(np.stack(costs, axis=1), [word.change for word in placed])
    return tuple(
        Word(round(word.start, 3), round(word.end, 3), word.word, speakers[column])
        for word, column in zip(placed, path, strict=True)
    )
