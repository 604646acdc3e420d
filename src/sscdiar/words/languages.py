"""Which language each speaker uses, and where a turn is plainly in another.

Whisper's guess for a second or two of speech is often wrong, and a wrong language turns words into nonsense. So
the guesses are pooled: over the recording, and over each speaker. A speaker departs from the recording's language,
and a turn from its speaker's, only on plain evidence.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from sscdiar.words.windows import Clip

# In seconds. A clip of this length tells nothing of its language, and a longer one counts by what it has more.
SHORTEST_TELLING = 1.0
# Evidence is plain if one language has most of the probability, and this many times that of the expected one.
_PLAIN_ODDS = 20.0
# A language to which no whole window gave this chance needs a greater share, since an accent can suggest it.
_TRACE = 0.02
_SHARE_WITHOUT_TRACE = 0.8
# The votes that it needs for a new language, and for one that the recording is known to have.
_NEW_WEIGHT = 1.5
_KNOWN_WEIGHT = 0.3


def _votes(clip: Clip, chances: np.ndarray) -> np.ndarray:
    return max(clip.seconds - SHORTEST_TELLING, 0.0) * chances


class Languages:
    """The evidence of one recording so far. Votes are Whisper's probabilities of its `codes`, times seconds."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._codes = codes
        self._recording = np.zeros(len(codes))
        self._speakers: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(codes)))
        self._best_windows = np.zeros(len(codes))
        self._known: set[int] = set()

    def _plain_other(self, votes: np.ndarray, expected: int, least_weight: float) -> int | None:
        """The language that these votes plainly are for, if it is not the expected one."""
        best = int(votes.argmax())
        share = 0.5 if self._best_windows[best] > _TRACE else _SHARE_WITHOUT_TRACE
        needed = max(share * votes.sum(), _PLAIN_ODDS * votes[expected], least_weight)
        return best if votes[best] > needed else None

    def add(self, whole: np.ndarray, clips: Sequence[Clip], chances: Iterable[np.ndarray]) -> None:
        """Count a window: the probabilities for the `whole` of it, and those for each of its clips."""
        self._recording += sum(clip.seconds for clip in clips) * whole
        self._best_windows = np.maximum(self._best_windows, whole)
        for clip, own in zip(clips, chances, strict=True):
            self._speakers[clip.speaker] += _votes(clip, own)

    def choose(self, clips: Sequence[Clip], chances: Sequence[np.ndarray]) -> list[str]:
        """The language of each of these clips, which have been added."""
        main = int(self._recording.argmax())
        votes = [_votes(clip, own) for clip, own in zip(clips, chances, strict=True)]
        others = (self._plain_other(own, main, _NEW_WEIGHT) for own in (*votes, *self._speakers.values()))
        self._known |= {other for other in others if other is not None}
        known = sorted({main, *self._known})
        chosen = []
        for clip, own in zip(clips, votes, strict=True):
            pooled = self._speakers[clip.speaker]
            usual = known[pooled[known].argmax()] if pooled[known].sum() >= _KNOWN_WEIGHT else main
            other = self._plain_other(own, usual, _KNOWN_WEIGHT)
            chosen.append(self._codes[other if other in known else usual])
        return chosen

    def confirmed(self, language: str, whole: np.ndarray) -> str:
        """The language of clips that were set apart as `language`, given the chances for a window of them alone.

        Whisper is surer of a whole window than of a stretch, so the recording's language may yet win them back.
        """
        main = int(self._recording.argmax())
        return self._codes[main] if whole[main] > 0.5 else language
