import os
import subprocess
import sys

import pytest
from huggingface_hub import try_to_load_from_cache
from hypothesis import given
from hypothesis import strategies as st

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.utterances import utterances
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import Audio
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.core.timeline import Turn, merge_spans
from sscdiar.words import whisper
from sscdiar.words.steps import with_words

CALL = "phone_harper_0002f70f"


FETCH = (
    "from huggingface_hub import snapshot_download as fetch; "
    "fetch('openai/whisper-tiny', allow_patterns=['*.json', '*.txt', '*.safetensors'])"
)


@pytest.fixture
def tiny():
    """The model is fetched by another process, since the tests' own stays offline."""
    if not try_to_load_from_cache("openai/whisper-tiny", "model.safetensors"):
        online = os.environ | {"HF_HUB_OFFLINE": "0"}
        if subprocess.run([sys.executable, "-c", FETCH], env=online, timeout=300).returncode:
            pytest.skip("needs openai/whisper-tiny from the Hugging Face hub")
    return whisper.Whisper("tiny")


def test_the_smallest_real_model_on_the_start_of_a_call(shared, tiny):
    turns = read_rttm(shared / f"conversations/{CALL}.rttm")[CALL][2:5]
    recording = Recording(Audio(shared / f"conversations/{CALL}.flac"), CALL)
    result = Diarization(CALL, tuple(turns), 50.0, "", "")
    agent, caller = utterances(with_words(result, tiny.transcribe(recording, result)))
    assert (agent.speaker, caller.speaker) == ("hv46", "hv44")
    assert "can i help you today" in agent.text.lower() and "patricia" in caller.text.lower()
    assert agent.words[-1].start < turns[0].end - 0.1
    assert (agent.end, caller.start) == pytest.approx((9.75, 12.89), abs=0.5)
    assert tiny.transcribe(recording, Diarization(CALL, (), 50.0, "", "")) == []


@given(st.lists(st.tuples(st.floats(0, 200), st.floats(0.1, 20))))
def test_windows_hold_all_the_speech_once_and_fit_the_model(rows):
    turns = sorted(Turn(start, start + length, "1") for start, length in rows)
    windows = whisper.windows_of(turns, 220)
    spans = [span for window in windows for span in window]
    assert all(sum(end - start for start, end in window) <= 30 for window in windows)
    assert [time for span in spans for time in span] == sorted(time for span in spans for time in span)
    assert all(any(a <= turn.start and turn.end <= b for a, b in merge_spans(spans)) for turn in turns)


def test_a_word_across_a_cut_stays_where_most_of_it_is():
    assert whisper.in_recording(1.75, 2.5, [(10, 12), (20, 23)]) == (20, 20.5)
    assert whisper.in_recording(1.75, 2.5, [(10, 12), (20, 23)], closes=True) == (11.75, 12)
    assert whisper.in_recording(9, 9, [(10, 12), (20, 23)]) == (23, 23)


def test_a_wrong_name_and_a_missing_library(monkeypatch):
    with pytest.raises(SscdiarError, match="did you mean small"):
        whisper.Whisper("smal")
    monkeypatch.setattr(whisper, "find_spec", lambda name: None)
    with pytest.raises(SscdiarError, match=r"\[transcribe\] extra"):
        whisper.Whisper("tiny")
