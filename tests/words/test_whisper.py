from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
import soxr

from sscdiar.annotations.diarization import Diarization
from sscdiar.annotations.formats.utterances import utterances
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import Audio
from sscdiar.audio.recording import Recording
from sscdiar.core.errors import SscdiarError
from sscdiar.corpora.demo import espeak
from sscdiar.words.languages import Languages
from sscdiar.words.network import Network
from sscdiar.words.steps import transcribed
from sscdiar.words.windows import RATE, Clip

CALL = "phone_harper_0002f70f"
GERMAN = "Guten Morgen, ich habe eine Frage zu meinem Konto. Ich habe gestern meine Karte verloren."


@pytest.fixture
def call(shared):
    """The agent's question and the caller's answer."""
    turns = read_rttm(shared / f"conversations/{CALL}.rttm")[CALL][2:5]
    recording = Recording(Audio(shared / f"conversations/{CALL}.flac"), CALL)
    return Diarization(CALL, tuple(turns), 50.0, "", ""), recording


def test_the_smallest_real_model_on_the_start_of_a_call(call, tiny):
    result, recording = call
    with ThreadPoolExecutor(2) as pool:
        detected, told = pool.map(lambda code: transcribed(result, tiny, [recording], code), [None, "en"])
    assert detected == told
    assert detected.transcriber == "openai/whisper-tiny"
    assert detected.languages == {"hv46": ("en",), "hv44": ("en",)}
    agent, caller = utterances(detected)
    assert (agent.speaker, caller.speaker) == ("hv46", "hv44")
    assert "can i help you today" in agent.text.lower() and "patricia" in caller.text.lower()
    assert (agent.end, caller.start) == pytest.approx((9.75, 12.89), abs=0.5)
    assert tiny.transcribe(recording, Diarization(CALL, (), 50.0, "", "")) == ([], {})


def test_a_wrong_language_and_cancelling(call, tiny):
    result, recording = call
    with pytest.raises(SscdiarError, match="no language 'xx'; give one of af"):
        tiny.transcribe(recording, result, "xx")
    calls = iter([None])
    recording.reporter = lambda *_: 1 / (next(calls, 0) is None)
    with pytest.raises(ZeroDivisionError):
        tiny.transcribe(recording, result)


def test_a_window_whose_text_is_cut_off_is_halved(call, tiny, monkeypatch):
    decode = Network.decode
    sizes = []

    def cut_off_at_first(self, encoded, languages):
        sizes.append(len(encoded))
        texts = decode(self, encoded, languages)
        return (
            [text._replace(tokens=text.tokens[:2], failed=True) for text in texts] if sizes == [1] else texts
        )

    monkeypatch.setattr(Network, "decode", cut_off_at_first)
    monkeypatch.setattr("sscdiar.words.whisper._SHORTEST_HALVED", 1.0)
    result, recording = call
    text = " ".join(passage.words[0] for passage in tiny.transcribe(recording, result, "en").passages)
    assert sizes == [1, 2]
    assert text.lower().count("can i help") == text.lower().count("patricia") == 1


def test_a_second_language_in_the_same_window(shared, tiny, tmp_path):
    english, rate = soundfile.read(shared / "conversations/phone_harper_00d676d7.flac", dtype="float32")
    english = soxr.resample(english[: int(12.5 * rate)], rate, RATE)
    (german,) = espeak.speak([espeak.Phrase(GERMAN, "de", 50, 150)])
    german = soxr.resample(german.astype(np.float32), espeak.SAMPLE_RATE, RATE)
    both = np.r_[english, german * english.std() / german.std()]
    soundfile.write(tmp_path / "both.wav", both / abs(both).max(), RATE)
    turns = [(1.7, 6.7, "1"), (7.8, 12.1, "2"), (12.5, len(both) / RATE, "3")]
    recording = Recording(Audio(tmp_path / "both.wav"), "both")
    result = transcribed(Diarization("both", turns, len(both) / RATE, "", ""), tiny, [recording])
    assert result.languages == {"1": ("en",), "2": ("en",), "3": ("de",)}
    _, caller, guest = utterances(result)
    assert "transfer money" in caller.text and "ich habe" in guest.text.lower()


def chosen(*rows):
    """The languages for clips of (speaker, seconds, the chances of en, de and fr) in a mostly English window."""
    clips = [Clip(0, np.zeros(int(seconds * RATE)), speaker) for speaker, seconds, _ in rows]
    chances = [np.array(row[2]) for row in rows]
    evidence = Languages(["en", "de", "fr"])
    evidence.add(np.array([0.8, 0.2, 0]), clips, chances)
    return evidence.choose(clips, chances)


def test_a_language_is_the_speakers_unless_a_turn_plainly_differs():
    english = (0.98, 0.01, 0.01)
    german = (0.01, 0.98, 0.01)
    unsure = (0.4, 0.3, 0.3)
    french = (0.01, 0, 0.99)
    assert chosen(("a", 9, english), ("a", 1.5, french), ("b", 1, french)) == ["en"] * 3
    assert chosen(("a", 9, english), ("a", 6, (0.02, 0.38, 0.6))) == ["en"] * 2
    assert chosen(("a", 9, english), ("b", 5, german), ("b", 2, unsure)) == ["en", "de", "de"]
    assert chosen(("a", 9, english), ("a", 4, german), ("a", 1.5, german)) == ["en", "de", "de"]
    assert chosen(("a", 9, english), *[("b", 2, german)] * 3) == ["en", "de", "de", "de"]
