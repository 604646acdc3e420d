import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.tiny_onnx import conversation

from sscdiar.annotations.rttm import read_rttm
from sscdiar.audio.reading import read_audio, stream_audio
from sscdiar.core.timeline import Turn
from sscdiar.evaluation.der import PAPER_PROTOCOL, Scorer
from sscdiar.speech.silero import (
    SpeechOptions,
    _session,
    _with_gains,
    detect_speech,
    speech_probabilities,
    speech_spans,
)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:silero_vad")
def test_probabilities_match_sileros_own_code_for_any_blocks():
    import torch

    threads = torch.get_num_threads()
    from silero_vad import load_silero_vad

    torch.set_num_threads(threads)
    time = np.arange(300_001) / 16000
    buzz = 0.2 * (np.sin(2 * np.pi * (120 * time + 9 * np.sin(3 * time))) > 0.9) * np.sin(9 * time) ** 2
    samples = buzz.astype(np.float32)
    wanted = load_silero_vad(onnx=True).audio_forward(torch.from_numpy(samples), 16000)[0]
    found, duration = speech_probabilities(np.array_split(samples, 7))
    assert duration == len(samples) / 16000 and found.std() > 0.01
    assert np.allclose(found, wanted, atol=1e-4)


def test_a_quiet_recording_is_heard_at_one_level_but_a_pause_is_not_amplified():
    time = np.arange(16000) / 16000
    buzz = (np.sin(2 * np.pi * 120 * time) > 0.9) * np.sin(9 * time) ** 2
    quiet, quieter = (speech_probabilities([gain * buzz])[0] for gain in (0.02, 0.002))
    assert quiet.std() > 0.01 and np.allclose(quiet, quieter, atol=1e-4)
    with_pauses = [buzz / 1000] * 3 + [buzz] + [buzz / 1000] * 30
    assert [gain for _, gain in _with_gains(with_pauses)] == [1] * len(with_pauses)


def test_rules_on_a_small_example():
    frames = [0.4] * 5 + [0.9] * 5 + [0] * 5 + [0.9] * 5 + [0] * 30 + [0.4] * 20 + [0] * 30 + [0.9] * 2
    frames += [0] * 48 + [0.9] * 10
    options = SpeechOptions(onset=0.5, offset=0.3, min_pause=0.2, min_duration=0.1, padding=0.1)
    # A short pause is bridged. A stretch below the onset and a click are dropped.
    assert speech_spans(np.array(frames), 5.11, options) == [(0.0, 0.74), (4.7, 5.11)]


@given(st.lists(st.floats(0, 1), max_size=80), st.floats(0, 0.2), st.floats(0, 0.2))
def test_spans_are_ordered_apart_and_within_the_audio(frames, pause, padding):
    options = SpeechOptions(min_pause=pause, padding=padding, min_duration=0)
    edges = np.ravel(speech_spans(np.array(frames), 0.032 * len(frames), options))
    assert (np.diff(edges) > 0).all() and ((edges >= 0) & (edges <= 0.032 * len(frames) + 1e-9)).all()
    assert bool(len(edges)) == (max(frames, default=0) >= options.onset)


@pytest.mark.parametrize("level", [0, 1e-4, 0.01])
@pytest.mark.parametrize("size", [0, 100, 48000])
def test_silence_and_noise_are_not_speech(level, size):
    assert detect_speech([np.random.default_rng(0).normal(0, level, size).astype(np.float32)]) == []


def test_real_speech_is_found(shared):
    clip = shared / "clips/abjxc.flac"
    turns = [Turn(*span, "1") for span in detect_speech(stream_audio(clip, 16000))]
    uem = [(0, len(read_audio(clip, 16000)) / 16000)]
    assert Scorer(read_rttm(clip.with_suffix(".rttm"))["abjxc"], uem, PAPER_PROTOCOL).score(turns).der < 3


def test_the_rewritten_graph_gives_the_packaged_ones_probabilities(monkeypatch):
    samples = conversation([0, 1], seconds=1)
    found = []
    for plain in ("1", ""):
        monkeypatch.setenv("SSCDIAR_PLAIN_NETWORKS", plain)
        _session.cache_clear()
        found.append(speech_probabilities([samples])[0])
        assert (_session()._model_bytes is None) == bool(plain)
    assert np.allclose(*found, atol=1e-4)
