import io
from contextlib import ExitStack

import av
import numpy as np
import pytest
import soundfile
from support import shorten_encoder as encoder
from support.damage import corrupted, refusals
from support.media import sphere_header, tone

from sscdiar.audio.decoding import decode
from sscdiar.audio.reading import audio_info, read_audio
from sscdiar.audio.source import Audio, open_bytes
from sscdiar.core.errors import SscdiarError
from sscdiar.core.pipes import Pipe


def channels_of(path):
    """The samples as decoded, before any level is corrected."""
    with ExitStack() as stack:
        track = decode(Audio(path, strict=True), stack.enter_context(open_bytes(path)), stack)
        return np.concatenate([np.zeros((0, track.channels)), *track.blocks])


def shortened(stream, frames, channels, coding="pcm"):
    fields = {"sample_count": frames, "channel_count": channels, "sample_rate": 8000}
    fields |= {"sample_n_bytes": 2 if coding == "pcm" else 1, "sample_byte_format": "01"}
    return sphere_header(**fields, sample_coding=f"{coding},embedded-shorten-v2.00") + stream


def mu_law(codes):
    raw = {"format": "RAW", "subtype": "ULAW", "samplerate": 8000, "channels": 1}
    return soundfile.read(io.BytesIO(bytes(codes)), dtype="float32", **raw)[0]


@pytest.mark.parametrize("name", ["123_1ulaw_shn", "123_2pcle_shn", "123_2alaw"])
def test_ldc_samples_decode_as_sph2pipe_does(shared, name):
    wanted, _ = soundfile.read(shared / f"sphere/{name.removesuffix('_shn')}.wav", always_2d=True)
    assert np.array_equal(channels_of(shared / f"sphere/{name}.sph"), wanted)


@pytest.mark.parametrize("endian", ["LITTLE", "BIG"])
@pytest.mark.parametrize("subtype", ["PCM_S8", "PCM_16", "PCM_24", "PCM_32", "ULAW", "ALAW"])
def test_plain_codings_match_libsndfile(tmp_path, subtype, endian):
    path = tmp_path / "a.sph"
    soundfile.write(
        path, np.random.default_rng(0).uniform(-1, 1, (70_000, 2)) ** 5, 8000, subtype, endian, "NIST"
    )
    assert np.array_equal(channels_of(path), soundfile.read(path, dtype="float32")[0])


def test_header_with_a_number_typed_as_text_and_no_count(tmp_path):
    path = tmp_path / "a.wav"  # TIMIT's SPHERE files have this suffix.
    path.write_bytes(
        sphere_header(sample_rate=8000, sample_coding="ulaw", sample_n_bytes="1") + bytes(range(256))
    )
    assert np.array_equal(read_audio(path, 8000), mu_law(range(256)))


@pytest.mark.parametrize(
    ("channels", "version", "means"), [(1, 2, 4), (2, 2, 4), (2, 2, 0), (2, 1, 0), (1, 1, 4)]
)
def test_every_shorten_command_matches_ffmpeg(tmp_path, channels, version, means):
    stream, frames = encoder.random_stream(means, channels, version, means)
    path = tmp_path / "a.sph"
    path.write_bytes(shortened(stream, frames, channels))
    with av.open(str(path)) as container:
        wanted = np.concatenate([frame.to_ndarray() for frame in container.decode(audio=0)], axis=1).T
    assert len(wanted) == frames and wanted.std() > 10
    assert np.array_equal(channels_of(path) * 32768, wanted)


@pytest.mark.parametrize(
    ("kind", "shift", "ranks", "codes"),
    [
        (0, 0, [0, 1, 127, -1, -127, -128], [255, 254, 128, 126, 0, 127]),
        (8, 0, [0, 1, 127, -1, -2, -128], [255, 254, 128, 127, 126, 0]),
        (0, 2, [0, 1, 4, 5, -1, -4], [255, 251, 239, 237, 123, 111]),
        (8, 4, [1, 2, 78, -1, -2, -3], [239, 231, 128, 127, 111, 103]),
    ],
)
def test_two_channel_mu_law_shorten_has_the_formats_ranks(tmp_path, kind, shift, ranks, codes):
    bits = encoder.header(kind, 2, len(ranks)) + encoder.rice(6, 2) + encoder.rice(shift, 2)
    bits += encoder.plain_block(ranks) + encoder.plain_block(ranks[::-1]) + encoder.rice(4, 2)
    path = tmp_path / "call.sph"
    path.write_bytes(shortened(encoder.pack(bits), len(ranks), 2, "ulaw"))
    assert np.array_equal(channels_of(path).T, [mu_law(codes), mu_law(codes[::-1])])


def test_shorten_round_trip_over_several_blocks(tmp_path):
    values = np.random.default_rng(0).integers(-50, 50, (150, 1000))
    # After the first block, DIFF1 needs the last value of the block before.
    errors = np.diff(values.ravel(), prepend=0).reshape(values.shape).tolist()
    blocks = (
        encoder.rice(1, 2) + encoder.rice(5, 3) + "".join(encoder.signed(e, 5) for e in row) for row in errors
    )
    path = tmp_path / "a.sph"
    path.write_bytes(
        shortened(
            encoder.pack(encoder.header(3, 1, 1000) + "".join(blocks) + encoder.rice(4, 2)), values.size, 1
        )
    )
    assert np.array_equal(channels_of(path)[:, 0] * 32768, values.ravel())


@pytest.mark.parametrize("compressed", [False, True])
def test_truncated_and_corrupted_files(tmp_path, compressed):
    path = tmp_path / "a.sph"
    soundfile.write(path, tone(0.1, 8000), 8000, format="NIST")
    data = shortened(*encoder.random_stream(0, 2, 2, 4), 2) if compressed else path.read_bytes()
    cuts = [data[:size] for size in range(0, len(data) - 8, 41)]
    assert refusals(channels_of, path, cuts) == len(cuts)
    headers = (copy.ljust(1024)[:1024] + data[1024:] for copy in corrupted(data[:200]))
    assert refusals(channels_of, path, headers) > 20
    assert refusals(channels_of, path, (data[:1024] + copy for copy in corrupted(data[1024:]))) > 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sample_count": 10**15}, "hours of audio"),
        ({"sample_count": 10**6}, "truncated"),
        ({"channel_count": 10**9}, "channels"),
        ({"sample_rate": 0}, "sample rate"),
        ({"sample_n_bytes": 99}, "99 bytes"),
        ({"sample_coding": "pcm,embedded-wavpack-1.0"}, "wavpack.*not supported"),
    ],
)
def test_false_claims_are_refused_on_opening(tmp_path, fields, message):
    path = tmp_path / "a.sph"
    path.write_bytes(sphere_header(**{"sample_rate": 8000, "sample_count": 50, **fields}) + bytes(100))
    with pytest.raises(SscdiarError, match=message):
        audio_info(Audio(path, strict=True))


def test_a_pipe_may_guess_its_count(tmp_path, monkeypatch):
    monkeypatch.setenv("SSCDIAR_FORBID_PIPES", "false")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.sph").write_bytes(sphere_header(sample_rate=8000, sample_count=10**12) + bytes(1600))
    assert audio_info(Pipe("cat a.sph", "wav.scp:1")).duration == 0.1
