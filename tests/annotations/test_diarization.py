from dataclasses import replace

import pytest

from sscdiar import SscdiarError
from sscdiar.annotations.diarization import Diarization
from sscdiar.core.timeline import Turn

TURNS = (Turn(0, 2, "1"), Turn(2, 5, "2"))
RESULT = Diarization("r", TURNS, 5, "m", "s", (Turn(0, 3, "1"), Turn(2, 5, "2")))


def test_overlap_survives_other_changes_and_renaming():
    assert replace(RESULT, recording="other").all_turns == RESULT.all_turns != TURNS
    assert RESULT.renamed({"1": "2", "2": "1"}).all_turns == (Turn(0, 3, "2"), Turn(2, 5, "1"))
    with pytest.raises(SscdiarError, match="one name"):
        RESULT.renamed({"1": "2"})


@pytest.mark.parametrize("turns", [TURNS[:1], (), (Turn(0, 2, "2"), Turn(2, 5, "1"))])
def test_a_caller_who_replaces_the_turns_gets_their_rttm(turns):
    assert replace(RESULT, turns=turns).to_rttm() == Diarization("r", turns, 5, "m", "s").to_rttm()
    assert replace(RESULT, turns=turns).all_turns == turns
