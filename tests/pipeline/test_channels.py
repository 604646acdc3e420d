import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.tiny_onnx import RATE, two_channels, write_model

import sscdiar
from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio
from sscdiar.clustering.count import SpeakerCount
from sscdiar.decision.channels import share_count
from sscdiar.evaluation.der import PROTOCOLS, Scorer


@given(st.lists(st.integers(0, 4), min_size=2, max_size=4).filter(any), st.integers(4, 9))
def test_a_count_is_that_of_all_channels_together(voices, total):
    def label(side, count):
        return np.arange(20 * bool(voices[side])) % count.clamp(voices[side])

    sizes = [20 * bool(own) for own in voices]
    for count, expected in ((SpeakerCount.of(total), total), (SpeakerCount(), sum(voices))):
        assert sum(len(set(own)) for own in share_count("x", sizes, label, count)) == expected


def test_a_mixed_file_says_once_that_it_has_a_party_on_each_channel(tmp_path, caplog):
    diarizer = sscdiar.Diarizer(write_model(tmp_path / "m.onnx"), segmentation=None)
    diarizer(two_channels(0)[:, [0, 0]], sample_rate=RATE, speech=[(0, 12)])
    assert "--channel each" not in caplog.text
    diarizer(two_channels(0.1), sample_rate=RATE, speech=[(0, 12)])
    assert caplog.text.count("--channel each") == 1
    for keywords, message in (
        ({"speech": [(0, 1)], "channel": "each"}, "whose channel"),
        ({"channel": "l"}, "'each'"),
    ):
        with pytest.raises(sscdiar.SscdiarError, match=message):
            diarizer(two_channels(0), sample_rate=RATE, **keywords)


def test_a_real_call_with_crosstalk_has_one_speaker_on_each_channel(shared):
    call = shared / "conversations/phone_harper_0002f70f"
    (reference,), mixed = (
        read_rttm(call.with_suffix(".rttm")).values(),
        read_audio(call.with_suffix(".flac"), 8000),
    )
    times, own = np.arange(len(mixed)) / 8000, np.zeros((len(mixed), 2), np.float32)
    for start, end, speaker in reference:
        inside = (start <= times) & (times < end)
        own[inside, int(speaker == reference[0].speaker)] = mixed[inside]
    models = {"model": shared / "models/campplus.onnx", "segmentation": shared / "models/segmentation.onnx"}
    result = sscdiar.diarize(
        own + 0.15 * np.roll(own[:, ::-1], 400, axis=0), sample_rate=8000, channel="each", **models
    )
    assert set(result.speakers) == set(result.voices) == {"1", "2"}
    assert Scorer(reference, None, PROTOCOLS["paper"]).score(result.all_turns).der < 5
