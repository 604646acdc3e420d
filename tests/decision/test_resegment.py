import numpy as np
import pytest
from support.voices import random_model, speak

from sscdiar.audio.reading import Audio, Samples
from sscdiar.audio.recording import Recording
from sscdiar.clustering.count import SpeakerCount
from sscdiar.core.config import read_config
from sscdiar.core.timeline import Turn
from sscdiar.decision import resegment
from sscdiar.embedding.mfcc import MfccOptions
from sscdiar.hmm.options import FrameHmmOptions, ResegmentOptions

MODEL = random_model()
TRUTH = [Turn(4.0 * turn, 4.0 * turn + 4, f"s{turn % 2}") for turn in range(12)]
WITH_A_FALSE_SPEAKER = [*TRUTH[:-1], Turn(44.0, 47.0, "s1"), Turn(47.0, 48.0, "false")]


@pytest.fixture
def speakers_after(monkeypatch):
    monkeypatch.setattr(resegment, "compute_mfcc", lambda *_: speak(MODEL, TRUTH))
    recording = Recording(Audio(Samples(np.zeros((1, 1), np.float32), 16000)), "call")

    def refine(start, count, options=None):
        model = resegment.FrameModel(MODEL, MfccOptions(), options or FrameHmmOptions())
        return len({turn.speaker for turn in model.refine(recording, [(start, count)])[0]})

    return refine


@pytest.mark.parametrize(
    ("count", "expected"),
    [(SpeakerCount(), 2), (SpeakerCount(2, 5), 2), (SpeakerCount(3, 3), 3), (SpeakerCount(3, None), 3)],
)
def test_a_given_count_is_kept_and_a_voice_that_was_not_found_is_named(
    speakers_after, caplog, count, expected
):
    assert speakers_after(WITH_A_FALSE_SPEAKER, count) == expected
    assert ("call: the VB-HMM finds fewer voices than the given count" in caplog.text) == (expected == 3)


def test_a_right_count_gets_no_warning(speakers_after, caplog):
    assert speakers_after(TRUTH, SpeakerCount(2, 2)) == 2
    assert not caplog.text


def test_kaldis_config_lets_speakers_vanish(speakers_after, root):
    options = read_config(root / "conf/vb_kaldi.conf", ResegmentOptions()).hmm
    assert speakers_after(WITH_A_FALSE_SPEAKER, SpeakerCount(3, 3), options) == 2
