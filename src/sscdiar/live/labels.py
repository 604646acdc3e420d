"""Keeping each person's label from one live decision to the next, which numbers its speakers afresh."""

from collections.abc import Iterable, Mapping, Sequence

import lap
import numpy as np

from sscdiar.annotations.diarization import Diarization
from sscdiar.core.timeline import Turn, covered_seconds


class Labels:
    """The numbers that a stream has given so far. A number is never given to a second person on purpose."""

    def __init__(self) -> None:
        self._numbers: list[str] = []

    def match(self, result: Diarization, given: Sequence[Turn]) -> dict[str, str]:
        """The label of each speaker of `result` who has one: an enrolled name, or a number that was given.

        Speakers and numbers are paired one to one, so that they agree for as long as possible with the
        stretches that were `given`, which are on the result's timeline.
        """
        names = {speaker: speaker for speaker, voice in result.voices.items() if voice.score is not None}
        numbered = [turn for turn in given if turn.speaker in self._numbers]
        if not (numbered and result.turns):
            return names
        times = np.array([turn[:2] for turn in numbered])
        columns = [self._numbers.index(turn.speaker) for turn in numbered]
        speakers = result.speakers
        # speakers x numbers
        shared = np.zeros((len(speakers), len(self._numbers)))
        for row, speaker in enumerate(speakers):
            spans = [turn[:2] for turn in result.turns if turn.speaker == speaker]
            np.add.at(shared[row], columns, covered_seconds(spans, times))
        # A named speaker is paired too, so that the number that they had before goes to nobody else.
        for row, column in enumerate(lap.lapjv(-shared, extend_cost=True)[1]):
            if column >= 0 and shared[row, column] > 0:
                names.setdefault(speakers[row], self._numbers[column])
        return names

    def completed(
        self, names: Mapping[str, str], speakers: Iterable[str], given: Sequence[Turn]
    ) -> dict[str, str]:
        """`names`, with a number for each of the `speakers` who has no label.

        That is a new one, unless the newest has no stretch in `given`: it then went to a voice in overlap only,
        which most likely is the next person to be heard.
        """
        labels = dict(names)
        for speaker in speakers:
            if speaker in labels:
                continue
            taken = {*labels.values(), *(turn.speaker for turn in given)}
            if not self._numbers or self._numbers[-1] in taken:
                number = int(self._numbers[-1]) + 1 if self._numbers else 1
                while str(number) in taken:  # Someone may be enrolled under a number.
                    number += 1
                self._numbers.append(str(number))
            labels[speaker] = self._numbers[-1]
        return labels
