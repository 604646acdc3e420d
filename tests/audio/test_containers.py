"""Files as recorders, taggers, `cat` and broken downloads leave them."""

import io
import os
import re
import struct

import kaldiio
import numpy as np
import pytest
import soundfile
from support.media import tone, write_media, write_tracks

from sscdiar.audio.reading import Archived, Audio, OpenFile, audio_info, read_audio, stream_channels
from sscdiar.core.errors import SscdiarError

NOISE = np.random.default_rng(0).integers(-9000, 9000, 64000) / 32768
ID3 = b"ID3\3\0\0\0\0\x10\0" + np.random.default_rng(1).bytes(2048)
LIST = b"LIST" + struct.pack("<I", 4000) + b"INFO".ljust(4000, b"x")
# Where each format's size of its samples stands, after which mark, and how it is packed.
SIZES = {
    "WAV": (b"data", 4, "<I"),
    "RF64": (b"ds64", 16, "<Q"),
    "W64": (b"data", 16, "<Q"),
    "AIFF": (b"SSND", 4, ">I"),
    "CAF": (b"data", 4, ">Q"),
    "AU": (b".snd", 8, ">I"),
}


def encoded(kind, samples=NOISE, rate=16000, subtype=None):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=kind)
    return file.getvalue()


def resized(data, kind, change):
    mark, offset, layout = SIZES[kind]
    at = data.index(mark) + offset
    data = bytearray(data)
    struct.pack_into(layout, data, at, change(*struct.unpack_from(layout, data, at)))
    return bytes(data)


def halved(kind):
    """A file of 4 s whose header claims 2 s."""
    data = encoded(kind)
    if kind == "FLAC":
        return data[:22] + struct.pack(">I", 32000) + data[26:]
    if kind == "NIST":
        return data.replace(b"count -i 64000", b"count -i 32000")
    return resized(data, kind, lambda size: size - 64000)


def read(data, **choices):
    return read_audio(Audio(OpenFile(io.BytesIO(data)), **choices), 16000)


def lengths(caplog):
    (message,) = caplog.messages
    return [float(number) for number in re.findall(r"([\d.]+) s\b", message)]


@pytest.mark.parametrize("kind", [*SIZES, "FLAC", "NIST"])
def test_sound_beyond_the_stated_length_is_read_with_a_warning(kind, caplog):
    assert np.array_equal(read(halved(kind)), NOISE)
    assert lengths(caplog) == [4, 2]
    with pytest.raises(SscdiarError, match=r"wrong header.*--strict"):
        read(halved(kind), strict=True)


