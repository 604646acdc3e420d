"""Giving some of a result's speakers names, and counting the others anew."""

from collections.abc import Collection, Mapping
from itertools import count

from sscdiar.annotations.diarization import Diarization


def with_names(result: Diarization, names: Mapping[str, str], reserved: Collection[str] = ()) -> Diarization:
    """`result` with `names`. The other numbered speakers count from 1 again, around the numbers that are names."""
    taken = {*names.values(), *reserved}
    free = (str(number) for number in count(1) if str(number) not in taken)
    numbered = (speaker for speaker in result.speakers if speaker.isdecimal() and speaker not in names)
    return result.renamed({speaker: next(free) for speaker in numbered} | dict(names))
