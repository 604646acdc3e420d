import pytest

from sscdiar.annotations.diarization import Diarization
from sscdiar.core.timeline import Turn, Word


@pytest.fixture
def talk():
    """Makes a result in which `first` and `second` speak, for a while at once."""

    def talk(first="Ann Lee", second="2", with_words=True):
        turns = (Turn(0.5, 3.0, first), Turn(2.5, 4.0, second), Turn(6.0, 8.0, first))
        words = (
            Word(0.5, 1.0, "Hello,", first),
            Word(1.0, 1.0, '"R&D"', first),
            Word(1.0, 2.8, "<i>here.", first),
            Word(2.6, 3.0, "你", second),
            Word(3.0, 4.0, "好。", second),
            Word(6.0, 7.0, "=1+1", first),
            Word(10.0, 10.5, "late", first),
        )
        return Diarization("call", (), 10.0, "m", "s", turns, words=words if with_words else None)

    return talk
