import numpy as np
import pytest
import soundfile
from support.tdnn import write_random_model
from support.tiny_onnx import RATE, conversation, write_model

import sscdiar
from sscdiar import SscdiarError
from sscdiar.annotations.rttm import read_rttm
from sscdiar.backend.model import Backend
from sscdiar.backend.plda import Plda
from sscdiar.backend.whitening import Whitening
from sscdiar.core import progress as diarize_progress
from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import PAPER_PROTOCOL, Protocol, Scorer
from sscdiar.kaldi.backend_dir import write_backend
from sscdiar.kaldi.model_dir import load_xvector_extractor

ORDER = [0, 1, 0, 2, 1, 2]
SAMPLES = conversation(ORDER)
SPEECH = [(0, 36)]


@pytest.fixture(scope="module")
def diarize(tmp_path_factory):
    model = write_model(tmp_path_factory.mktemp("model") / "tiny.onnx")

    def call(audio=SAMPLES, **keywords):
        rate = {"sample_rate": RATE} if isinstance(audio, np.ndarray) else {}
        return sscdiar.diarize(audio, **{"model": model, "speech": SPEECH, **rate, **keywords})

    return call


def test_three_voices_are_found_and_the_result_says_how(diarize):
    result = diarize(num_speakers=3)
    reference = [Turn(6 * place, 6 * place + 6, str(speaker)) for place, speaker in enumerate(ORDER)]
    assert Scorer(reference, None, Protocol(collar=0.75)).score(result.turns).der < 1
    assert (result.speakers, result.duration, result.system) == (("1", "2", "3"), 36, "centroid-hmm")
    assert result.model.endswith("tiny.onnx") and result.to_rttm("x").startswith("SPEAKER x 1 0.000 ")
    with pytest.raises(SscdiarError, match="one word"):
        result.to_rttm("two words")


def test_files_arrays_channels_and_threads_give_one_result(diarize, tmp_path):
    whole = np.rint(SAMPLES * 32768).astype(np.int16)
    stereo = np.stack([whole[::-1], whole], axis=1)
    soundfile.write(tmp_path / "my call.flac", stereo, RATE)
    result = diarize(str(tmp_path / "my call.flac"), channel=2, min_speakers=2)
    assert result.recording == "my_call"
    for audio, keywords in ((whole, {}), (whole / 32768, {"threads": 2}), (stereo.T, {"channel": 2})):
        assert diarize(audio, min_speakers=2, **keywords).turns == result.turns


@pytest.mark.parametrize(
    ("keywords", "allowed"),
    [
        ({"num_speakers": 1}, {1}),
        ({"num_speakers": 2}, {2}),
        ({"min_speakers": 3}, range(3, 50)),
        ({"max_speakers": 2}, {1, 2}),
    ],
)
def test_counts_hold_in_the_rttm(diarize, tmp_path, keywords, allowed):
    (tmp_path / "rttm").write_text(diarize(**keywords).to_rttm())
    assert (
        len({turn.speaker for turn in read_rttm(tmp_path / "rttm")["audio"] if turn.end > turn.start})
        in allowed
    )


def test_too_little_speech_for_the_count_is_a_warning(diarize, caplog):
    assert diarize(speech=[(1, 1.2)], num_speakers=3).turns == (Turn(1, 1.2, "1"),)
    assert "only 1 of the 3 speakers" in caplog.text


@pytest.mark.parametrize("size", [0, 3 * RATE])
def test_silence_is_empty_with_a_warning(diarize, caplog, size):
    assert diarize(np.zeros(size), speech=None, num_speakers=2).to_rttm() == ""
    assert "has no speech" in caplog.text


def test_turns_cover_the_given_speech_exactly(diarize):
    short = [(start, start + 0.3) for start in range(20)]
    # The period is so short that the long span is read in several pieces.
    result = diarize(speech=[(25, 36.3), *short, (21, 26), (36.1, 36.2)], period=0.05, num_speakers=1)
    assert [turn[:2] for turn in result.turns] == [*short, (21, 36)]


def test_progress_reaches_a_log_only_when_asked(diarize, capsys, monkeypatch):
    monkeypatch.setattr(diarize_progress, "LINE_SECONDS", 0)
    diarize(num_speakers=1)
    assert capsys.readouterr().err == ""
    diarize(num_speakers=1, progress=True)
    assert {"audio: reading 100%", "audio: embedding 100%"} <= set(capsys.readouterr().err.splitlines())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sample_rate": None}, "pass it as sample_rate"),
        ({"sample_rate": 16}, "sample rate of 16 Hz"),
        ({"audio": np.zeros((2, 2, 2))}, r"shape \(2, 2, 2\)"),
        ({"audio": np.full(RATE, np.nan)}, "NaN"),
        ({"audio": "missing.wav"}, "missing.wav: No such file"),
        ({"speech": [(3, 2)]}, "reversed"),
        ({"speech": (3, 4)}, "pairs"),
        ({"speech": [(30, 40)]}, "lasts 36.00 s"),
        ({"min_speakers": 3, "max_speakers": 2}, "above the maximum"),
        ({"system": "plda-ahc"}, "needs a PLDA"),
        ({"system": "centroid-hm"}, "did you mean centroid-hmm"),
        ({"vad_onst": 0.3}, "did you mean --vad-onset"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_arguments(diarize, keywords, message):
    with pytest.raises(SscdiarError, match=message):
        diarize(**keywords)


def test_a_model_that_gives_nan_is_named(diarize, tmp_path):
    model = write_model(tmp_path / "bad.onnx", operator="ReduceLogSum")
    with pytest.raises(SscdiarError, match=r"bad\.onnx gives a NaN"):
        diarize(model=model)


def test_a_kaldi_model_brings_its_own_back_end(diarize, tmp_path):
    _, home = write_random_model(tmp_path / "m")
    with pytest.raises(SscdiarError, match="needs a PLDA"):
        diarize(model=home, system="plda-ahc")
    size = load_xvector_extractor(home).dimension
    whitening = Whitening(np.zeros(size), np.eye(size))
    plda = Plda(np.zeros(size), np.eye(size), np.ones(size))
    write_backend(home / "xvectors_callhome1", Backend(whitening, plda))
    write_backend(home / "xvectors_train", Backend(whitening))
    assert len(diarize(model=tmp_path / "m", system="plda-ahc", num_speakers=2).speakers) == 2
    with pytest.raises(SscdiarError, match="needs a PLDA"):
        diarize(model=home, system="plda-ahc", backend=home / "xvectors_train")


def test_a_kaldi_model_with_its_back_end_diarizes_a_call(shared):
    key = shared / "libricall/sre2000-key/fullref.rttm"
    backend = next(path.parent for path in sorted(shared.glob("kaldi_model/**/plda")))
    reference = read_rttm(key)["lc01"]
    keywords = {"speech": key, "backend": backend, "num_speakers": len({turn.speaker for turn in reference})}
    result = sscdiar.diarize(
        shared / "libricall/audio/lc01.sph", model=shared / "kaldi_model", system="plda-ahc", **keywords
    )
    (kaldis,) = (
        turns["lc01"]
        for path in shared.glob("kaldi_outputs/*/known.rttm")
        if "lc01" in (turns := read_rttm(path))
    )
    ours, theirs = (
        Scorer(reference, None, PAPER_PROTOCOL).score(turns).der for turns in (result.turns, kaldis)
    )
    assert ours < theirs + 3
