"""How a recording was saved must not change who is heard in it."""

import io
import logging

import numpy as np
import pytest
import soundfile
import soxr
from support.media import write_tracks

from sscdiar import Diarizer, SscdiarError
from sscdiar.evaluation.der import Protocol, Scorer

LAYOUTS = [[1], [1, 1], [1, -1], [0, 1], [1, -0.5, 0.3, 1]]
CONTAINERS = [("WAV", "FLOAT"), ("FLAC", "PCM_24"), ("CAF", "DOUBLE"), ("NIST", "PCM_32"), ("MKV", "")]
RATES = [16000, 22050, 32000, 44100, 48000]
GAINS = [32768, 0.002, 10, 0.03, 0.5]


@pytest.fixture(scope="module")
def heard(shared):
    """A Diarizer, fifteen seconds of two real speakers, and what it finds in them."""
    models = shared / "models"
    diarizer = Diarizer(models / "campplus.onnx", segmentation=models / "segmentation.onnx", threads=1)
    samples = soundfile.read(shared / "clips/bwzyf.flac", frames=15 * 16000)[0]
    return diarizer, samples, diarizer(samples, sample_rate=16000)


@pytest.mark.parametrize("seed", range(len(CONTAINERS)))
def test_gain_offset_rate_layout_and_container_leave_the_speakers_alone(heard, tmp_path, seed):
    diarizer, samples, clean = heard
    random = np.random.default_rng(seed)
    (kind, subtype) = CONTAINERS[seed]
    rate = random.choice(RATES).item()
    layout = LAYOUTS[(seed + 2) % len(LAYOUTS)]
    gain = GAINS[seed] * random.uniform(0.7, 1)
    values = gain * (
        np.outer(soxr.resample(samples, 16000, rate), layout) + random.uniform(-0.3, 0.3, len(layout))
    )
    if kind == "MKV":
        first = np.arange(len(values))[:, None] < len(values) // 2
        write_tracks(tmp_path / "a.mkv", [(values * first, rate, 0), (values * ~first, rate, 0)])
        file = io.BytesIO((tmp_path / "a.mkv").read_bytes())
    else:
        soundfile.write(file := io.BytesIO(), values, rate, subtype, format=kind)
    result = diarizer(file)
    assert len(result.speakers) == len(clean.speakers) == 2
    assert Scorer(clean.turns, None, Protocol()).score(result.turns).der < 5


def test_each_call_gives_each_warning_once(heard, tmp_path, caplog):
    diarizer, samples, _ = heard
    soundfile.write(tmp_path / "a.wav", 20 * np.c_[samples, samples][:64000], 16000, "FLOAT")
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:400_000])
    for _ in range(2):
        caplog.clear()
        diarizer(tmp_path / "a.wav")
        said = [message for _, level, message in caplog.record_tuples if level == logging.WARNING]
        assert [sum(word in line for line in said) for word in ("truncated", "mixing", "full scale")] == [
            1,
            1,
            1,
        ]


def test_given_speech_is_followed_as_far_as_a_cut_file_goes(heard):
    diarizer, samples, _ = heard
    soundfile.write(file := io.BytesIO(), samples, 16000, format="WAV")
    cut = io.BytesIO(file.getvalue()[: 44 + 3 * 32000])
    speech = [(1, 5), (9, 14)]
    turns = diarizer(cut, speech=speech).turns
    assert (turns[0].start, turns[-1].end) == (1, 3)
    with pytest.raises(SscdiarError, match="truncated"):
        diarizer(cut, speech=speech, strict=True)