@pytest.mark.parametrize("kind", [*SIZES, "FLAC", "NIST"])
def test_a_cut_file_is_read_as_far_as_it_goes_with_both_lengths(kind, caplog):
    data = encoded(kind)
    samples = read(data[: len(data) * 6 // 10])
    assert len(samples) > 32000 and np.array_equal(samples, NOISE[: len(samples)])
    assert lengths(caplog) == pytest.approx([len(samples) / 16000, 4], abs=0.01)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp3", "libmp3lame"), ("a.mka", "aac"), ("a.m4a", "aac"), ("a.flv", "aac")]
)
def test_a_cut_download_gives_both_lengths(tmp_path, caplog, name, codec):
    options = {"movflags": "faststart"} if name == "a.m4a" else {}
    samples = np.tile(np.float32(NOISE), 5)
    data = write_media(tmp_path / name, samples, 16000, codec, options=options).read_bytes()
    assert len(read(data, strict=True)) == pytest.approx(320000, abs=3000) and not caplog.text
    found = len(read(data[: len(data) // 2])) / 16000
    assert 9 < found < 11 and lengths(caplog) == pytest.approx([found, 20], rel=0.05)


def test_damage_in_the_middle_keeps_the_rest_in_its_place(caplog):
    data = bytearray(encoded("FLAC"))
    data[50000:56000] = bytes(6000)
    samples = read(data)
    assert np.array_equal(samples[:20000], NOISE[:20000]) and np.array_equal(samples[40000:], NOISE[40000:])
    assert "damaged" in caplog.text


@pytest.mark.parametrize("subtype", ["PCM_16", "FLOAT", "ULAW", "PCM_U8", "IMA_ADPCM"])
@pytest.mark.parametrize("trailer", [b"", LIST, LIST[:900], ID3, b"TAG".ljust(128), bytes(5000)])
@pytest.mark.parametrize("before", [b"", ID3, ID3 + bytes(99) + ID3])
def test_tags_and_padding_are_no_sound_and_no_fault(before, trailer, subtype):
    data = encoded("WAV", subtype=subtype)
    assert np.array_equal(read(before + data + trailer, strict=True), read(data))


@pytest.mark.parametrize("trailer", [b"", LIST])
@pytest.mark.parametrize("change", [lambda size: size + 44, lambda size: size + 8, lambda _: 2**32 - 1])
def test_a_size_that_counts_the_header_or_is_left_open_is_no_fault(change, trailer):
    assert np.array_equal(read(resized(encoded("WAV"), "WAV", change) + trailer, strict=True), NOISE)


@pytest.mark.parametrize("size", [0, 1001, 20000])
def test_a_stale_size_ends_at_the_metadata(size):
    assert np.array_equal(read(resized(encoded("WAV"), "WAV", lambda _: size) + LIST), NOISE)


@pytest.mark.parametrize("kind", ["WAV", "AIFF", "FLAC"])
def test_joined_lossless_files_are_read_whole(kind):
    assert np.array_equal(read(encoded(kind) + encoded(kind, -NOISE), strict=True), np.r_[NOISE, -NOISE])


@pytest.mark.parametrize("between", [b"", ID3])
@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp3", "libmp3lame", {}),
        ("a.mp3", "libmp3lame", {"id3v2_version": "0"}),
        ("a.aac", "aac", {}),
        ("a.opus", "libopus", {}),
        ("a.webm", "libopus", {"live": "1"}),
    ],
)
def test_joined_files_may_change_their_rate(tmp_path, name, codec, options, between):
    halves = [
        write_media(tmp_path / name, tone(2, rate, hertz), rate, codec, options=options).read_bytes()
        for rate, hertz in ((16000, 400), (48000, 900))
    ]
    samples = read(between.join(halves))
    assert len(samples) / 16000 == pytest.approx(4, abs=0.2)
    pitches = [np.abs(np.fft.rfft(samples[start : start + 16000])).argmax() for start in (8000, 40000)]
    assert pitches == [400, 900]


@pytest.mark.parametrize(
    ("name", "subtype", "rate"),
    [
        ("a.gsm", "GSM610", 8000),
        ("a.ulaw", "ULAW", 8000),
        ("a.al", "ALAW", 8000),
        ("a.sln16", "PCM_16", 16000),
    ],
)
def test_an_exchanges_headerless_files(tmp_path, name, subtype, rate):
    (tmp_path / name).write_bytes(encoded("RAW", tone(2, rate), rate, subtype))
    assert np.corrcoef(read_audio(tmp_path / name, 16000), tone(2, 16000))[0, 1] > 0.98


def test_raw_samples_of_unknown_rate_are_refused(tmp_path):
    (tmp_path / "a.pcm").write_bytes(encoded("RAW", subtype="PCM_16"))
    with pytest.raises(SscdiarError, match="has no header"):
        read_audio(tmp_path / "a.pcm", 16000)


def test_sound_tracks_are_mixed_with_one_note_or_chosen(tmp_path, caplog):
    first = tone(1, 16000)
    second = tone(2, 48000, 700)
    path = write_tracks(tmp_path / "a.mkv", [(first[:, None], 16000, 0), (np.c_[second, second], 48000, 1.5)])
    late = np.r_[np.zeros(24000), tone(2, 16000, 700)]
    assert np.allclose(read_audio(Audio(path, track=1), 16000), first, atol=1e-4) and not caplog.text
    audio = Audio(path)
    for _ in range(2):
        assert np.allclose(read_audio(audio, 16000), np.r_[first, np.zeros(40000)] + late, atol=1e-3)
    assert caplog.messages == [f"{path}: mixing its 2 sound tracks into one; choose one with --track"]
    assert np.allclose(read_audio(Audio(path, track=2), 16000), late, atol=1e-3)
    assert np.allclose(np.concatenate(list(stream_channels(path, 16000)))[:, 2], late, atol=1e-3)
    with pytest.raises(SscdiarError, match="no sound track 3; choose from 1 to 2"):
        audio_info(Audio(path, track=3))
    with pytest.raises(SscdiarError, match="no sound track 2"):
        read(encoded("WAV"), track=2)


def test_open_files_are_read_from_their_start_and_stay_open(tmp_path):
    (tmp_path / "a.flac").write_bytes(encoded("FLAC", NOISE[:9000]))
    with (tmp_path / "a.flac").open("rb") as file:
        source = OpenFile(file)
        file.read(99)
        assert np.array_equal(read_audio(source, 16000), NOISE[:9000]) and not file.closed
    reader, writer = os.pipe()
    os.write(writer, encoded("WAV", NOISE[:900]))
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        assert np.array_equal(read_audio(OpenFile(pipe), 16000), NOISE[:900])
    for wrong in (io.StringIO("a"), file):
        with pytest.raises(SscdiarError, match="mode 'rb'"):
            OpenFile(wrong)


@pytest.mark.parametrize("how", [{}, {"write_function": "soundfile", "write_kwargs": {"format": "flac"}}])
def test_entries_of_a_wav_archive(tmp_path, how):
    sounds = {"a": (16000, np.int16(NOISE * 32768)), "b": (16000, np.int16(NOISE[:500] * 32768))}
    kaldiio.save_ark(str(tmp_path / "wav.ark"), sounds, str(tmp_path / "wav.scp"), **how)
    for line in (tmp_path / "wav.scp").read_text().splitlines():
        source = Archived(tmp_path / "wav.ark", int(line.rpartition(":")[2]))
        assert np.array_equal(read_audio(Audio(source, strict=True), 16000) * 32768, sounds[line[0]][1])
    with pytest.raises(SscdiarError, match=r"wav\.ark:1: no audio starts"):
        audio_info(Archived(tmp_path / "wav.ark", 1))


def test_reading_needs_no_call_that_windows_lacks(tmp_path, monkeypatch):
    for name in ("pread", "preadv", "readv", "getuid"):
        monkeypatch.delattr(os, name, raising=False)
    for kind in ("WAV", "FLAC", "NIST", "CAF"):
        (tmp_path / "a").write_bytes(encoded(kind))
        assert np.array_equal(read_audio(tmp_path / "a", 16000), NOISE)


@pytest.mark.parametrize("kind", ["WAV", "W64", "AIFF", "CAF", "AU"])
def test_a_file_joined_to_one_of_unknown_size_keeps_its_own_layout(kind):
    unknown = 2**32 - 1 if SIZES[kind][2][1] == "I" else 2**63 - 1
    first = resized(encoded(kind), kind, lambda _: unknown)
    second = encoded(kind, np.c_[NOISE, NOISE])
    assert np.array_equal(read(first + second, strict=True), np.r_[NOISE, NOISE])


@pytest.mark.parametrize("kind", ["WAV", "RF64", "W64", "AIFF"])
def test_a_file_joined_to_one_cut_inside_a_sample_is_no_noise(kind, caplog):
    samples = read(encoded(kind)[:-63999] + encoded(kind))
    assert np.array_equal(samples[-64000:], NOISE) and lengths(caplog) == [6, 8]


CODECS = {
    "wav": "pcm_s16le",
    "flac": "flac",
    "m4a": "aac",
    "webm": "libopus",
    "mp3": "libmp3lame",
    "ogg": "libopus",
}
CODECS |= {"wv": "wavpack", "tta": "tta"}


def media(folder, suffix, seconds=1):
    return write_media(folder / f"a.{suffix}", tone(seconds, 16000), 16000, CODECS[suffix]).read_bytes()


@pytest.mark.parametrize(
    ("first", "second"),
    [("wav", suffix) for suffix in ("flac", "m4a", "webm", "mp3", "ogg")]
    + [(suffix, suffix) for suffix in ("flac", "webm", "mp3", "ogg")],
)
def test_a_joined_file_is_read(tmp_path, first, second):
    samples = read(media(tmp_path, first) + media(tmp_path, second), strict=True)
    assert len(samples) == pytest.approx(32000, abs=2400)


def test_the_cover_picture_of_a_joined_mp3_is_no_damage_and_takes_no_time(tmp_path):
    cover = b"ID3\3\0\0\0\x10\0\0" + np.random.default_rng(0).bytes(1 << 18)
    data = cover + media(tmp_path, "mp3", 30)
    assert len(read(data + data, strict=True)) / 16000 == pytest.approx(60, abs=0.3)


@pytest.mark.parametrize("suffix", ["m4a", "wv", "tta"])
def test_a_joined_file_that_ffmpeg_cannot_reach_is_reported(tmp_path, suffix):
    with pytest.raises(SscdiarError, match="second file joined"):
        read(media(tmp_path, suffix) * 2, strict=True)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_picture_that_outlasts_its_sound_is_no_cut(tmp_path, suffix):
    path = write_media(tmp_path / f"a.{suffix}", tone(1, 16000), 16000, "aac", video_seconds=4)
    assert len(read(path.read_bytes(), strict=True)) == pytest.approx(16000, abs=3000)


def test_a_tag_that_is_not_utf_8_is_no_fault(tmp_path):
    data = (
        media(tmp_path, "m4a")
        .replace(b"Lavf", b"Caf\xe9")
        .replace(b"SoundHandler", b"Sound\xe9\xe9\xe9\xe9ler")
    )
    assert len(read(data, strict=True)) == pytest.approx(16000, abs=1600)


@pytest.mark.parametrize(
    ("header", "speech", "pause"),
    [
        (b"#!AMR\n", b"\x3c" + bytes(31), b"\x44" + bytes(5)),
        (b"#!AMR-WB\n", b"\x14" + bytes(32), b"\x4c" + bytes(5)),
    ],
)
def test_the_pauses_of_an_amr_file_with_dtx_keep_their_length(header, speech, pause):
    # A pause is one frame that describes the noise, and then frames without data.
    data = header + (speech * 42 + pause + b"\x7c" * 7) * 5
    assert len(read(data, strict=True)) == 5 * 16000


@pytest.mark.parametrize("damage", ["cut", "hole"])
@pytest.mark.parametrize("suffix", ["flac", "m4a", "mp3", "ogg"])
def test_every_kind_of_damage_gives_the_seconds_that_are_missing(tmp_path, suffix, damage):
    options = {"movflags": "faststart"} if suffix == "m4a" else {}
    samples = np.float32(np.tile(NOISE, 10))
    data = write_media(tmp_path / f"a.{suffix}", samples, 16000, CODECS[suffix], options=options).read_bytes()
    start = len(data) // 2
    end = start + len(data) // 10
    data = data[:start] + bytes(end - start) + data[end:] if damage == "hole" else data[: start - end]
    audio = Audio(OpenFile(io.BytesIO(data)))
    for _ in range(2):
        read_audio(audio, 16000)
    # A cut Ogg file states no length, so only its last, incomplete page counts.
    least, most = (0.001, 1.1) if (suffix, damage) == ("ogg", "cut") else (3, 6)
    assert least < audio.missing_seconds < most


def test_a_wav_header_in_flac_metadata_starts_no_file():
    data = encoded("FLAC")
    kept = b"riff" + encoded("WAV")[:44]
    assert np.array_equal(read(data[:42] + b"\2\0\0\x30" + kept + data[42:], strict=True), NOISE)


@pytest.mark.parametrize(
    ("suffix", "codec"), [("ogg", "libopus"), ("mp2", "mp2"), ("aac", "aac"), ("ac3", "ac3")]
)
def test_a_hole_in_a_stream_is_reported_and_a_tag_is_not(tmp_path, suffix, codec, caplog):
    data = write_media(tmp_path / f"a.{suffix}", np.float32(np.tile(NOISE, 6)), 48000, codec).read_bytes()
    read(data + b"ID3\3\0\0\0\1\0\0" + bytes(1 << 14) + data, strict=True)
    middle = len(data) // 2
    read(data[:middle] + bytes(10000) + data[middle + 10000 :])
    assert len(caplog.messages) == 1 and "damaged" in caplog.text


def test_what_follows_a_whole_ogg_file_is_no_cut(tmp_path):
    data = media(tmp_path, "ogg", 3)
    assert len(read(data + bytes(100_000), strict=True)) == 48000
    with pytest.raises(SscdiarError, match="breaks off"):
        read(data[: data.rindex(b"OggS")] + bytes(1000), strict=True)


@pytest.mark.parametrize("suffix", ["ts", "mpg"])
def test_a_track_that_starts_in_the_middle_of_a_broadcast_is_reported(tmp_path, suffix, caplog):
    def piece(*lengths, start):
        tracks = [(tone(seconds, 16000)[:, None], 16000, start) for seconds in lengths]
        return write_tracks(tmp_path / f"a.{suffix}", tracks, "mp2").read_bytes()

    data = piece(40, start=0) + piece(2, 2, start=40) + piece(40, start=42)
    assert len(read(data, strict=True)) == pytest.approx(82 * 16000, abs=4000)
    assert len(caplog.messages) == 1 and "leaving out 1 of its 2 sound tracks" in caplog.text
