import numpy as np
import pytest
import soundfile

from sscdiar.audio import reading
from sscdiar.audio.reading import Audio, Samples, read_audio, stream_channels

RATE = 8000
TIME = np.arange(20 * RATE) / RATE
# Bursts of noise, in whole 16-bit steps.
TALK = np.rint(np.random.default_rng(0).normal(0, 2000, len(TIME)) * (np.sin(3 * TIME) > -0.5)) / 32768


def read(*channels, channel=None):
    return read_audio(Samples(np.float32(np.stack(channels, axis=1)), RATE), RATE, channel)


@pytest.mark.parametrize(
    "samples",
    [TALK, TALK / 8, np.clip(TALK * 30, -1, 1), TALK + 0.001, 0 * TALK, np.r_[TALK, 30.0, TALK]],
    ids=["plain", "distant", "clipped", "small offset", "silent", "click"],
)
def test_ordinary_audio_is_left_as_it_is(samples, caplog):
    assert np.array_equal(read(samples), np.float32(samples)) and not caplog.text


def test_real_calls_and_distant_meetings_are_left_as_they_are(shared):
    paths = [*shared.glob("conversations/*.flac")]
    for path in paths:
        samples, rate = soundfile.read(path, dtype="float32")
        assert samples.ndim > 1 or np.array_equal(read_audio(path, rate), samples), path
    assert paths


@pytest.mark.parametrize("bits", [16, 24, 32])
def test_floats_on_an_integer_scale_are_restored_exactly(bits, caplog):
    assert np.array_equal(read(TALK * 2.0 ** (bits - 1)), TALK)
    assert len(caplog.messages) == 1 and "full scale" in caplog.text


@pytest.mark.parametrize("gain", [1e-9, 1e-3, 0.02, 12, 700, 1e8])
def test_wild_levels_become_ordinary(gain):
    samples = read(TALK * gain)
    assert 0.01 < samples.std() < 0.2 and np.allclose(samples / samples.std(), TALK / TALK.std(), atol=1e-4)


def test_a_click_does_not_keep_quiet_audio_quiet():
    samples = read(np.r_[TALK / 1000, 0.9, TALK / 1000])
    assert samples[: len(TALK)].std() > 0.02 and samples.max() == 1


@pytest.mark.parametrize(
    "offset",
    [0.01, -0.4, TIME / 100, 0.3 * (TIME >= 8)],
    ids=["small", "large", "drifting", "jumping"],
)
def test_an_offset_is_removed(offset):
    assert np.std(read(TALK + offset) - TALK) < 0.003 and abs(read(TALK + offset).mean()) < 0.001


def test_unsigned_samples_as_floats():
    assert np.allclose(read(TALK * 32768 + 32768), TALK, atol=1e-4)


def test_channels_in_opposite_phase_do_not_cancel(caplog):
    assert np.array_equal(read(TALK, -TALK), TALK)
    assert len(caplog.messages) == 1 and "opposite phase" in caplog.text
    assert np.allclose(read(TALK + 0.2, 0.2 - 0.5 * TALK), 0.75 * TALK, atol=1e-3)
    assert np.array_equal(read(TALK, -TALK, channel=2), -TALK)
    other = TALK[::-1]
    assert np.allclose(read(TALK, other, -TALK, -other), (TALK + other) / 2)


def test_one_speaker_in_opposite_phase_is_kept():
    assert np.array_equal(read(TALK, TALK * np.where((TIME >= 5) & (TIME < 11), -1, 1)), TALK)


def test_unrelated_channels_are_averaged_and_keep_their_balance():
    assert np.array_equal(read(TALK, -TALK[::-1]), (TALK - TALK[::-1]) / 2)
    source = Samples(np.float32(np.c_[TALK * 32768, TALK[::-1] * 32]), RATE)
    assert np.array_equal(np.concatenate(list(stream_channels(source, RATE))), np.c_[TALK, TALK[::-1] / 1024])


@pytest.mark.parametrize(("gains", "warnings"), [((1, 1), 1), ((32768, -32768), 2)])
def test_a_recording_too_long_to_hold_is_read_alike(tmp_path, monkeypatch, caplog, gains, warnings):
    soundfile.write(tmp_path / "a.wav", np.outer(TALK, gains), RATE, "FLOAT")
    monkeypatch.setattr(reading, "_HELD_LOSSLESS_SAMPLES", 100_000)
    for call in (1, 2):
        audio = Audio(tmp_path / "a.wav")
        assert np.array_equal(read_audio(audio, RATE), TALK) and np.array_equal(read_audio(audio, RATE), TALK)
        assert len(caplog.messages) == warnings * call
    assert np.array_equal(np.concatenate(list(stream_channels(tmp_path / "a.wav", RATE)))[:, 0], TALK)


@pytest.mark.parametrize("unused", [7, 31])
def test_a_mix_that_unused_channels_make_too_quiet_is_amplified(unused):
    assert np.array_equal(read(TALK / 8, *[0 * TALK] * unused), TALK)
