import logging
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from support.hub import serving
from support.tiny_onnx import RATE, conversation

import sscdiar
from sscdiar import SscdiarError
from sscdiar.analysis.models import DEFAULT_SEGMENTATION, NAMED_SEGMENTATIONS
from sscdiar.annotations.rttm import read_rttm
from sscdiar.cli.main import main
from sscdiar.core.timeline import Turn, merge_spans
from sscdiar.download.weights import CACHE_VARIABLE
from sscdiar.evaluation.der import Protocol, Scorer

REFERENCE = [Turn(1, 7, "0"), Turn(5, 11, "1"), Turn(13, 19, "0")]
SCORER = Scorer(REFERENCE, None, Protocol(collar=0.25))
SAMPLES = sum(
    np.pad(voice, (turn.start * RATE, (20 - turn.end) * RATE))
    for turn, voice in zip(REFERENCE, conversation([0, 1, 0]).reshape(3, -1), strict=True)
)


def diarize(models, audio=SAMPLES, **keywords):
    return sscdiar.diarize(audio, sample_rate=RATE, **models | keywords)


def test_the_command_writes_the_overlap_that_python_returns(models, tmp_path):
    result = diarize(models, threads=2, max_speakers=2)
    assert result.segmentation == str(models["segmentation"]) and SCORER.score(result.all_turns).der < 1
    assert all(a.end <= b.start for a, b in pairwise(result.turns)) and SCORER.score(result.turns).miss > 1
    soundfile.write(tmp_path / "audio.wav", SAMPLES, RATE, "FLOAT")
    flags = [f"--{name}={path}" for name, path in models.items()] + ["--max-speakers=2"]
    assert main(["diarize", *flags, "--threads=1", "-o", str(tmp_path), str(tmp_path / "audio.wav")]) == 0
    assert (tmp_path / "audio.rttm").read_text() == result.to_rttm()


@pytest.mark.parametrize("system", ["cosine-spectral", "cosine-pic"])
def test_the_papers_systems_get_overlap_too(models, system):
    assert SCORER.score(diarize(models, system=system, num_speakers=2).all_turns).der < 1


@pytest.mark.parametrize(("speech", "count"), [([(0, 6.5), (8, 8.001), (10.5, 20)], 2), ([(1, 5.9)], 3)])
def test_given_speech_is_covered_exactly_by_the_given_number(models, speech, count):
    result = diarize(models, speech=speech, num_speakers=count)
    assert len(result.speakers) == count
    assert merge_spans(turn[:2] for turn in result.all_turns) == speech
    assert merge_spans(turn[:2] for turn in result.turns) == speech


@pytest.mark.parametrize(
    ("audio", "speakers"), [(np.zeros(RATE), 0), (SAMPLES[:9], 0), (SAMPLES[RATE : 2 * RATE], 1)]
)
def test_silence_and_very_short_audio(models, audio, speakers):
    assert len(diarize(models, audio).speakers) == speakers


def test_the_default_is_fetched_and_refuses_an_option_that_it_would_ignore(models, tmp_path, monkeypatch):
    with serving(models["segmentation"].read_bytes(), tmp_path, monkeypatch) as hub:
        monkeypatch.setitem(NAMED_SEGMENTATIONS, DEFAULT_SEGMENTATION, hub.source)
        assert diarize(models, segmentation="auto").segmentation == DEFAULT_SEGMENTATION
        with pytest.raises(SscdiarError, match="--period acts only without"):
            diarize(models, segmentation="auto", period=0.5)


def test_without_the_default_there_is_one_warning_and_the_result_of_none(
    models, tmp_path, monkeypatch, caplog
):
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path))
    with caplog.at_level(logging.WARNING):
        results = [
            diarize(models, segmentation=choice, speech=[(1, 11)])
            for choice in ("auto", "auto", "none", None)
        ]
    assert caplog.text.count("cannot fetch") == 1 and len({result.turns for result in results}) == 1
    with pytest.raises(SscdiarError, match=r"sscdiar fetch segmentation-3\.0"):
        diarize(models, segmentation=DEFAULT_SEGMENTATION)
    with pytest.raises(SscdiarError, match="neither a file nor one of"):
        diarize(models, segmentation="pyannote")


def test_a_real_call_has_two_speakers_also_after_a_looped_greeting(shared):
    call = shared / "conversations/phone_harper_0002f70f.flac"
    diarizer = sscdiar.Diarizer(
        shared / "models/campplus.onnx", segmentation=shared / "models/segmentation.onnx"
    )
    (reference,) = read_rttm(call.with_suffix(".rttm")).values()
    assert Scorer(reference, None, Protocol()).score(diarizer(call).all_turns).confusion < 0.5
    samples, rate = soundfile.read(call)
    looped = np.concatenate([samples[3 * rate : 12 * rate]] * 6 + [samples])
    assert len(diarizer(looped, sample_rate=rate).speakers) == 2
