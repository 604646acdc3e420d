"""One real call, with the transcripts and the microphones that people bring, through the real networks."""

import numpy as np
import pytest
import soundfile
import soxr

import sscdiar
from sscdiar.annotations.formats.utterances import utterances

CALL = "conversations/phone_harper_00d676d7"
RATE = 16000
NAMES = ("Bank Agent", "Home Caller")


@pytest.fixture(scope="module")
def diarizer(shared):
    return sscdiar.Diarizer(shared / "models/campplus.onnx", segmentation=shared / "models/segmentation.onnx")


@pytest.fixture(scope="module")
def said(shared):
    """(start, end, name, text) for each utterance."""
    rows = [line.split() for line in (shared / f"{CALL}.stm").read_text().splitlines()]
    names = dict(zip(dict.fromkeys(row[2] for row in rows), NAMES, strict=True))
    return [(float(row[3]), float(row[4]), names[row[2]], " ".join(row[5:])) for row in rows]


@pytest.fixture(scope="module")
def stereo(shared, said):
    """Samples x 2, with each party alone on a channel."""
    samples, rate = soundfile.read(shared / f"{CALL}.flac")
    samples = soxr.resample(samples, rate, RATE)
    sides = np.zeros((len(samples), 2))
    for start, end, name, _ in said:
        own = slice(int(start * RATE), int(end * RATE))
        sides[own, NAMES.index(name)] = samples[own]
    return sides


@pytest.fixture(scope="module")
def leaky(stereo):
    """Each microphone also hears the other person, and the second one is 80 ms late."""
    mixed = stereo + 0.15 * stereo[:, ::-1] + np.random.default_rng(0).normal(0, 1e-4, stereo.shape)
    mixed[:, 1] = np.roll(mixed[:, 1], int(0.08 * RATE))
    return mixed


def padded(seconds):
    return f"00:00:{seconds:06.3f}"


def unpadded(seconds):
    return f"0:0:{int(seconds)}.{round(seconds * 1000) % 1000}"


def test_the_captions_of_zoom_teams_and_old_teams(shared, diarizer, said, tmp_path):
    analysis = diarizer.analyse(shared / f"{CALL}.flac")
    results = []
    for time, layout in ((padded, "{}: {}"), (padded, "<v {}>{}</v>"), (unpadded, "<v {}>{}</v>")):
        cues = (f"{time(start)} --> {time(end)}\n{layout.format(*rest)}\n" for start, end, *rest in said)
        (tmp_path / "call.vtt").write_text("\n".join(["WEBVTT\n", *cues]))
        results.append(diarizer.decide(analysis, words=tmp_path / "call.vtt"))
    assert results[0] == results[1] == results[2]
    assert results[0].speakers == NAMES == tuple(results[0].voices)
    expected = [(word, name) for *_, name, text in said for word in text.split()]
    assert [word[2:] for word in results[0].words] == expected


def test_an_interruption_in_a_ctm_leaves_both_sentences_whole(diarizer, said, stereo, tmp_path):
    start, end, _, sentence = max((u for u in said if u[2] == NAMES[0]), key=lambda u: u[1] - u[0])
    interruption = (start + 0.1, end, NAMES[1], "sorry can you say that")
    rows = sorted(
        (first + number * (last - first) / len(text.split()), NAMES.index(name) + 1, word)
        for first, last, name, text in [*said, interruption]
        for number, word in enumerate(text.split())
    )
    (tmp_path / "a.ctm").write_text("".join(f"a {side} {at:.2f} 0.15 {word}\n" for at, side, word in rows))
    result = diarizer(stereo, sample_rate=RATE, channel="each", words=tmp_path / "a.ctm")
    lines = [(result.channels[line.speaker], line.text) for line in utterances(result)]
    assert any(channel == 1 and sentence in text for channel, text in lines)
    assert any(channel == 2 and interruption[3] in text for channel, text in lines)


def test_a_late_leak_is_no_third_speaker(diarizer, leaky):
    result = diarizer(leaky, sample_rate=RATE, channel="each")
    assert sorted(result.channels.values()) == [1, 2]


def test_tracks_are_one_recording_with_the_files_names(diarizer, leaky, tmp_path):
    (tmp_path / "tracks").mkdir()
    for name, samples in zip(NAMES, leaky.T, strict=True):
        soundfile.write(tmp_path / "tracks" / f"{name}.wav", samples, RATE)
    result = diarizer(tmp_path / "tracks", multitrack=True)
    assert (result.recording, result.speakers) == ("tracks", NAMES)


def test_both_channels_are_transcribed_when_their_speakers_are_joined(diarizer, stereo, tiny, monkeypatch):
    monkeypatch.setattr(diarizer, "_whisper", tiny)
    analysis = diarizer.analyse(stereo[: 16 * RATE], sample_rate=RATE, channel="each")
    apart = diarizer.decide(analysis, language="en")
    joined = diarizer.decide(analysis, language="en", num_speakers=1)
    assert {word.speaker for word in apart.words} == {"1", "2"}
    assert [word[2:] for word in joined.words] == [(word.word, "1") for word in apart.words]


def test_transcribed_channels_take_turns_as_the_parties_did(diarizer, said, stereo, tiny, monkeypatch):
    monkeypatch.setattr(diarizer, "_whisper", tiny)
    result = diarizer(stereo[: 32 * RATE], sample_rate=RATE, channel="each")
    assert [result.channels[line.speaker] for line in utterances(result)] == [1, 2] * 4
    assert "account" in utterances(result)[1].text
