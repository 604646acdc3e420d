import io
import socket
import struct
import wave

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st
from support.damage import corrupted, refusals
from support.media import tone, write_media

from sscdiar.audio.reading import Audio, Samples, audio_info, read_audio, read_spans, stream_audio, write_wav
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import FORBID_VARIABLE, Pipe

NOISE = np.random.default_rng(0).integers(-32768, 32768, 200_000).astype(np.int16)
LOSSY = [
    ("a.mp3", "libmp3lame", 0),
    ("a.m4a", "aac", 0),
    ("a.opus", "libopus", 0),
    ("a.webm", "libopus", 0),
    ("a.mp4", "aac", 3),
    ("a.mkv", "flac", 3),
]


def read(path):
    return read_audio(path, 16000)


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "a.wav", NOISE, 16000)
    return tmp_path / "a.wav"


@pytest.mark.parametrize(
    ("kind", "subtype"),
    [("WAV", subtype) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [(kind, "PCM_16") for kind in ("FLAC", "AIFF", "RF64", "W64", "WAVEX", "CAF", "AU", "NIST")]
    + [("FLAC", "PCM_24")],
)
def test_lossless_files_give_the_exact_samples_whatever_their_name(tmp_path, kind, subtype):
    path = tmp_path / "it's a $(file): é.raw"
    soundfile.write(
        path, NOISE / 32768 if subtype in ("FLOAT", "DOUBLE") else NOISE, 16000, subtype, format=kind
    )
    assert audio_info(path) == (16000, 1, 12.5)
    assert read(path).dtype == np.float32 and np.array_equal(read(path) * 32768, NOISE)


@pytest.mark.parametrize(("name", "codec", "video"), LOSSY)
def test_compressed_audio_and_video_keep_their_sound_and_timing(tmp_path, name, codec, video):
    path = write_media(tmp_path / name, tone(3, 48000), 48000, codec, video)
    assert audio_info(path).duration == pytest.approx(3, abs=0.03)
    assert np.corrcoef(read(path)[:47000], tone(3, 16000)[:47000])[0, 1] > 0.99


def test_mp3_inside_wav(tmp_path):
    samples = read(write_media(tmp_path / "a.wav", tone(4, 48000), 48000, "libmp3lame"))
    assert len(samples) / 16000 == pytest.approx(4, abs=0.05)
    assert samples.std() == pytest.approx(tone(4, 16000).std(), rel=0.1)


def test_sound_that_starts_after_the_picture_keeps_the_players_time(tmp_path):
    samples = read(write_media(tmp_path / "a.mkv", tone(1, 16000), 16000, "flac", video_seconds=4, delay=2))
    assert np.allclose(samples, np.r_[np.zeros(32000), tone(1, 16000)], atol=1e-4)


@pytest.mark.parametrize("rate", [8000, 11025, 44100])
def test_resampling_in_blocks_equals_resampling_at_once(tmp_path, rate):
    soundfile.write(tmp_path / "a.wav", NOISE, rate)
    assert len(list(stream_audio(tmp_path / "a.wav", 16000))) > 2
    assert np.allclose(read(tmp_path / "a.wav"), soxr.resample(NOISE / 32768, rate, 16000), atol=1e-4)


def test_channels_are_mixed_with_a_notice_or_chosen(tmp_path, caplog):
    path = tmp_path / "a.wav"
    stereo = NOISE.reshape(-1, 2)
    soundfile.write(path, stereo, 16000)
    assert np.array_equal(read_audio(path, 16000, channel=2) * 32768, stereo[:, 1]) and not caplog.text
    assert np.array_equal(read(path) * 32768, stereo.mean(axis=1))
    assert "a.wav: mixing its 2 channels" in caplog.text and "phase" not in caplog.text
    for channel in (0, 3):
        with pytest.raises(SscdiarError, match=f"no channel {channel}; choose from 1 to 2"):
            read_audio(path, 16000, channel)


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFF000, 500_000])
def test_wav_from_a_pipe_may_have_wrong_sizes(wav, monkeypatch, caplog, size):
    monkeypatch.setenv(FORBID_VARIABLE, "false")
    monkeypatch.chdir(wav.parent)
    data = bytearray(wav.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", size)
    wav.write_bytes(data)
    assert np.array_equal(read(Pipe("cat a.wav", "wav.scp:1")) * 32768, NOISE)
    assert audio_info(Pipe("cat a.wav", "wav.scp:1")).duration == 12.5
    assert not caplog.text


def test_flac_that_was_written_as_a_stream(tmp_path):
    path = tmp_path / "a.flac"
    soundfile.write(path, NOISE, 16000)
    data = bytearray(path.read_bytes())
    data[22:26] = bytes(4)  # The number of samples is unknown.
    path.write_bytes(data)
    assert np.array_equal(read(path) * 32768, NOISE)


def test_pipes_that_fail_or_are_forbidden(monkeypatch):
    monkeypatch.setenv(FORBID_VARIABLE, "false")
    with pytest.raises(SscdiarError, match=r"wav\.scp:3: its command failed"):
        read(Pipe("false", "wav.scp:3"))
    monkeypatch.setenv(FORBID_VARIABLE, "1")
    with pytest.raises(SscdiarError, match="forbidden"):
        read(Pipe("true", "wav.scp:3"))


@pytest.mark.parametrize(
    ("name", "codec"),
    [(name, codec) for name, codec, video in LOSSY if not video]
    + [("a.wav", "pcm_s16le"), ("a.flac", "flac"), ("a.aiff", "pcm_s16be"), ("fast.m4a", "aac")]
    + [("a.w64", "pcm_s16le"), ("a.au", "pcm_s16be"), ("a.caf", "pcm_s16be"), ("a.avi", "pcm_s16le")],
)
def test_truncated_files_are_errors_if_strict_and_corrupted_ones_never_crash(tmp_path, name, codec):
    options = {"movflags": "faststart"} if name.startswith("fast") else {}
    path = write_media(tmp_path / name, NOISE[:48000] / np.float32(65536), 16000, codec, options=options)
    data = path.read_bytes()
    cuts = [data[: int(share * len(data))] for share in (0, 0.001, 0.1, 0.35, 0.7)]
    assert refusals(lambda path: read(Audio(path, strict=True)), path, cuts) == len(cuts)
    refusals(read, path, (copy + data[100:] for copy in corrupted(data[:100], count=15)))


def test_files_without_usable_sound(tmp_path):
    write_media(tmp_path / "mute.mp4", None, 0, None, video_seconds=1)
    (tmp_path / "text.wav").write_text("not audio at all\n" * 50)
    soundfile.write(tmp_path / "nan.wav", [0.0, np.nan], 16000, "FLOAT")
    soundfile.write(tmp_path / "slow.wav", NOISE, 1)
    expected = {
        "mute.mp4": "has no sound",
        "text.wav": "not audio",
        "nan.wav": "NaN",
        "slow.wav": "rate of 1 Hz",
    }
    for name, message in (expected | {"missing.wav": "No such file", ".": "not a regular file"}).items():
        with pytest.raises(SscdiarError, match=message):
            read(tmp_path / name)


def test_a_flac_header_that_claims_years_is_refused_on_opening(tmp_path):
    path = tmp_path / "a.flac"
    soundfile.write(path, NOISE[:100], 8000)
    data = bytearray(path.read_bytes())
    data[21:26] = b"\xff" * 5
    path.write_bytes(data)
    with pytest.raises(SscdiarError, match="hours of audio"):
        audio_info(path)


@pytest.mark.parametrize("name", ["list.m3u8", "list.mp3"])
def test_playlists_open_no_other_file_or_url(wav, monkeypatch, name):
    monkeypatch.chdir(wav.parent)
    write_media(wav.with_name("a.ts"), tone(1, 16000), 16000, "aac")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        playlist = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{}\n#EXT-X-ENDLIST\n"
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        for text in ("ffconcat version 1.0\nfile a.wav\n", playlist.format("a.ts"), playlist.format(url)):
            wav.with_name(name).write_text(text)
            with pytest.raises(SscdiarError, match="not audio or video"):
                read(wav.with_name(name))
        with pytest.raises(BlockingIOError):
            server.accept()


@given(
    st.lists(st.tuples(st.integers(0, 200_000), st.integers(0, 200_000)).map(sorted), max_size=6).map(sorted)
)
def test_spans_are_slices_of_the_whole(ranges):
    samples = NOISE / np.float32(32768)
    found = read_spans(Samples(samples[:, None], 16000), [(a / 16000, b / 16000) for a, b in ranges], 16000)
    for (first, last), part in zip(ranges, found, strict=True):
        assert np.array_equal(part, samples[first:last])


def test_a_span_just_past_the_end_is_clipped_and_one_far_past_it_refused(wav):
    assert [len(part) for part in read_spans(wav, [(12, 12.9), (12.6, 12.9)], 16000)] == [8000, 0]
    with pytest.raises(
        SscdiarError, match=r"a\.wav: lasts 12\.50 s, but has a segment from 12\.00 to 13\.10"
    ):
        list(read_spans(wav, [(12, 13.1)], 16000))


def test_written_wav_has_true_sizes_and_clips(wav):
    for source, wanted in ((wav, NOISE), (Samples(np.float32([[1.2], [-1.2]]), 16000), [32767, -32768])):
        stream = io.BytesIO()
        write_wav(stream, source, 16000)
        with wave.open(io.BytesIO(stream.getvalue())) as file:
            assert file.getparams()[:4] == (1, 2, 16000, len(wanted))
            assert np.array_equal(np.frombuffer(file.readframes(len(wanted)), "<i2"), wanted)
